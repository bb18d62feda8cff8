"""The routes under /webauthn: generating, storing and verifying attestations."""
