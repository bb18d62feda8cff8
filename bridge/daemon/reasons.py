"""Why the daemon cannot start, or will not carry a request."""

from bridge.wire.errors import Reason

SOCKET_IN_USE = Reason("socket_in_use", "InvalidStateError", 409, "Another daemon serves this socket.")
SOCKET_UNUSABLE = Reason(
    "socket_unusable", "NotReadableError", 400, "The socket cannot be made at this path."
)
TOO_MANY_CONNECTIONS = Reason(
    "too_many_connections", "QuotaExceededError", 429, "The caller, or the daemon, has too many connections."
)
TOO_MANY_REQUESTS = Reason(
    "too_many_requests", "QuotaExceededError", 429, "The request waited too long for memory or for its turn."
)
SLOW_SENDER = Reason("slow_sender", "TimeoutError", 408, "The request did not arrive in time.")
MALFORMED_HTTP = Reason("malformed_http", "SyntaxError", 400, "The request is not HTTP/1.1.")
