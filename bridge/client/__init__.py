"""A WebAuthn client on CTAP2 and U2F. It drives keys, and neither verifies nor stores.

Start at `webauthn.ceremonies`, or at `selection.jobs` for other work. docs/architecture.md follows a sign-in.
"""
