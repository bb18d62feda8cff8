"""A device file of which each read and each write is one message."""

from __future__ import annotations

import os
import select
import threading
from collections.abc import Callable
from contextlib import suppress

_LONGEST_MESSAGE = 4380  # struct uhid_event.


class DeviceFile:
    """Owns the descriptor. Call `start` once, and `close` after it."""

    def __init__(self, descriptor: int) -> None:
        self._file = os.fdopen(descriptor, "r+b", buffering=0)
        self._stopped, self._stop = os.pipe()

    def start(self, on_message: Callable[[bytes], None]) -> None:
        threading.Thread(target=self._read, args=[on_message], name="device-file", daemon=True).start()

    def write(self, message: bytes) -> None:
        with suppress(ValueError, ConnectionError):  # Closed meanwhile.
            self._file.write(message)

    def close(self) -> None:
        os.close(self._stop)

    def _read(self, on_message: Callable[[bytes], None]) -> None:
        poller = select.poll()
        for descriptor in (self._stopped, self._file.fileno()):
            poller.register(descriptor, select.POLLIN)
        with self._file, os.fdopen(self._stopped), suppress(ConnectionError):
            while self._stopped not in dict(poller.poll()) and (message := self._file.read(_LONGEST_MESSAGE)):
                on_message(message)
