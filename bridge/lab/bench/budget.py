"""Holds a run to the touches and replugs that it promised, and announces any beyond them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

Action = Literal["touch", "replug"]


@dataclass
class Cost:
    """`spare` is the most touches that come on top, if the key asks for them where most keys do not."""

    touches: int = 0
    replugs: int = 0
    spare: int = 0


class Budget:
    def __init__(self, announce: Callable[[str], None]) -> None:
        self.spare = 0
        self.beyond: Counter[Action] = Counter()
        self._announce = announce
        self._left: Counter[Action] = Counter()
        self._reason = "a check has to repeat a step"
        self._recovering = False

    def grant(self, cost: Cost) -> None:
        self._left.update({"touch": cost.touches, "replug": cost.replugs})

    def take_spare(self) -> bool:
        """Whether a touch that was not planned still fits into the estimate."""
        if not self.spare:
            return False
        self.spare -= 1
        self._left["touch"] += 1
        return True

    def spend(self, action: Action) -> None:
        """Call this just before asking for it."""
        if self._left[action] and not self._recovering:
            self._left[action] -= 1
            return
        self.beyond[action] += 1
        self._announce(f"Recovery: one {action} beyond the estimate, because {self._reason}.")

    @contextmanager
    def recovering(self, reason: str) -> Iterator[None]:
        """The reason outlasts the block, since what a reset has erased is made again later."""
        self._reason, self._recovering = reason, True
        try:
            yield
        finally:
            self._recovering = False
