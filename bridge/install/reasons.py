"""Why `install` can fail."""

from bridge.wire.errors import Reason

INSTALL_FAILED = Reason(
    "install_failed", "OperationError", 500, "A file was not written, or a command failed."
)
INSTALL_UNREACHABLE = Reason(
    "install_unreachable", "NotAllowedError", 403, "The service's own user could not run this installation."
)
INSTALL_PACKAGED = Reason(
    "install_packaged", "InvalidStateError", 409, "The units and rules belong to the Debian package."
)
