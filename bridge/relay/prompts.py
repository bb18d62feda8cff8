"""Asks the person for a tap."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Protocol

from bridge.ctap.names import Command
from bridge.relay.commands import U2F_AUTHENTICATE, U2F_REGISTER, Summary

BRIEF_SECONDS = 5.0


class Shown(Protocol):
    def close(self) -> None: ...


Notify = Callable[[str, str, float], Shown]  # A title, a text, and the most seconds to show them for.


class TapPrompt:
    """One notification at a time."""

    def __init__(self, notify: Notify) -> None:
        self._notify = notify
        self._shown: Shown | None = None
        self._until = 0.0

    def show(self, summary: Summary, seconds: float, *, again: bool = False) -> None:
        self.close()
        title = "Lift your security key, and tap it again" if again else "Tap your security key"
        self._shown = self._notify(title, _describe(summary), seconds)
        self._until = time.monotonic() + seconds

    def show_briefly(self, summary: Summary) -> None:
        """For a program that asks again and again, and does not say when it gives up."""
        if time.monotonic() >= self._until:
            self.show(summary, BRIEF_SECONDS)

    def close(self) -> None:
        if self._shown:
            self._shown.close()
        self._shown, self._until = None, 0.0


def _describe(summary: Summary) -> str:
    if summary.command == Command.MAKE_CREDENTIAL or summary.instruction == U2F_REGISTER:
        wish = "register"
    elif summary.command == Command.GET_ASSERTION or summary.instruction == U2F_AUTHENTICATE:
        wish = "sign in"
    else:
        wish = "use your key"
    return f"A program wants to {wish}: {summary.site}" if summary.site else f"A program wants to {wish}."
