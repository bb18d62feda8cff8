"""Why the console turns a request down before the daemon sees it."""

from bridge.wire.errors import Reason

NO_SESSION = Reason("no_session", "NotAllowedError", 401, "The request has no session of this console.")
INVALID_TOKEN = Reason("invalid_token", "NotAllowedError", 403, "The console's link is used up, or is wrong.")
FOREIGN_REQUEST = Reason(
    "foreign_request", "SecurityError", 403, "The request names another host, or comes from another site."
)
