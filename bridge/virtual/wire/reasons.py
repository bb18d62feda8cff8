"""Why a virtual key cannot be served."""

from bridge.wire.errors import Reason

CANNOT_SERVE_VIRTUAL = Reason(
    "cannot_serve_virtual", "NotReadableError", 503, "The socket, uhid or the virtual reader is unavailable."
)
