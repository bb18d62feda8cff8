"""Whether there is a USB key that the relay could hold up. It looks in sysfs, and opens no device."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from transports.usb.watch import RELAY_NAME

HIDRAW = Path("/sys/class/hidraw")
_FIDO_USAGE_PAGE = bytes.fromhex("06d0f1")


def usb_key_present() -> bool:
    for device in HIDRAW.glob("*/device"):
        with suppress(OSError):  # It has just been unplugged.
            is_key = _FIDO_USAGE_PAGE in (device / "report_descriptor").read_bytes()
            if is_key and RELAY_NAME.encode() not in (device / "uevent").read_bytes():
                return True
    return False
