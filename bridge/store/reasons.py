"""Why the store refuses or fails."""

from bridge.wire.errors import Reason

STORE_UNAVAILABLE = Reason(
    "store_unavailable", "UnknownError", 503, "The database cannot be opened or reached."
)
STORE_BUSY = Reason("store_busy", "TimeoutError", 503, "Another program holds a lock on the database.")
STORE_FULL = Reason("store_full", "QuotaExceededError", 507, "The disk that holds the database is full.")
STORE_DAMAGED = Reason("store_damaged", "DataError", 500, "The database is damaged, or is not the bridge's.")
STORE_TOO_NEW = Reason("store_too_new", "VersionError", 500, "A newer fido-bridge made the database.")
INVALID_DATABASE_URL = Reason(
    "invalid_database_url", "SyntaxError", 400, "The `database` setting is not a URL that the bridge can use."
)
INVALID_CURSOR = Reason("invalid_cursor", "TypeError", 400, "The cursor is not one that this list gave out.")

UNKNOWN_CREDENTIAL = Reason("unknown_credential", "NotFoundError", 404, "The store has no such credential.")
UNKNOWN_ATTESTATION = Reason(
    "unknown_attestation", "NotFoundError", 404, "The store has no such attestation."
)
CREDENTIAL_REVOKED = Reason("credential_revoked", "NotAllowedError", 403, "The credential has been revoked.")
SIGN_COUNT_NOT_INCREASED = Reason(
    "sign_count_not_increased", "NotAllowedError", 403, "The counter did not go up: a replay or a clone."
)
AMBIGUOUS_CREDENTIAL = Reason(
    "ambiguous_credential", "InvalidStateError", 409, "Several RP IDs have a credential with this ID."
)
INVALID_EXPORT = Reason(
    "invalid_export", "DataError", 400, "The file is not a registry export that this version can read."
)
TOO_MANY_CHALLENGES = Reason(
    "too_many_challenges", "QuotaExceededError", 429, "Too many attempts were started and not finished."
)
