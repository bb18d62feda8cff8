"""Identifies the process at the other end of a connection, from the kernel alone."""

from __future__ import annotations

import configparser
import errno
import os
import re
import select
import socket
import struct
from array import array
from pathlib import Path

from bridge.service.access.caller import Caller

# From <asm-generic/socket.h>; Python 3.11 has no names for them.
_SO_PEERGROUPS = 59
_SO_PEERPIDFD = 77

_UCRED = struct.Struct("iII")
_MAX_OPTION_BYTES = 1024  # All that Python's getsockopt will return.
_FLATPAK_INFO = "/.flatpak-info"
_SNAP_SCOPE = re.compile(r"/snap\.([a-z0-9_-]+)\.[^/\n]*(?:/|$)", re.MULTILINE)


def identify(connection: socket.socket) -> Caller:
    pid, uid, gid = _UCRED.unpack(connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _UCRED.size))
    groups = frozenset([gid, *_groups(connection)])
    try:
        pidfd = _pin(connection, pid)
        try:
            process = f"/proc/{pid}"  # As text: `pathlib` would take three times as long as all the rest.
            found = Caller(uid, groups, pid, _executable(process), _flatpak(process), _snap(process))
            # While the process lives its PID names no other, so what /proc showed was its own.
            if pidfd is None or not _has_exited(pidfd):
                return found
        finally:
            if pidfd is not None:
                os.close(pidfd)
    except (OSError, configparser.Error):
        pass
    return Caller(uid, groups, pid, inspected=False)


def _groups(connection: socket.socket) -> list[int]:
    try:
        return list(array("I", connection.getsockopt(socket.SOL_SOCKET, _SO_PEERGROUPS, _MAX_OPTION_BYTES)))
    except OSError:  # More than 256 groups. Knowing fewer can only grant less.
        return []


def _pin(connection: socket.socket, pid: int) -> int | None:
    """A handle on the very process that connected (Linux 6.5), or else on the one that has its PID now."""
    try:
        return connection.getsockopt(socket.SOL_SOCKET, _SO_PEERPIDFD)
    except OSError as error:
        if error.errno != errno.ENOPROTOOPT:
            raise
    try:
        return os.pidfd_open(pid)
    except OSError as error:
        if error.errno != errno.ENOSYS:
            raise
    return None


def _has_exited(pidfd: int) -> bool:
    poller = select.poll()
    poller.register(pidfd, select.POLLIN)
    return bool(poller.poll(0))


def _executable(process: str) -> str | None:
    try:
        # A file's name may be any bytes, and this one goes into messages and the audit log.
        return os.readlink(f"{process}/exe".encode()).decode(errors="backslashreplace")  # noqa: PTH115
    except PermissionError:
        return None


def _flatpak(process: str) -> str | None:
    try:
        # The peer chose this file: do not follow it elsewhere, wait on it, or read without end.
        descriptor = os.open(f"{process}/root{_FLATPAK_INFO}", os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    except FileNotFoundError:
        return None
    except PermissionError:
        # We may not look inside, but anyone may see whether Flatpak has mounted its file there.
        if f" {_FLATPAK_INFO} ".encode() in Path(process, "mountinfo").read_bytes():
            raise
        return None
    try:
        text = os.read(descriptor, 1 << 16).decode(errors="replace")
    finally:
        os.close(descriptor)
    info = configparser.ConfigParser(interpolation=None, strict=False)
    info.read_string(text)
    return info.get("Application" if info.has_section("Application") else "Runtime", "name")


def _snap(process: str) -> str | None:
    with open(f"{process}/cgroup", "rb", buffering=0) as file:  # noqa: PTH123
        match = _SNAP_SCOPE.search(file.readall().decode(errors="replace"))
    return match[1] if match else None
