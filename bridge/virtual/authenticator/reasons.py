"""Why a virtual key cannot be made."""

from bridge.wire.errors import Reason

UNKNOWN_MODEL = Reason(
    "unknown_model", "NotFoundError", 400, "No model of key, or more than one, has that name or AAGUID."
)
UNUSABLE_VIRTUAL_PIN = Reason(
    "unusable_virtual_pin", "TypeError", 400, "The virtual key's model takes no PIN, or not that one."
)
UNUSABLE_VIRTUAL_STATE = Reason(
    "unusable_virtual_state",
    "NotReadableError",
    400,
    "The virtual key's state file is damaged, from a newer version, or cannot be written.",
)
