"""Lets the changes that wait for one sync share the next."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field


@dataclass(slots=True)
class Change:
    write: Callable[[], None]
    error: BaseException | None = None
    ended: bool = False
    woken: threading.Event = field(default_factory=threading.Event)


class GroupCommit:
    """The first thread in the queue commits for all that are in it. Nobody waits for a group to fill."""

    def __init__(self, commit: Callable[[Sequence[Change]], None]) -> None:
        """`commit` notes the error of each change that fails alone, and raises if all fail."""
        self._commit = commit
        self._lock = threading.Lock()
        self._queue: list[Change] = []  # A change stays here until its commit has ended.

    def run(self, write: Callable[[], None]) -> None:
        change = Change(write)
        with self._lock:
            self._queue.append(change)
            is_first = len(self._queue) == 1
        if not is_first:
            change.woken.wait()  # For at most two commits, and each has its deadline.
        if not change.ended:
            self._commit_queue()
        if change.error:
            raise change.error

    def _commit_queue(self) -> None:
        with self._lock:
            group = list(self._queue)
        try:
            self._commit(group)
        except BaseException as error:  # noqa: BLE001 - Raised on each change's own thread.
            for change in group:
                change.error = change.error or error
        with self._lock:
            del self._queue[: len(group)]
            next_to_commit = self._queue[:1]
        for change in group:
            change.ended = True
        for change in next_to_commit + group:
            change.woken.set()
