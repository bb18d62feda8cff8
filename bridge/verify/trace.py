"""The record of a verification: the steps taken, and the caveats met on the way."""

from collections.abc import Callable
from functools import lru_cache
from typing import Literal

from msgspec import Struct

Outcome = Literal["pass", "fail", "skipped"]


class Step(Struct, frozen=True, gc=False):
    """One line of the trace. `section` is a section of WebAuthn Level 3."""

    step: str
    section: str
    outcome: Outcome


class Caveat(Struct, frozen=True, gc=False):
    """A warning: something irregular that honest authenticators do, so that it fails nothing."""

    code: str
    section: str
    message: str


_Mark = str | tuple[str, str, Outcome]  # A bare name is a passed step of the procedure's own section.


class Trace:
    """Collects steps and warnings. A step counts as passed unless a rejection interrupts it."""

    __slots__ = ("_marks", "_section", "begin", "warnings")

    begin: Callable[[str], None]
    """Start a step of the procedure's own section."""

    def __init__(self, section: str) -> None:
        self._section = section
        self._marks: list[_Mark] = []
        self.begin = self._marks.append
        self.warnings: tuple[Caveat, ...] = ()

    @property
    def steps(self) -> tuple[Step, ...]:
        return _steps(self._section, *self._marks)

    def begin_in(self, section: str, step: str) -> None:
        self._marks.append((step, section, "pass"))

    def skip(self, step: str) -> None:
        """Note a step that does not apply, or that the caller gave nothing to check against."""
        self._marks.append((step, self._section, "skipped"))

    def waive(self) -> None:
        """The step under way did not pass, and the caller does not need it to."""
        current = self.steps[-1]
        self._marks[-1] = current.step, current.section, "skipped"

    def warn(self, caveat: Caveat) -> None:
        if caveat not in self.warnings:
            self.warnings += (caveat,)


@lru_cache(maxsize=64)  # Nearly every response takes the same steps as some earlier one.
def _steps(own_section: str, *marks: _Mark) -> tuple[Step, ...]:
    return tuple(Step(mark, own_section, "pass") if isinstance(mark, str) else Step(*mark) for mark in marks)
