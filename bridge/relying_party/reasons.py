"""Why the relying party refuses, apart from the verifier's rules."""

from bridge.wire.errors import Reason

UNKNOWN_ATTEMPT = Reason(
    "unknown_attempt", "NotAllowedError", 403, "The attempt was never started, or has been used."
)
ATTEMPT_EXPIRED = Reason("attempt_expired", "NotAllowedError", 403, "The attempt's time ran out.")
WRONG_CEREMONY = Reason(
    "wrong_ceremony", "NotAllowedError", 403, "A registration was finished as a sign-in, or the reverse."
)
CREDENTIAL_IN_USE = Reason(
    "credential_in_use",
    "InvalidStateError",
    409,
    "The credential is already stored, for this or another user.",
)
USER_NAME_TAKEN = Reason("user_name_taken", "InvalidStateError", 409, "A new user's name is taken.")
UNKNOWN_USER = Reason("unknown_user", "NotFoundError", 404, "`newUser` is false, but there is no such user.")
SIGN_IN_REFUSED = Reason(
    "sign_in_refused", "NotAllowedError", 403, "The user or credential is unknown, or the signature is wrong."
)
