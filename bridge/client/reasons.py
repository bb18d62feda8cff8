"""Why a ceremony, or any other work on a key, can fail."""

from bridge.wire.errors import Reason

_NOT_ALLOWED = "NotAllowedError"

# The request.
INVALID_ORIGIN = Reason("invalid_origin", "SecurityError", 403, "The origin is not https or localhost.")
INVALID_RP_ID = Reason("invalid_rp_id", "SecurityError", 403, "The origin may not use the RP ID.")
INVALID_APPID = Reason("invalid_appid", "SecurityError", 403, "The origin may not use the AppID.")
UNRELATED_ORIGIN = Reason(
    "unrelated_origin", "SecurityError", 403, "The RP ID's /.well-known/webauthn does not list the origin."
)
RELATED_ORIGINS_UNAVAILABLE = Reason(
    "related_origins_unavailable", "SecurityError", 403, "The RP ID's /.well-known/webauthn is unreadable."
)
UNSUPPORTED_OPTIONS = Reason(
    "unsupported_options", "NotSupportedError", 400, "The options do not go together, or with this ceremony."
)
INVALID_PRF_CREDENTIAL = Reason(
    "invalid_prf_credential", "SyntaxError", 400, "`evalByCredential` names a credential that is not allowed."
)

# Finding and reaching a key.
NO_DEVICE = Reason("no_device", _NOT_ALLOWED, 404, "No key was present.")
DEVICE_NOT_FOUND = Reason("device_not_found", "NotFoundError", 404, "The named key is not present.")
BAD_DEVICE_SPEC = Reason("bad_device_spec", "TypeError", 400, "The device SPEC cannot name one key.")
SEVERAL_DEVICES = Reason("several_devices", _NOT_ALLOWED, 409, "Several keys are present; name one.")
DEVICE_UNUSABLE = Reason("device_unusable", _NOT_ALLOWED, 503, "The key is there, but cannot be used.")
PERMISSION_DENIED = Reason("permission_denied", _NOT_ALLOWED, 403, "This user may not open the key.")
DEVICE_BUSY = Reason("device_busy", _NOT_ALLOWED, 409, "Another request or program held the key throughout.")
DEVICE_GONE = Reason("device_gone", _NOT_ALLOWED, 409, "The key was unplugged or lifted from the reader.")
DEVICE_PROTOCOL_ERROR = Reason("device_protocol_error", "UnknownError", 502, "The key's reply is malformed.")
DEVICE_ERROR = Reason("device_error", "UnknownError", 502, "The key failed with the status in `ctapStatus`.")
OUTCOME_UNKNOWN = Reason(
    "outcome_unknown", _NOT_ALLOWED, 409, "The key went away, and may or may not have made the credential."
)
TIMEOUT = Reason("timeout", _NOT_ALLOWED, 403, "Time ran out.")
CANCELLED = Reason("cancelled", "AbortError", 409, "The request was cancelled.")
OPERATION_DENIED = Reason("operation_denied", _NOT_ALLOWED, 403, "The key, or the person at it, declined.")

# What the key can do, and what it holds.
NO_CREDENTIALS = Reason("no_credentials", _NOT_ALLOWED, 403, "The key holds no matching credential.")
CREDENTIAL_EXCLUDED = Reason(
    "credential_excluded", "InvalidStateError", 409, "The key is registered already."
)
UNSUPPORTED_ALGORITHM = Reason(
    "unsupported_algorithm", "NotSupportedError", 422, "The key has none of the requested algorithms."
)
RESIDENT_KEY_UNSUPPORTED = Reason(
    "resident_key_unsupported", "ConstraintError", 422, "The key cannot hold discoverable credentials."
)
ATTACHMENT_MISMATCH = Reason(
    "attachment_mismatch", _NOT_ALLOWED, 422, "The key is not attached as `authenticatorAttachment` demands."
)
EXTENSION_UNSUPPORTED = Reason(
    "extension_unsupported", "NotSupportedError", 422, "The key lacks an extension that the request demands."
)
UNSUPPORTED_BY_KEY = Reason(
    "unsupported_by_key", "NotSupportedError", 422, "The key lacks the command or option."
)
REQUEST_TOO_LARGE = Reason("request_too_large", "NotSupportedError", 422, "The request does not fit the key.")
KEY_FULL = Reason("key_full", "ConstraintError", 409, "The key has no room left.")
SECRET_MODE_MISMATCH = Reason(
    "secret_mode_mismatch", _NOT_ALLOWED, 409, "The key would give its other secret: verified for unverified."
)
PAYMENT_NOT_ENABLED = Reason(
    "payment_not_enabled", _NOT_ALLOWED, 403, "The credential was not registered for third-party payments."
)
ACCOUNT_REQUIRED = Reason(
    "account_required", _NOT_ALLOWED, 403, "Nobody could be asked to choose an account."
)

# PIN and built-in verification.
UV_UNSUPPORTED = Reason("uv_unsupported", "ConstraintError", 422, "The key cannot verify its user.")
UV_BLOCKED = Reason("uv_blocked", _NOT_ALLOWED, 403, "The key's built-in verification is blocked.")
UV_INVALID = Reason("uv_invalid", _NOT_ALLOWED, 403, "The key did not recognise its user.")
PIN_NOT_SET = Reason("pin_not_set", "ConstraintError", 409, "The request needs a PIN, and the key has none.")
PIN_REQUIRED = Reason("pin_required", _NOT_ALLOWED, 403, "The key needs its PIN, and nobody could be asked.")
PIN_INVALID = Reason("pin_invalid", _NOT_ALLOWED, 403, "The PIN is wrong.")
PIN_MALFORMED = Reason(
    "pin_malformed", _NOT_ALLOWED, 422, "The PIN is too short or too long, and was not sent."
)
PIN_BLOCKED = Reason("pin_blocked", _NOT_ALLOWED, 403, "No PIN attempts are left; only a reset helps.")
PIN_NEEDS_REPLUG = Reason(
    "pin_needs_replug", _NOT_ALLOWED, 403, "After three wrong PINs the key must be plugged in again."
)
PIN_CHANGE_REQUIRED = Reason("pin_change_required", _NOT_ALLOWED, 403, "The key's PIN must be changed first.")
PIN_POLICY_VIOLATION = Reason("pin_policy_violation", _NOT_ALLOWED, 422, "The key's rules refuse the PIN.")
PIN_LAST_ATTEMPTS = Reason(
    "pin_last_attempts", _NOT_ALLOWED, 403, "The key's last PIN attempts are kept for a person to use."
)
PIN_TOKEN_REFUSED = Reason(
    "pin_token_refused", _NOT_ALLOWED, 403, "The key no longer accepts the verification that it granted."
)
