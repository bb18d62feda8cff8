"""Who is asking."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Caller:
    uid: int
    groups: frozenset[int]
    pid: int
    executable: str | None = None
    flatpak: str | None = None
    snap: str | None = None
    # False where the kernel would not show whether the process is in a sandbox.
    inspected: bool = True

    @classmethod
    def this_process(cls) -> Caller:
        groups = frozenset([os.getegid(), *os.getgroups()])
        return cls(os.geteuid(), groups, os.getpid(), sys.executable)

    @property
    def sandboxed(self) -> bool:
        return self.flatpak is not None or self.snap is not None

    @property
    def app(self) -> str:
        """The program, as a prompt names it."""
        return self.flatpak or self.snap or self.executable or f"process {self.pid}"

    @property
    def identity(self) -> tuple[object, ...]:
        """What two connections share if they are the same caller; a script may use many processes."""
        return (self.uid, self.flatpak, self.snap, self.inspected)

    def __str__(self) -> str:
        sandbox = "Flatpak, " if self.flatpak else "Snap, " if self.snap else ""
        return f"{self.app} ({sandbox}uid {self.uid})"
