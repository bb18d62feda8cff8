"""Serves a key through the kernel, as a hidraw device that browsers and libfido2 find by themselves."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from bridge.hid_device.lane import Lane
from bridge.hid_device.uhid import Uhid, open_uhid
from bridge.virtual.wire.hid_key import HidKey
from bridge.virtual.wire.port import Port
from bridge.virtual.wire.quirks import HidQuirk
from transports.device import VIRTUAL_NAME

VENDOR_ID, PRODUCT_ID = 0x1209, 0x0001  # What pid.codes sets aside for testing.


class UhidPort(Port):
    """Needs write access to /dev/uhid. `serial` shows in sysfs as HID_UNIQ."""

    def __init__(self, key: HidKey, open_uhid: Callable[[], int] = open_uhid) -> None:
        super().__init__()
        self.key = key
        self.serial = secrets.token_hex(4)
        self._open_uhid = open_uhid

    def _is_late(self) -> bool:
        return HidQuirk.ARRIVES_LATE in self.key.quirks

    def _connect(self, undo: ExitStack) -> None:
        uhid, incoming = Uhid(self._open_uhid()), Lane("virtual-key-input")
        # uhid drops all but 31 unread reports, so reading must not wait for a paced key.
        uhid.start(lambda report: incoming.submit(partial(self.key.write, report)))
        undo.callback(uhid.close)
        self.key.power_on(uhid.send, self.unplug)
        undo.callback(self.key.power_off)
        uhid.create(VIRTUAL_NAME, VENDOR_ID, PRODUCT_ID, self.serial)
        undo.callback(uhid.destroy)
