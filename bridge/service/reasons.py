"""Why the service turns a request down before, or apart from, any work with a key."""

from bridge.wire.errors import Reason

MISSING_GRANT = Reason(
    "missing_grant", "NotAllowedError", 403, "No rule gives this caller the grant it needs."
)
RAW_CREDENTIAL = Reason(
    "raw_credential",
    "SecurityError",
    403,
    "The credential was made by a raw ceremony, so no origin may use it.",
)
UNKNOWN_ROUTE = Reason("unknown_route", "NotFoundError", 404, "There is no such route.")
WRONG_METHOD = Reason("wrong_method", "NotSupportedError", 405, "The route does not take this HTTP method.")
OVER_LIMIT = Reason(
    "over_limit",
    "QuotaExceededError",
    413,
    "The body is too large, too deeply nested, or holds too long a list.",
)
INVALID_CONFIG = Reason("invalid_config", "SyntaxError", 400, "The configuration file is wrong.")
UNKNOWN_PROMPT = Reason(
    "unknown_prompt", "NotFoundError", 404, "The prompt is answered, over, or belongs to another caller."
)
NOBODY_TO_ASK = Reason(
    "nobody_to_ask", "NotAllowedError", 403, "A PIN or an account is needed, and no prompt can be shown."
)
PROMPT_DECLINED = Reason("prompt_declined", "NotAllowedError", 403, "The person closed the prompt.")
TOO_MANY_WRONG_PINS = Reason(
    "too_many_wrong_pins", "NotAllowedError", 429, "Callers sent too many wrong PINs to this key recently."
)
TOO_MANY_CEREMONIES = Reason(
    "too_many_ceremonies", "QuotaExceededError", 429, "The caller has too many requests waiting on keys."
)
CREDENTIAL_ID_TAKEN = Reason(
    "credential_id_taken", "InvalidStateError", 409, "A key gave out an ID that another credential has."
)
INTERNAL_ERROR = Reason("internal_error", "UnknownError", 500, "A fault in fido-bridge itself.")
