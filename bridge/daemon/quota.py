"""Shares out something scarce, such as threads or memory, among callers."""

from __future__ import annotations

import asyncio
from collections import Counter


class Quota:
    """For the event loop only. Waiting takes no thread, and ends when the task is cancelled."""

    def __init__(self, *, each: int, in_all: int) -> None:
        """A caller that holds nothing may take more than `each` at once."""
        self._each, self._in_all = each, in_all
        self._held: Counter[object] = Counter()
        self._waiting: dict[asyncio.Future[None], tuple[object, int]] = {}

    async def take(self, who: object, amount: int) -> None:
        if self.try_take(who, amount):
            return
        given = asyncio.get_running_loop().create_future()
        self._waiting[given] = who, amount
        try:
            await given
        except asyncio.CancelledError:
            if not given.cancelled():
                self.give_back(who, amount)
            raise
        finally:
            del self._waiting[given]

    def give_back(self, who: object, amount: int) -> None:
        self._held -= Counter({who: amount})
        for given, wanted in self._waiting.items():
            if not given.done() and self.try_take(*wanted):
                given.set_result(None)

    def try_take(self, who: object, amount: int) -> bool:
        held = self._held[who]
        if (held and held + amount > self._each) or self._held.total() + amount > self._in_all:
            return False
        self._held[who] += amount
        return True
