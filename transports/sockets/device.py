"""CTAPHID over a connected SOCK_SEQPACKET socket."""

from __future__ import annotations

import select
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from transports.ctaphid.device import HidDevice
from transports.ctaphid.reports import REPORT_SIZE, ReportPipe
from transports.deadline import Deadline
from transports.device import DeviceInfo, StatusListener
from transports.errors import DeviceGone, SocketDenied
from transports.waiting import Poller, retry_while_busy

_RECEIVE_SIZE = 4 * REPORT_SIZE  # A longer message must show as one, not be cut to a valid size.
_HUNG_UP = "The key hung up."


class SocketPipe:
    """A `ReportPipe` that owns its socket."""

    def __init__(self, connected: socket.socket) -> None:
        connected.setblocking(False)
        self._socket = connected
        self._poller = Poller(connected.fileno())

    def fileno(self) -> int:
        return self._socket.fileno()

    @property
    def hung_up(self) -> bool:
        return self._poller.wait(select.POLLRDHUP, Deadline(0))

    def write(self, report: bytes, deadline: Deadline) -> None:
        while True:
            try:
                self._socket.send(report, socket.MSG_NOSIGNAL)
            except BlockingIOError:
                self._poller.wait(select.POLLOUT, deadline)
                deadline.check()
            except OSError as error:
                raise DeviceGone(_HUNG_UP) from error
            else:
                return

    def read(self, deadline: Deadline) -> bytes | None:
        while True:
            # The wait comes first, because a report has seldom arrived before it is wanted.
            ready = deadline.remaining and self._poller.wait(select.POLLIN, deadline)
            try:
                report = self._socket.recv(_RECEIVE_SIZE)
            except BlockingIOError:
                if not ready:
                    return None
            except OSError as error:
                raise DeviceGone(_HUNG_UP) from error
            else:
                if not report:
                    raise DeviceGone(_HUNG_UP)
                return report

    def close(self) -> None:
        self._poller.close()
        self._socket.close()


class SocketDevice(HidDevice):
    """A key at the other end of the sockets that `connect` returns.

    One connection serves every operation until the key hangs up, and the channel ends with it, since
    a simulator may keep its channels for each connection. `connect` raises `OSError` if there is no key.
    """

    def __init__(self, connect: Callable[[], socket.socket], info: DeviceInfo) -> None:
        super().__init__(info)
        self._connect = connect
        self._pipe: SocketPipe | None = None

    def close(self) -> None:
        """Give up the connection, between operations. The next `open` makes another."""
        if self._pipe:
            self._pipe.close()
        self._pipe = self._channel = None

    @contextmanager
    def _hold(self, deadline: Deadline, on_status: StatusListener | None) -> Iterator[ReportPipe]:
        if self._pipe and self._pipe.hung_up:
            self.close()
        with self._explaining_failure():
            retry_while_busy(self._ensure_connected, deadline, on_status)
        assert self._pipe
        yield self._pipe

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except PermissionError as error:
            raise SocketDenied(f"{self.info.path}: permission denied.") from error
        except OSError as error:
            raise DeviceGone(f"{self.info.path} accepts no connection.") from error

    def _ensure_connected(self) -> bool:
        """False while the key's queue of connections is full."""
        try:
            self._pipe = self._pipe or SocketPipe(self._connect())
        except BlockingIOError:
            return False
        return True
