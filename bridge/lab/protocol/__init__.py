"""Requests that are right unless a check changes them, and their replies, read but not yet judged.

The client is not used here: it would refuse to send what a test must, and repair what a test must see.
"""
