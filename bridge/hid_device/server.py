"""Runs CTAPHID for a key: one thread for its commands, and one for keepalives and timeouts."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from bridge.hid_device.ctaphid import Ctaphid, Error, Transaction
from bridge.hid_device.lane import Lane
from transports.deadline import Deadline

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    """A whole CBOR or MSG request."""

    channel: int
    command: int
    data: bytes = field(repr=False)
    deadline: Deadline  # It has no end of its own. CANCEL, INIT and unplugging cancel it.
    set_waiting: Callable[[bool], None]  # Whether keepalives ask for the user.


class HidServer:
    """Takes reports from any thread, and never blocks on the key.

    Nothing queues up: a request that is aborted while the key is still ending the last one is dropped.
    """

    def __init__(self, ctaphid: Ctaphid, answer: Callable[[Request], bytes | Error]) -> None:
        self._ctaphid = ctaphid
        self._answer = answer
        self._changed = threading.Condition()
        self._commands = Lane("ctaphid-commands")
        self._clock = Lane("ctaphid-clock")
        self._answering = self._timing = False

    def receive(self, report: bytes) -> None:
        with self._changed:
            self._ctaphid.receive(report)
            self._start_work()

    def abort(self, channel: int | None = None) -> None:
        """Drop the transaction in progress without a reply. With `channel`, only if it is on that one."""
        with self._changed:
            if (current := self._ctaphid.current) and channel in (None, current.channel):
                self._ctaphid.abort()
                self._changed.notify_all()

    def _start_work(self) -> None:
        self._changed.notify_all()
        if not (current := self._ctaphid.current):
            return
        if current.pending and current.deadline and not self._answering:
            current.pending, self._answering = False, True
            self._commands.submit(partial(self._execute, current, current.deadline))
        if not self._timing:
            self._timing = True
            self._clock.submit(self._keep_time)

    def _execute(self, transaction: Transaction, deadline: Deadline) -> None:
        set_waiting = partial(self._set_waiting, transaction)
        request = Request(transaction.channel, transaction.command, transaction.data, deadline, set_waiting)
        try:
            reply = self._answer(request)
        except Exception:
            log.exception("The key failed on a request.")
            reply = Error.OTHER
        with self._changed:
            self._answering = False
            self._ctaphid.finish(transaction, reply)
            self._start_work()

    def _set_waiting(self, transaction: Transaction, waiting: bool) -> None:
        with self._changed:
            self._ctaphid.set_waiting(transaction, waiting)

    def _keep_time(self) -> None:
        with self._changed:
            while current := self._ctaphid.current:
                self._changed.wait(min(current.due - time.monotonic(), threading.TIMEOUT_MAX))
                self._ctaphid.tick()
            self._timing = False
