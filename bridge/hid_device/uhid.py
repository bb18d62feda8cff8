"""A key made through the kernel: a hidraw device that browsers and libfido2 find by themselves."""

from __future__ import annotations

import errno
import os
import struct
from collections.abc import Callable
from contextlib import suppress

from bridge.hid_device.ctaphid import REPORT_SIZE
from bridge.hid_device.device_file import DeviceFile

UHID_PATH = "/dev/uhid"
MAX_REQUEST_SIZE = 1827  # 31 reports. The kernel queues no more, and drops the rest of a burst.

# CTAP 2.1, section 11.2.8.1.
REPORT_DESCRIPTOR = bytes.fromhex(
    "06d0f1 0901 a101"  # The FIDO usage page, usage CTAPHID, an application collection of:
    "0920 1500 26ff00 7508 9540 8102"  # 64 bytes in,
    "0921 1500 26ff00 7508 9540 9102"  # 64 bytes out.
    "c0"
)

# From linux/uhid.h.
DESTROY, START, STOP, OPEN, CLOSE, OUTPUT = range(1, 7)
GET_REPORT, GET_REPORT_REPLY, CREATE2, INPUT2, SET_REPORT, SET_REPORT_REPLY = range(9, 15)
BUS_USB = 3
EVENT_TYPE = struct.Struct("=I")
CREATE2_EVENT = struct.Struct("=I128s64s64sHHIIII")
INPUT2_EVENT = struct.Struct("=IH")
OUTPUT_EVENT = struct.Struct("=I4096sH")
REQUEST_EVENT = struct.Struct("=II")
REPLY_EVENT = struct.Struct("=IIH")


def open_uhid() -> int:
    return os.open(UHID_PATH, os.O_RDWR)


class Uhid:
    """Owns a descriptor of /dev/uhid, on which a device can be created and destroyed any number of times."""

    def __init__(self, descriptor: int) -> None:
        self._file = DeviceFile(descriptor)

    def start(
        self, receive: Callable[[bytes], None], on_use: Callable[[bool], None] = lambda _: None
    ) -> None:
        """`on_use` hears when the first program opens the node, and the last closes it. Neither may block."""
        self._file.start(lambda event: self._handle(event, receive, on_use))

    def create(self, name: str, vendor_id: int, product_id: int, serial: str = "") -> None:
        """`serial` shows in sysfs as HID_UNIQ."""
        names = name.encode(), b"", serial.encode()
        header = CREATE2_EVENT.pack(
            CREATE2, *names, len(REPORT_DESCRIPTOR), BUS_USB, vendor_id, product_id, 0, 0
        )
        self._file.write(header + REPORT_DESCRIPTOR)

    def destroy(self) -> None:
        self._file.write(EVENT_TYPE.pack(DESTROY))

    def send(self, report: bytes) -> None:
        self._tell(INPUT2_EVENT.pack(INPUT2, len(report)) + report)

    def close(self) -> None:
        self._file.close()

    def _handle(self, event: bytes, receive: Callable[[bytes], None], on_use: Callable[[bool], None]) -> None:
        kind, number = REQUEST_EVENT.unpack_from(event)
        if kind == OUTPUT:
            _, data, size = OUTPUT_EVENT.unpack_from(event)
            # hidraw passes on the zero that programs write in place of a report ID.
            receive(data[1:size] if size == REPORT_SIZE + 1 else data[:size])
        elif kind in (OPEN, CLOSE, STOP):
            on_use(kind == OPEN)
        elif kind in (GET_REPORT, SET_REPORT):
            # There are no feature reports, but the kernel would wait five seconds to hear it.
            reply = GET_REPORT_REPLY if kind == GET_REPORT else SET_REPORT_REPLY
            self._tell(REPLY_EVENT.pack(reply, number, errno.EIO))

    def _tell(self, event: bytes) -> None:
        with suppress(OSError):  # The device has just been destroyed.
            self._file.write(event)
