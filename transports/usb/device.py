"""CTAPHID over hidapi's hidraw backend."""

from __future__ import annotations

import os
import select
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from transports.ctaphid.device import HidDevice
from transports.ctaphid.reports import REPORT_SIZE, ReportPipe
from transports.deadline import Deadline
from transports.device import DeviceInfo, StatusListener
from transports.errors import DeviceGone, PermissionDenied
from transports.waiting import Poller, retry_while_busy, try_lock

# Enumerating while another thread opens a device crashes hidapi, whose error text is one global variable:
# https://github.com/libusb/hidapi/issues/45
HIDAPI_LOCK = threading.Lock()

_NO_REPORT_ID = b"\0"
# The kernel hands a report to the two descriptors one after the other.
_HANDOVER_MILLISECONDS = 20


def denial(info: DeviceInfo) -> PermissionDenied:
    return PermissionDenied(f"{info.name} at {info.path}: permission denied.")


class HidrawPipe:
    """A `ReportPipe` on a hidapi handle.

    Nothing can wake a read inside hidapi. But every descriptor on the node gets its own copy of each
    report, so we wait on a second one, the bell, and read from hidapi when it rings.
    """

    def __init__(self, handle: Any, bell: int, name: str) -> None:
        self._handle = handle
        self._bell = bell
        self._poller = Poller(bell)
        self._gone = f"{name} was unplugged."

    def write(self, report: bytes, deadline: Deadline) -> None:
        if self._handle.write(_NO_REPORT_ID + report) < 0:
            raise DeviceGone(self._gone)

    def read(self, deadline: Deadline) -> bytes | None:
        while self._poller.wait(select.POLLIN, deadline):
            try:
                os.read(self._bell, REPORT_SIZE)
                report = self._handle.read(REPORT_SIZE, _HANDOVER_MILLISECONDS)
            except OSError as error:
                # Once the key has gone, the bell rings for ever and has nothing to read.
                raise DeviceGone(self._gone) from error
            if report:
                return bytes(report)
        return None

    def close(self) -> None:
        self._poller.close()
        with HIDAPI_LOCK:
            self._handle.close()


class UsbDevice(HidDevice):
    """A key on a hidraw node, which is open only for the length of an operation."""

    def __init__(self, info: DeviceInfo, handle: Any) -> None:
        """`handle` is a closed `hidraw.device`."""
        super().__init__(info)
        self._handle = handle
        self._retired = False

    def retire(self) -> None:
        """Open nothing from now on: the node's next key may be another."""
        self._retired = True

    @contextmanager
    def _hold(self, deadline: Deadline, on_status: StatusListener | None) -> Iterator[ReportPipe]:
        with ExitStack() as stack:
            # Our own descriptor tells a missing node from a refused one, which hidapi does not.
            with self._explaining_failure():
                node = os.open(self.info.path, os.O_RDWR | os.O_NONBLOCK)
            stack.callback(os.close, node)
            retry_while_busy(lambda: try_lock(node), deadline, on_status)  # The lock that libfido2 takes.
            with self._explaining_failure():
                _discard_reports(node)
                with HIDAPI_LOCK:
                    self._handle.open_path(os.fsencode(self.info.path))
            yield stack.enter_context(closing(HidrawPipe(self._handle, node, self.info.name)))

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        gone = DeviceGone(f"{self.info.name} is no longer at {self.info.path}.")
        if self._retired:
            raise gone
        try:
            yield
        except PermissionError as error:
            raise denial(self.info) from error
        except OSError as error:
            raise gone from error


def _discard_reports(node: int) -> None:
    with suppress(BlockingIOError):
        while os.read(node, REPORT_SIZE):
            pass
