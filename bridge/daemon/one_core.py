"""Keeps the process's threads on one core while many of them are busy.

Only one thread runs Python at a time, and at every system call it lets a waiting one in. Across cores,
that means waking a core and filling its caches, and costs as much as all the work between. On one core,
where SCHED_BATCH keeps a woken thread from interrupting, a short call returns before the other has run.
docs/performance.md has the figures.
"""

from __future__ import annotations

import asyncio
import ctypes
import os
from contextlib import suppress

# After this the scheduler chooses anew, so that a core which another program wants is soon left.
_HOLD_SECONDS = 1.0


class OneCore:
    """For the event loop only. Where the system forbids it, nothing changes."""

    def __init__(self) -> None:
        self._held = False

    def hold(self) -> None:
        """Stay on the present core for a moment. Call it again for as long as that is wanted."""
        if self._held:
            return
        self._held = True
        with suppress(OSError):
            cores, policy = os.sched_getaffinity(0), os.sched_getscheduler(0)
            present = ctypes.CDLL(None).sched_getcpu()
            if present in cores and policy == os.SCHED_OTHER:  # Another policy is an operator's choice.
                asyncio.get_running_loop().call_later(_HOLD_SECONDS, self._release, cores)
                _schedule({present}, os.SCHED_BATCH)

    def _release(self, cores: set[int]) -> None:
        self._held = False
        with suppress(OSError):
            _schedule(cores, os.SCHED_OTHER)


def _schedule(cores: set[int], policy: int) -> None:
    """A new thread inherits both from the one that starts it, so look again until none is new."""
    done: set[str] = set()
    while threads := set(os.listdir("/proc/self/task")) - done:  # noqa: PTH208
        for thread in map(int, threads):
            with suppress(ProcessLookupError):
                os.sched_setaffinity(thread, cores)
                os.sched_setscheduler(thread, policy, os.sched_param(0))
        done |= threads
