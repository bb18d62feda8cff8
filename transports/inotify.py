"""Hears of files that appear, vanish or change their permissions, even in directories yet to be made."""

from __future__ import annotations

import ctypes
import errno
import logging
import os
import struct
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from transports.loop import Callback, Loop

log = logging.getLogger(__name__)

_ATTRIB, _MOVED_FROM, _MOVED_TO, _CREATE, _DELETE = 0x4, 0x40, 0x80, 0x100, 0x200
_DELETE_SELF, _MOVE_SELF, _OVERFLOW, _ONLY_DIRECTORY = 0x400, 0x800, 0x4000, 0x1000000
_MASK = _ATTRIB | _MOVED_FROM | _MOVED_TO | _CREATE | _DELETE | _DELETE_SELF | _MOVE_SELF | _ONLY_DIRECTORY
_EVENT = struct.Struct("iIII")
_READ_SIZE = 65_536

_libc = ctypes.CDLL(None, use_errno=True)


@dataclass(eq=False, slots=True)
class _Watch:
    path: Path
    callback: Callback
    directory: int | None = None  # The watch descriptor of the nearest ancestor that exists,
    prefix: bytes = b""  # and the entry in it that leads to the path.

    def concerns(self, directory: int, mask: int, name: bytes) -> bool:
        about_us = directory == self.directory and (not name or name.startswith(self.prefix))
        return about_us or bool(mask & _OVERFLOW)


class PathWatcher:
    """One inotify instance for a whole monitor, since a user may have only 128."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._lock = threading.Lock()
        self._descriptor: int | None = None
        self._watches: list[_Watch] = []

    def watch(self, path: Path, callback: Callback) -> bool:
        """Call back, on the loop, when a file whose name begins like `path` may have changed.

        False if its directory is not watched now: it is missing or closed, or a limit of inotify is reached.
        """
        watch = _Watch(path, callback)
        with self._lock:
            if self._descriptor is None and not self._open():
                return False
            self._watches.append(watch)
            return self._arm(watch)

    def close(self) -> None:
        with self._lock:
            if self._descriptor is not None:
                self._loop.remove_reader(self._descriptor)
                os.close(self._descriptor)
            self._descriptor, self._watches = None, []

    def _open(self) -> bool:
        descriptor = _libc.inotify_init1(os.O_CLOEXEC | os.O_NONBLOCK)
        if descriptor < 0:
            _warn_of_limit("max_user_instances")
            return False
        self._descriptor = descriptor
        self._loop.add_reader(descriptor, self._on_readable)
        return True

    def _arm(self, watch: _Watch) -> bool:
        """Walk down from the root, so that no directory can appear unseen between a look and a watch."""
        visited = {watch.directory}
        watch.directory, directory = None, -1
        for entry in (*reversed(watch.path.parents), watch.path)[1:]:
            directory = _libc.inotify_add_watch(self._descriptor, os.fsencode(entry.parent), _MASK)
            if directory >= 0:
                visited.add(directory)
                watch.directory, watch.prefix = directory, os.fsencode(entry.name)
            elif ctypes.get_errno() == errno.ENOSPC:
                _warn_of_limit("max_user_watches")
        for unused in visited - {other.directory for other in self._watches} - {None}:
            _libc.inotify_rm_watch(self._descriptor, unused)
        return directory >= 0

    def _on_readable(self) -> None:
        with self._lock:
            events = list(self._events())
            woken = [watch for watch in self._watches if any(watch.concerns(*event) for event in events)]
            for watch in woken:
                self._arm(watch)
        for watch in woken:
            self._loop.call_later(0, watch.callback)

    def _events(self) -> Iterator[tuple[int, int, bytes]]:
        data = b"" if self._descriptor is None else os.read(self._descriptor, _READ_SIZE)
        offset = 0
        while offset < len(data):
            directory, mask, _cookie, length = _EVENT.unpack_from(data, offset)
            offset += _EVENT.size + length
            yield directory, mask, data[offset - length : offset].rstrip(b"\0")


def _warn_of_limit(setting: str) -> None:
    log.warning("Some keys will not be noticed as they come and go. Raise fs.inotify.%s.", setting)
