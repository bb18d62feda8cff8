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

from bridge.service.reasons import NOBODY_TO_ASK, PROMPT_DECLINED
from bridge.wire.plaintext import printable
from transports.deadline import Deadline

_GREETING_SECONDS = 10
_SCREENS = ("DISPLAY", "WAYLAND_DISPLAY", "DBUS_SESSION_BUS_ADDRESS", "GPG_TTY")
_EXIT_SECONDS = 0.5
_POLL_SECONDS = 0.1  # How soon a cancellation is noticed.
_MAX_LINE = 1000  # Assuan's limit, in bytes.
_MAX_PARAGRAPH = 70  # Characters; a name cannot push the lines after it out of the dialog.

# libgpg-error's codes, in the low 16 bits of an ERR line.
_CANCELED, _NOT_CONFIRMED, _FULLY_CANCELED = 99, 114, 198


class Pinentry:
    """One dialog. `lines` are shown as plain text, one below the other."""

    def __init__(self, process: subprocess.Popen[bytes], deadline: Deadline) -> None:
        assert process.stdin
        assert process.stdout
        self._commands, self._replies = process.stdin, process.stdout.fileno()
        self._deadline = deadline
        self._unread = b""

    def pin(self, lines: Sequence[str], error: str | None) -> str:
        self._set("SETDESC", *lines)
        self._set("SETPROMPT", "PIN:")
        if error:
            self._set("SETERROR", error)
        data, status = self._command(b"GETPIN")
        if status:
            raise _refusal(status)
        return data.decode(errors="replace")

    def choose(self, lines: Sequence[str], choices: Sequence[str]) -> int:
        """pinentry has no list, so this offers one choice after the other."""
        self._set("SETOK", "Use this account")
        self._set("SETNOTOK", "Next account")
        for index, choice in enumerate(choices):
            self._set("SETDESC", *lines, f"Account {index + 1} of {len(choices)}:", choice)
            _, status = self._command(b"CONFIRM")
            if not status:
                return index
            if status != _NOT_CONFIRMED:
                raise _refusal(status)
        raise _refusal(_CANCELED)

    def greet(self) -> None:
        with self._deadline.within(_GREETING_SECONDS) as soon:
            self._reply(soon)
        self._set("SETTITLE", "Security key")
        # A terminal pinentry draws on the terminal that GnuPG's users name for it.
        for option, variable in (("ttyname", "GPG_TTY"), ("ttytype", "TERM")):
            if value := os.environ.get(variable):
                self._set("OPTION", f"{option}={value}")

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
                raise _nobody("pinentry did not answer")
            self._unread += chunk
        line, _, self._unread = self._unread.partition(b"\n")
        return line


@contextmanager
def pinentry(program: str | None, deadline: Deadline) -> Iterator[Pinentry]:
    """Run `program` until the block ends. Cancelling the deadline closes the dialog."""
    if program is None:
        raise _nobody("`prompts.pinentry` is off")
    if (path := shutil.which(program)) is None:
        raise _nobody(f"{program} is not installed")
    pipe = subprocess.PIPE
    try:
        # With no terminal of its own, pinentry cannot take over the one that the daemon logs to.
        process = subprocess.Popen(
            [path], stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, bufsize=0, start_new_session=True
        )
    except OSError as error:
        raise _nobody(f"{program} did not start: {error.strerror}") from None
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


def _refusal(status: int) -> Exception:
    # pinentry-tty reports the lack of a terminal as a cancellation.
    if status in (_CANCELED, _FULLY_CANCELED) and any(map(os.environ.get, _SCREENS)):
        return PROMPT_DECLINED("The dialog was closed without an answer. Try again when ready.")
    return _nobody("pinentry has no screen or terminal")


def _nobody(cause: str) -> Exception:
    return NOBODY_TO_ASK(
        f"The key needs a PIN or a choice of account, and there is nobody to ask ({cause}). "
        "Answer prompts in the caller (a terminal, --pin-file, or `prompts` on a streamed request), or give "
        "the daemon a pinentry."
    )
