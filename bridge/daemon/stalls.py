"""Watches a connection while one of its directions stands still."""

from __future__ import annotations

import asyncio
import fcntl
import select
import sys
import termios


class UnreadReply:
    """Cuts the caller off once it has taken nothing of a waiting reply for `seconds`."""

    def __init__(self, transport: asyncio.Transport, seconds: float) -> None:
        self._transport, self._seconds = transport, seconds
        self._check(sys.maxsize)

    def close(self) -> None:
        self._timer.cancel()

    def _check(self, before: int) -> None:
        in_kernel = fcntl.ioctl(self._transport.get_extra_info("socket"), termios.TIOCOUTQ, bytes(4))
        unread = self._transport.get_write_buffer_size() + int.from_bytes(in_kernel, sys.byteorder)
        if unread == before:
            self._transport.abort()  # Closing would wait for the caller to take the rest.
        else:
            self._timer = asyncio.get_running_loop().call_later(self._seconds, self._check, unread)


class HangUp:
    """Notices that the caller has gone, which asyncio does only while it reads."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._epoll = select.epoll()
        self._epoll.register(transport.get_extra_info("socket"), select.EPOLLHUP)
        asyncio.get_running_loop().add_reader(self._epoll, transport.abort)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._epoll)
        self._epoll.close()
