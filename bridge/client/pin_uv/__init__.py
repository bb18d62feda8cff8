"""Verifying the user: by PIN or fingerprint, and the tokens that prove it."""
