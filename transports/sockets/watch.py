"""Follows one socket path: its key is plugged in while it accepts connections."""

from __future__ import annotations

import errno
import stat
import threading
import time
from collections import deque
from dataclasses import replace
from pathlib import Path

from transports.device import DeviceInfo, Problem, device_id
from transports.errors import SocketDenied
from transports.loop import Loop
from transports.present import PresentDevices
from transports.sockets.named import NamedSocketDevice

# No event tells of `listen`, which follows the `bind` that makes the file. So we look again, a few times.
_RETRY_SECONDS = (0.01, 0.04, 0.15, 0.3, 0.5, 1.0, 3.0)
# A key that hangs up on every idle connection is left alone, rather than dialled for ever.
_HANG_UPS_TOLERATED = 5
_HANG_UP_WINDOW_SECONDS = 1.0


class SocketWatch:
    def __init__(self, path: Path, present: PresentDevices, loop: Loop) -> None:
        self._path = path
        self._present = present
        self._loop = loop
        spec = f"socket:{path}"
        self._info = DeviceInfo(device_id("socket", str(path)), "socket", f"Key on {path.name}", spec)
        self._lock = threading.RLock()
        self._device: NamedSocketDevice | None = None
        self._inode: int | None = None
        self._hang_ups: deque[float] = deque(maxlen=_HANG_UPS_TOLERATED)
        self._retry_round = 0
        self._closed = False

    def refresh(self) -> None:
        """Look at the path, because it may have changed."""
        with self._lock:
            self._retry_round += 1
            self._look(self._retry_round, _RETRY_SECONDS)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._unplug()

    def _look(self, retry_round: int, retries: tuple[float, ...]) -> None:
        with self._lock:
            if self._closed or retry_round != self._retry_round:
                return
            try:
                self._find_key()
            except PermissionError:
                self._list_as_denied()
            except OSError as error:
                self._unplug()
                self._present.set_problem(self._info.path, self._explain(error))
                if error.errno == errno.ECONNREFUSED and retries:
                    self._loop.call_later(retries[0], lambda: self._look(retry_round, retries[1:]))

    def _find_key(self) -> None:
        status = self._path.stat()
        if not stat.S_ISSOCK(status.st_mode):
            raise OSError(errno.ENOTSOCK, "Not a socket")
        known = self._device if status.st_ino == self._inode else None
        device = known or self._new_device(self._info)
        device.tend(stay_connected=not self._hangs_up_on_us())
        if not known:
            self._plug(device, status.st_ino)

    def _list_as_denied(self) -> None:
        if not (self._device and self._device.info.problem):
            problem = Problem.of(SocketDenied(f"{self._info.path}: permission denied."))
            self._plug(self._new_device(replace(self._info, problem=problem)), None)

    def _new_device(self, info: DeviceInfo) -> NamedSocketDevice:
        device = NamedSocketDevice(self._path, info, self._loop, lambda: self._on_hang_up(device))
        return device

    def _on_hang_up(self, device: NamedSocketDevice) -> None:
        with self._lock:
            if device is self._device and not device.info.problem:
                self._hang_ups.append(time.monotonic())
                self._unplug()
                self.refresh()

    def _hangs_up_on_us(self) -> bool:
        recently = time.monotonic() - _HANG_UP_WINDOW_SECONDS
        return len(self._hang_ups) == _HANG_UPS_TOLERATED and self._hang_ups[0] > recently

    def _plug(self, device: NamedSocketDevice, inode: int | None) -> None:
        self._unplug()
        self._device, self._inode = device, inode
        self._present.set_problem(self._info.path, None)
        self._present.add(device)

    def _unplug(self) -> None:
        device, self._device, self._inode = self._device, None, None
        if device:
            device.retire()
            self._present.remove(device)

    def _explain(self, error: OSError) -> Problem:
        if error.errno in (errno.ENOTSOCK, errno.EPROTOTYPE):
            return Problem(
                "not_a_report_socket",
                f"{self._path} is not a SOCK_SEQPACKET socket. Name the socket on which the key listens.",
            )
        return Problem(
            "socket_not_listening",
            f"Nothing accepts connections at {self._path} ({error.strerror}). "
            "Start the key that listens there.",
        )
