"""Where readers are listed, and which of them to look at."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path

from transports.device import DeviceInfo

# USB keys whose smart card interface shows as a reader, even when their FIDO interface is off.
_KEY_READERS = re.compile(r"yubikey|nitrokey|canokey|solokeys|solo 2|pico key|fido.*ccid", re.IGNORECASE)
_SHORTEST_TELLING_NAME = 6


def service_socket() -> Path:
    """Where libpcsclite looks for pcscd."""
    return Path(os.environ.get("PCSCLITE_CSOCK_NAME", "/run/pcscd/pcscd.comm"))


def names(pattern: str, reader: str) -> bool:
    """Whether `pattern` is a part of the reader's name, or a glob for all of it, in any case."""
    pattern, reader = pattern.strip().casefold(), reader.casefold()
    return bool(pattern) and (pattern in reader or fnmatchcase(reader, pattern))


def is_part_of_a_usb_key(reader: str, devices: Iterable[DeviceInfo]) -> bool:
    """Judged by name alone, since asking the reader would disturb whoever uses the key's other applets."""
    marks = [mark for info in devices if info.transport == "usb" for mark in (info.name, info.serial) if mark]
    return bool(_KEY_READERS.search(reader)) or any(
        len(mark) >= _SHORTEST_TELLING_NAME and mark.casefold() in reader.casefold() for mark in marks
    )
