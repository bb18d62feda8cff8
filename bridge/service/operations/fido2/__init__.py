"""The routes under /fido2: verifying assertions, and the registry of credentials."""
