"""One module for each comparison. Its `run(quick)` yields rows; `quick` is the smallest size that works."""

NAMES = (
    "commands",
    "sign_in",
    "ceremonies",
    "nfc",
    "assertion",
    "attestation",
    "many_keys",
    "large_store",
    "large_fleet",
    "idle",
    "relay",
    "startup",
    "first_touch",
    "guest",
)
