"""Keeps the process's threads on one core while many of them are busy.

At every system call, a thread hands the global interpreter lock to one that waits for it. Across cores,
that means waking a core and filling its caches, and costs as much as all the work between. On one core,
where SCHED_BATCH keeps a woken thread from interrupting, a short call returns before the other has run.
docs/performance.md has the figures.
"""

from __future__ import annotations

import asyncio
import ctypes
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

# After this the scheduler chooses anew, so that a core which another program wants is soon left.
_HOLD_SECONDS = 1.0


class _Scheduling(NamedTuple):
    cores: set[int]
    policy: int


class OneCore:
    """For the event loop only. What the system forbids is left out."""

    def __init__(self) -> None:
        self._held = False

    def hold(self) -> None:
        """Stay on the present core for a moment. Call it again for as long as that is wanted."""
        if self._held:
            return
        with suppress(OSError):
            usual = _Scheduling(os.sched_getaffinity(0), os.sched_getscheduler(0))
            core = ctypes.CDLL(None).sched_getcpu()
            if core in usual.cores and usual.policy == os.SCHED_OTHER:  # Another is an operator's choice.
                held = _Scheduling({core}, os.SCHED_BATCH)
                self._held = True
                asyncio.get_running_loop().call_later(_HOLD_SECONDS, self._release, held, usual)
                _change(usual, held)

    def _release(self, held: _Scheduling, usual: _Scheduling) -> None:
        self._held = False
        with suppress(OSError):
            _change(held, usual)


def _change(old: _Scheduling, new: _Scheduling) -> None:
    """What someone else has set for a thread stays."""
    for thread in _threads():
        with suppress(OSError):
            if os.sched_getaffinity(thread) == old.cores:
                os.sched_setaffinity(thread, new.cores)
            if os.sched_getscheduler(thread) == old.policy:
                os.sched_setscheduler(thread, new.policy, os.sched_param(0))


def _threads() -> Iterator[int]:
    """A new thread takes after the one that starts it, so look again until none is new."""
    seen: set[str] = set()
    while found := set(os.listdir("/proc/self/task")) - seen:  # noqa: PTH208
        yield from map(int, found)
        seen |= found
