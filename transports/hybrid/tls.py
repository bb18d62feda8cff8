"""A TLS connection, verified against the system's roots, whose every wait a deadline ends."""

from __future__ import annotations

import os
import select
import socket
import ssl
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, TypeVar

from transports.deadline import Deadline
from transports.errors import TimedOut
from transports.waiting import Poller

T = TypeVar("T")

_PORT = 443
_ADDRESS_SECONDS = 4.0  # Then the next address is tried: IPv6 is often configured and yet leads nowhere.


class TlsStream:
    """Raises `OSError`, or what the deadline raises."""

    def __init__(self, host: str, deadline: Deadline) -> None:
        context = ssl.create_default_context()
        with _connect(host, deadline) as plain:
            self._socket = context.wrap_socket(plain, server_hostname=host, do_handshake_on_connect=False)
        self._poller = Poller(self._socket.fileno())
        try:
            self._when_ready(self._socket.do_handshake, deadline)
        except BaseException:
            self.close()
            raise

    def read(self, deadline: Deadline) -> bytes:
        """Empty once the server has hung up."""
        return self._when_ready(partial(self._socket.recv, 65536), deadline)

    def write(self, data: bytes, deadline: Deadline) -> None:
        while data:
            data = data[self._when_ready(partial(self._socket.send, data), deadline) :]

    def close(self) -> None:
        self._poller.close()
        self._socket.close()

    def _when_ready(self, operation: Callable[[], T], deadline: Deadline) -> T:
        while True:
            deadline.check()
            try:
                return operation()
            except ssl.SSLWantReadError:
                self._poller.wait(select.POLLIN, deadline)
            except ssl.SSLWantWriteError:
                self._poller.wait(select.POLLOUT, deadline)


def _connect(host: str, deadline: Deadline) -> socket.socket:
    *others, last = _resolve(host, deadline)
    for address in others:
        with suppress(OSError, TimedOut), deadline.within(_ADDRESS_SECONDS) as limit:
            return _connect_to(address, limit)
    return _connect_to(last, deadline)


def _connect_to(address: tuple[Any, ...], deadline: Deadline) -> socket.socket:
    family, kind, protocol, _, destination = address
    deadline.check()
    with ExitStack() as on_failure:
        connection = on_failure.enter_context(socket.socket(family, kind, protocol))
        connection.setblocking(False)
        with suppress(BlockingIOError):
            connection.connect(destination)
        poller = Poller(connection.fileno())
        try:
            poller.wait(select.POLLOUT, deadline)
        finally:
            poller.close()
        deadline.check()
        if failure := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(failure, os.strerror(failure))
        on_failure.pop_all()
    return connection


def _resolve(host: str, deadline: Deadline) -> list[Any]:
    """On a thread of its own, since a lookup cannot be interrupted."""
    addresses: Future[list[Any]] = Future()
    finished = threading.Event()

    def look_up() -> None:
        try:
            addresses.set_result(socket.getaddrinfo(host, _PORT, type=socket.SOCK_STREAM))
        except OSError as error:
            addresses.set_exception(error)
        finished.set()

    threading.Thread(target=look_up, name="tunnel-lookup", daemon=True).start()
    with deadline.on_cancel(finished.set):
        while not finished.wait(deadline.remaining):
            deadline.check()
    deadline.check()
    return addresses.result()
