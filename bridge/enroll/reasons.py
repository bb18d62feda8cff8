"""Why a key is not enrolled, or its outputs are not written."""

from bridge.wire.errors import Reason

UNKNOWN_PROFILE = Reason("unknown_profile", "NotFoundError", 400, "There is no such enrollment profile.")
UNKNOWN_ENROLLMENT = Reason("unknown_enrollment", "NotFoundError", 404, "There is no such enrollment.")
INVALID_ROSTER = Reason("invalid_roster", "DataError", 400, "The roster is not a list of user names.")
INVALID_USER_NAME = Reason("invalid_user_name", "TypeError", 400, "The outputs could not hold the user name.")
USER_REQUIRED = Reason("user_required", "TypeError", 400, "The key is new, and nothing says whose it is.")
ROSTER_EXHAUSTED = Reason("roster_exhausted", "InvalidStateError", 409, "Nobody on the roster is next.")
ENROLLED_TO_ANOTHER = Reason(
    "enrolled_to_another", "InvalidStateError", 409, "The key is enrolled to another user."
)
ENROLLMENT_REVOKED = Reason(
    "enrollment_revoked", "NotAllowedError", 403, "The key's enrollment was revoked, and is not renewed."
)
VIRTUAL_KEY_NOT_NAMED = Reason(
    "virtual_key_not_named", "NotAllowedError", 403, "A virtual key is enrolled only when it is named."
)
KEY_RESERVED = Reason(
    "key_reserved", "InvalidStateError", 409, "Nothing is enrolled while a reset or the lab is running."
)
NEW_PIN_REQUIRED = Reason(
    "new_pin_required", "NotAllowedError", 403, "The key needs its first PIN, and nobody can give or see it."
)
UNFIT_FOR_EXPORT = Reason(
    "unfit_for_export", "NotSupportedError", 422, "The export format cannot hold the credential's algorithm."
)
OUTPUT_FAILED = Reason(
    "output_failed", "OperationError", 500, "The registry is up to date, but an output file is not."
)
LOGIN_IMPOSSIBLE = Reason(
    "login_impossible", "InvalidStateError", 409, "The key is enrolled, but pam_u2f would not accept it."
)
NOT_APPROVED = Reason("not_approved", "NotAllowedError", 403, "The key's enrollment awaits approval.")
CANNOT_APPROVE = Reason("cannot_approve", "InvalidStateError", 409, "The key is unfinished, or revoked.")
DISK_FAILED = Reason("disk_failed", "OperationError", 500, "The disk could not be given a key slot.")
PIN_SHEET_FAILED = Reason("pin_sheet_failed", "OperationError", 500, "The PIN sheet cannot be written.")
HOOK_FAILED = Reason("hook_failed", "OperationError", 500, "The key is enrolled, but the hook failed.")
