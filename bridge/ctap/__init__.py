"""CTAP2's names and numbers, requests and typed replies. Nothing here talks to a key."""
