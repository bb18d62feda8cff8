"""Keeps other fido-bridge processes away from a socket's key."""

from __future__ import annotations

import fcntl
import hashlib
import os
import struct
from functools import lru_cache
from pathlib import Path

_FLOCK = struct.Struct("hhqqi4x")  # struct flock64: type, whence, start, length, pid.
_OFFSET_SIZE = 7


class SocketLock:
    """A lock on one byte of the socket's directory, chosen by the socket's name.

    A socket cannot be locked itself. A lock file would need a writable directory and be left behind,
    and an abstract socket would not reach into another network namespace. A directory takes only read
    locks, which do not conflict; so each contender takes one, and lets go if it then sees another's.
    """

    def __init__(self, path: Path) -> None:
        directory, self._offset = _place(path)
        self._directory = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)

    def try_acquire(self) -> bool:
        self._control(fcntl.F_OFD_SETLK, fcntl.F_RDLCK)
        if self.held_elsewhere():
            self.release()
            return False
        return True

    def release(self) -> None:
        self._control(fcntl.F_OFD_SETLK, fcntl.F_UNLCK)

    def held_elsewhere(self) -> bool:
        return self._control(fcntl.F_OFD_GETLK, fcntl.F_WRLCK) != fcntl.F_UNLCK

    def close(self) -> None:
        os.close(self._directory)

    def _control(self, command: int, kind: int) -> int:
        request = _FLOCK.pack(kind, os.SEEK_SET, self._offset, 1, 0)
        return int(_FLOCK.unpack(fcntl.fcntl(self._directory, command, request))[0])


@lru_cache(maxsize=256)
def _place(path: Path) -> tuple[str, int]:
    return str(path.parent), int.from_bytes(hashlib.sha256(os.fsencode(path.name)).digest()[:_OFFSET_SIZE])
