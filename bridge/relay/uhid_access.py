"""Why /dev/uhid cannot be opened, for `relay` and for `doctor`."""

from __future__ import annotations

import errno
import grp
import stat
from contextlib import suppress
from pathlib import Path

from bridge.relay.reasons import RELAY_UHID_DENIED, RELAY_UHID_MISSING
from bridge.wire.errors import BridgeError

NODE = Path("/dev/uhid")
DRIVER = Path("/sys/class/misc/uhid")  # The node can be there without it.
UNIT = Path("/etc/systemd/system/multi-user.target.wants/fido-bridge-relay.service")
_GROUP = "fido-bridge-relay"
_READ_WRITE = stat.S_IRGRP | stat.S_IWGRP


def explain(error: OSError) -> BridgeError:
    if error.errno in (errno.EACCES, errno.EPERM):
        return RELAY_UHID_DENIED(
            f"{NODE}: permission denied. Run `sudo fido-bridge install --relay`, which starts the relay as a "
            "service that may open it."
        )
    return _missing()


def is_enabled() -> bool:
    return UNIT.is_symlink()


def check_service() -> None:
    """Raises if the system's relay could not make its key."""
    if not (DRIVER.exists() and NODE.exists()):
        raise _missing()
    node = NODE.stat()
    with suppress(KeyError):
        if node.st_gid == grp.getgrnam(_GROUP).gr_gid and node.st_mode & _READ_WRITE == _READ_WRITE:
            return
    raise RELAY_UHID_DENIED(
        f"The group {_GROUP} may not open {NODE}. Run `sudo fido-bridge install --relay` again. If that does "
        "not help, look for another udev rule that names uhid."
    )


def _missing() -> BridgeError:
    return RELAY_UHID_MISSING(
        f"The kernel's uhid module is not loaded. Run `sudo modprobe uhid`. In a container, pass {NODE} in."
    )
