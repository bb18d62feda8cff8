"""Reaching the person: through the caller, a pinentry or a desktop notification."""
