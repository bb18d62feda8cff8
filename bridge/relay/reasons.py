"""Why the relay cannot start."""

from bridge.wire.errors import Reason

RELAY_UHID_MISSING = Reason(
    "relay_uhid_missing", "NotSupportedError", 503, "The relay needs the kernel's uhid module."
)
RELAY_UHID_DENIED = Reason("relay_uhid_denied", "NotAllowedError", 403, "The relay may not open /dev/uhid.")
CANNOT_RELAY = Reason(
    "cannot_relay", "NotReadableError", 503, "The relay's socket, or the NFC library, is unavailable."
)
