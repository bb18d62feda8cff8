"""Asks the person on the controlling terminal, wherever the standard streams lead."""

from __future__ import annotations

import os
import select
import termios
import threading
from contextlib import ExitStack

from bridge.daemon.coredump import forbid_core_dumps
from bridge.wire.plaintext import printable

PATIENCE_SECONDS = 300.0
_LONGEST_LINE = 4096
_DEVICE = "/dev/tty"

# Threads ask one at a time. Hold this to keep several questions together.
turn = threading.RLock()


def available() -> bool:
    try:
        os.close(_open())
    except OSError:
        return False
    return True


def ask(question: str, *, secret: bool = False, seconds: float = PATIENCE_SECONDS) -> str | None:
    """One line, or None at end of input or when time runs out."""
    with turn, ExitStack() as stack:
        terminal = _open()
        stack.callback(os.close, terminal)
        if secret:
            forbid_core_dumps()
            before, silent = termios.tcgetattr(terminal), termios.tcgetattr(terminal)
            silent[3] = silent[3] & ~termios.ECHO | termios.ECHONL
            # Flushing both ways keeps earlier typing from costing an attempt, and half a PIN from the shell.
            termios.tcsetattr(terminal, termios.TCSAFLUSH, silent)
            stack.callback(termios.tcsetattr, terminal, termios.TCSAFLUSH, before)
        os.write(terminal, f"{printable(question)} ".encode())
        ready, _, _ = select.select([terminal], [], [], seconds)
        line = os.read(terminal, _LONGEST_LINE) if ready else b""
        if not line.endswith(b"\n"):
            os.write(terminal, b"\n")
            return None
        return line[:-1].decode(errors="replace")


def show(text: str) -> None:
    """For the person alone, and never a log. `text` is written as it is, with any escape sequences."""
    with turn, os.fdopen(_open(), "wb") as terminal:
        terminal.write(text.encode())


def confirm(question: str) -> bool:
    """False unless a person says yes."""
    return available() and (ask(f"{question} [y/N]") or "").strip().lower() in ("y", "yes")


def _open() -> int:
    return os.open(_DEVICE, os.O_RDWR | os.O_NOCTTY)
