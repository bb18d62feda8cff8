"""Asks the person at the desktop through a pinentry program, which speaks Assuan on its pipes."""

from __future__ import annotations

import os
import select
import shutil
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from urllib.parse import unquote_to_bytes

from bridge.service.reasons import PROMPT_DECLINED
from bridge.wire.plaintext import printable
from transports.deadline import Deadline

_GREETING_SECONDS = 10
_EXIT_SECONDS = 0.5
_POLL_SECONDS = 0.1  # How soon a cancellation is noticed.
_MAX_LINE = 1000  # Assuan's limit, in bytes.
_MAX_PARAGRAPH = 70  # Characters; a name cannot push the lines after it out of the dialog.

# libgpg-error's codes, in the low 16 bits of an ERR line.
_CANCELED, _NOT_CONFIRMED, _FULLY_CANCELED = 99, 114, 198

# Flavors, as `GETINFO flavor` names them.
_ON_A_TERMINAL = ("curses", "tty")
_WITH_A_THIRD_BUTTON = ("curses", "tty", "gtk2", "qt", "qt5", "qt6")

_HOW_TO_CANCEL = 'To cancel, press "Next account" until it becomes "Cancel".'


class NoDialog(Exception):
    """Nothing could be shown to the person. The message says why."""


class Pinentry:
    """One dialog. `lines` are shown as plain text, one below the other."""

    def __init__(self, process: subprocess.Popen[bytes], deadline: Deadline) -> None:
        assert process.stdin
        assert process.stdout
        self._commands, self._replies = process.stdin, process.stdout.fileno()
        self._deadline = deadline
        self._unread = b""
        self._flavor = ""

    def pin(self, lines: Sequence[str], error: str | None) -> str:
        self._set("SETDESC", *lines)
        self._set("SETPROMPT", "PIN:")
        if error:
            self._set("SETERROR", error)
        data, status = self._command(b"GETPIN")
        if status:
            raise self._refusal(status)
        return data.decode(errors="replace")

    def choose(self, lines: Sequence[str], choices: Sequence[str]) -> int:
        """pinentry has no list, so this offers one choice after the other.

        Only OK and Cancel are in every pinentry: GNOME's accepts a third button, and does not show it. So
        unless the flavor is known to have one, Cancel leads to the next choice, until the last, and the
        dialog says so.
        """
        third_button = self._flavor in _WITH_A_THIRD_BUTTON
        passed_over = (_NOT_CONFIRMED,) if third_button else (_NOT_CONFIRMED, _CANCELED)
        button, last_label = ("SETNOTOK", "_None of these") if third_button else ("SETCANCEL", "_Cancel")
        self._set("SETPROMPT", "Choose an account")
        self._set("SETOK", "_Use this account")
        for number, choice in enumerate(choices, start=1):
            last = number == len(choices)
            self._set(button, last_label if last else "_Next account")
            hint = () if third_button or last else ("", _HOW_TO_CANCEL)
            self._set("SETDESC", *lines, f"Account {number} of {len(choices)}:", choice, *hint)
            _, status = self._command(b"CONFIRM")
            if not status:
                return number - 1
            if status not in passed_over:
                raise self._refusal(status)
        raise self._refusal(_CANCELED)

    def greet(self) -> None:
        with self._deadline.within(_GREETING_SECONDS) as soon:
            self._reply(soon)
        self._set("SETTITLE", "Security key")
        # A terminal pinentry draws on the terminal that GnuPG's users name for it.
        for option, variable in (("ttyname", "GPG_TTY"), ("ttytype", "TERM")):
            if value := os.environ.get(variable):
                self._set("OPTION", f"{option}={value}")
        # One that has fallen back to the terminal says so after a colon: "gnome3:curses".
        self._flavor = self._command(b"GETINFO flavor")[0].decode(errors="replace").rpartition(":")[2]

    def _refusal(self, status: int) -> Exception:
        # pinentry-tty, for one, reports the lack of a terminal as a cancellation.
        if status in (_CANCELED, _FULLY_CANCELED) and self._can_be_seen():
            return PROMPT_DECLINED("The dialog was closed without an answer. Try again when ready.")
        return NoDialog("pinentry has no screen or terminal")

    def _can_be_seen(self) -> bool:
        if self._flavor == "gnome3":  # It has reached the desktop's prompter, or it would have fallen back.
            return True
        terminal = os.access(os.environ.get("GPG_TTY", ""), os.R_OK | os.W_OK)
        screen = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
        return terminal or (screen and self._flavor not in _ON_A_TERMINAL)

    def _set(self, command: str, *lines: str) -> None:
        text = "%0A".join(_shorten(printable(line)).replace("%", "%25") for line in lines)
        line = f"{command} {text}".encode()[: _MAX_LINE - 1]
        self._command(line.decode(errors="ignore").encode())

    def _command(self, line: bytes) -> tuple[bytes, int]:
        with suppress(BrokenPipeError):  # The reply's end of file reports it.
            self._commands.write(line + b"\n")
        return self._reply(self._deadline)

    def _reply(self, deadline: Deadline) -> tuple[bytes, int]:
        data = b""
        while True:
            word, _, rest = self._line(deadline).partition(b" ")
            if word == b"D":
                data += unquote_to_bytes(rest)
            elif word == b"OK":
                return data, 0
            elif word == b"ERR":
                number = rest.partition(b" ")[0]
                return b"", (int(number) & 0xFFFF if number.isdigit() else 0) or 1

    def _line(self, deadline: Deadline) -> bytes:
        poller = select.poll()
        poller.register(self._replies, select.POLLIN)
        while b"\n" not in self._unread:
            ready = poller.poll(min(deadline.remaining, _POLL_SECONDS) * 1000)
            self._deadline.check()
            if not ready and deadline.remaining:
                continue
            chunk = os.read(self._replies, _MAX_LINE) if ready else b""
            if not chunk or len(self._unread) > 2 * _MAX_LINE:
                raise NoDialog("pinentry did not answer")
            self._unread += chunk
        line, _, self._unread = self._unread.partition(b"\n")
        return line


@contextmanager
def pinentry(program: str | None, deadline: Deadline) -> Iterator[Pinentry]:
    """Run `program` until the block ends. Cancelling the deadline closes the dialog."""
    if program is None:
        raise NoDialog("`prompts.pinentry` is off")
    if (path := shutil.which(program)) is None:
        raise NoDialog(f"{program} is not installed")
    pipe = subprocess.PIPE
    try:
        # With no terminal of its own, pinentry cannot take over the one that the daemon logs to.
        process = subprocess.Popen(
            [path], stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, bufsize=0, start_new_session=True
        )
    except OSError as error:
        raise NoDialog(f"{program} did not start: {error.strerror}") from None
    with process:
        try:
            dialog = Pinentry(process, deadline)
            dialog.greet()
            yield dialog
        finally:
            _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    """The whole process group: `program` is often a script that picks the pinentry for the desktop."""
    os.killpg(process.pid, signal.SIGTERM)
    try:
        process.wait(_EXIT_SECONDS)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)


def _shorten(text: str) -> str:
    """Cuts out the middle: the end of a host name or a path says the most."""
    if len(text) <= _MAX_PARAGRAPH:
        return text
    return f"{text[:19]}…{text[20 - _MAX_PARAGRAPH :]}"
