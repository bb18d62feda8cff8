"""A key on a Unix SOCK_SEQPACKET socket: one report a message, for the device `socket:PATH`."""

from __future__ import annotations

import errno
import os
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bridge.hid_device.ctaphid import CHANNEL_SIZE, REPORT_SIZE

MAX_CLIENTS = 128  # Each has a thread.


class ReportSocket:
    """Each client sees every reply, as on hidraw. Closing removes the socket."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._clients: set[socket.socket] = set()
        self._lock = threading.Lock()
        self._bound = self._closed = False
        self._on_hang_up: Callable[[int], None] = lambda _: None

    def listen(
        self,
        receive: Callable[[bytes], None],
        mode: int = 0o600,
        on_hang_up: Callable[[int], None] = lambda _: None,
    ) -> None:
        """Both are called on each client's own thread. `on_hang_up` gets the channel that it used last."""
        self._on_hang_up = on_hang_up
        _clear(self._path)
        os.fchmod(self._listener.fileno(), mode)  # Linux gives this mode to the file that bind creates.
        self._listener.bind(str(self._path))
        self._bound = True
        self._listener.listen()
        os.utime(self._path)  # Whoever watches the folder may have tried between bind and listen.
        threading.Thread(target=self._accept, args=[receive], name="report-socket", daemon=True).start()

    def send(self, report: bytes) -> None:
        with self._lock:
            for client in self._clients:
                with suppress(OSError):  # One that does not read loses reports, and holds up nobody.
                    client.send(report, socket.MSG_DONTWAIT | socket.MSG_NOSIGNAL)

    def close(self) -> None:
        with self._lock:
            if self._bound and not self._closed:
                self._path.unlink(missing_ok=True)
            self._closed = True
            for end in (self._listener, *self._clients):
                with suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)
            self._listener.close()

    def _accept(self, receive: Callable[[bytes], None]) -> None:
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                with self._lock:
                    if self._closed or len(self._clients) >= MAX_CLIENTS:
                        client.close()
                        continue
                    self._clients.add(client)
                threading.Thread(
                    target=self._serve, args=[client, receive], name="report-client", daemon=True
                ).start()

    def _serve(self, client: socket.socket, receive: Callable[[bytes], None]) -> None:
        with client:
            try:
                channel = None
                while report := _read(client):
                    channel = int.from_bytes(report[:CHANNEL_SIZE])
                    receive(report)
                if channel is not None:
                    self._on_hang_up(channel)
            finally:
                with self._lock:
                    self._clients.remove(client)


def _read(client: socket.socket) -> bytes:
    try:
        return client.recv(REPORT_SIZE + 1)  # One more, so that a message that is too long shows as such.
    except ConnectionResetError:
        # The client left with replies unread. What it sent last, often a CANCEL, is still to be had.
        return _read(client)


def _clear(path: Path) -> None:
    """Remove a socket that nobody listens on. Anything else that is there stays, and is an error."""
    if not path.is_socket():
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK) as probe:
        if probe.connect_ex(str(path)) == errno.ECONNREFUSED:
            path.unlink()
