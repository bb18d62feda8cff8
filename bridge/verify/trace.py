"""The record of a verification: the steps taken, and the caveats met on the way."""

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


class Trace:
    """Collects steps and warnings. A step counts as passed unless a rejection interrupts it."""

    __slots__ = ("_section", "steps", "warnings")

    def __init__(self, section: str) -> None:
        self._section = section
        self.steps: list[Step] = []
        self.warnings: list[Caveat] = []

    def begin(self, step: str, section: str | None = None) -> None:
        """Start a step, by default one of the procedure's own section."""
        self.steps.append(Step(step, section or self._section, "pass"))

    def skip(self, step: str) -> None:
        """Note a step that does not apply, or that the caller gave nothing to check against."""
        self.steps.append(Step(step, self._section, "skipped"))

    def waive(self) -> None:
        """The step under way did not pass, and the caller does not need it to."""
        current = self.steps.pop()
        self.steps.append(Step(current.step, current.section, "skipped"))

    def warn(self, caveat: Caveat) -> None:
        if caveat not in self.warnings:
            self.warnings.append(caveat)
