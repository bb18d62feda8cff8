"""Why a key cannot be administered as asked."""

from bridge.wire.errors import Reason

CONFIRMATION_REQUIRED = Reason(
    "confirmation_required",
    "NotAllowedError",
    409,
    "This cannot be undone, and `confirm` is not the key's ID.",
)
PIN_ALREADY_SET = Reason("pin_already_set", "InvalidStateError", 409, "The key has a PIN; change it instead.")
UNKNOWN_PASSKEY = Reason("unknown_passkey", "NotFoundError", 404, "The key holds no such passkey.")
UNKNOWN_FINGERPRINT = Reason("unknown_fingerprint", "NotFoundError", 404, "The key has no such fingerprint.")
NO_LARGE_BLOB = Reason("no_large_blob", "NotFoundError", 404, "The passkey has no large blob.")
REFUSED_VALUE = Reason("refused_value", "ConstraintError", 422, "The key cannot take this name or setting.")
DIFFERENT_KEY = Reason(
    "different_key", "NotAllowedError", 409, "Another key came back than the one to reset. It was left alone."
)
RESET_REFUSED = Reason(
    "reset_refused", "NotAllowedError", 409, "The key refused a reset, even after a replug."
)
SETTING_NOT_APPLIED = Reason(
    "setting_not_applied", "UnknownError", 502, "The key accepted a change, and did not make it."
)
