"""Keeps the process's threads on one core while many of them are busy.

Only one thread runs Python at a time, and at every system call it lets a waiting one in. Across cores,
that means waking a core and filling its caches, and costs as much as all the work between. On one core,
a short call returns before the other thread has been scheduled. docs/performance.md has the figures.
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
        if not self._held:
            self._held = True
            with suppress(OSError):
                allowed = os.sched_getaffinity(0)
                asyncio.get_running_loop().call_later(_HOLD_SECONDS, self._release, allowed)
                if (core := ctypes.CDLL(None).sched_getcpu()) in allowed:
                    _confine({core})

    def _release(self, allowed: set[int]) -> None:
        self._held = False
        with suppress(OSError):
            _confine(allowed)


def _confine(cores: set[int]) -> None:
    """A new thread inherits the cores of the one that starts it, so look again until none is new."""
    done: set[str] = set()
    while threads := set(os.listdir("/proc/self/task")) - done:  # noqa: PTH208
        for thread in threads:
            with suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread), cores)
        done |= threads
