"""Generated first PINs, as slips to print or as CSV. It is the one place where a PIN is ever written."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from html import escape
from pathlib import Path
from typing import NamedTuple

import click

from bridge.enroll.outputs.inventory import cell
from bridge.enroll.outputs.safe_paths import read_plain_file
from bridge.enroll.reasons import PIN_SHEET_FAILED
from bridge.files.atomicfile import write_atomically
from bridge.wire.errors import BridgeError
from bridge.wire.plaintext import printable
from transports.deadline import Deadline
from transports.errors import DeviceBusy
from transports.waiting import retry_while_busy, try_lock

_LOCK_SECONDS = 30
_CSV_HEAD = "\ufeffuser,serial,key,port,pin,written\n"
_HTML_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>First PINs of security keys</title>
<style>
body { font: 12pt sans-serif; margin: 0 }
section { padding: 8mm; border-bottom: 1px dashed; break-inside: avoid; overflow-wrap: anywhere }
h2 { margin: 0 }
code { font-size: 20pt; letter-spacing: 0.2em }
</style>
"""
_HTML_SLIP = """<section>
<h2><bdi>{user}</bdi></h2>
<p>{key}, serial number {serial}. Enrolled at {port}, {written}.</p>
<p>First PIN: <code>{pin}</code></p>
<p>Change it to a PIN of your own, then destroy this slip.</p>
</section>
"""


class Slip(NamedTuple):
    user: str | None  # Some keys get their PIN before they have an owner.
    serial: str | None
    key: str
    port: str
    pin: str
    written: str

    @classmethod
    def now(cls, user: str | None, serial: str | None, key: str, port: str, pin: str) -> Slip:
        return cls(user, serial, key, port, pin, f"{datetime.now().astimezone():%Y-%m-%d %H:%M:%S}")


class PinSheet:
    """It only grows, so one sheet serves many runs."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() not in (".html", ".htm", ".csv"):
            raise click.BadParameter("Its name must end in .html or .csv.", param_hint="--pin-sheet")
        self.path, self._is_csv = path, path.suffix.lower() == ".csv"
        with self._edited():  # A sheet that cannot be written shows before any key is touched.
            pass

    def add(self, slip: Slip) -> None:
        """Durable once it returns."""
        with self._edited() as content:
            content += self._render(slip)

    def name_owner(self, slip: Slip, user: str) -> None:
        with self._edited() as content:
            content[:] = content.replace(self._render(slip), self._render(slip._replace(user=user)))

    def _render(self, slip: Slip) -> bytes:
        if self._is_csv:
            csv.writer(row := io.StringIO(), lineterminator="\n").writerow(map(cell, slip))
            return row.getvalue().encode()
        texts = {name: escape(printable(value or "unknown")) for name, value in slip._asdict().items()}
        return _HTML_SLIP.format_map(texts).encode()

    @contextmanager
    def _edited(self) -> Iterator[bytearray]:
        head = (_CSV_HEAD if self._is_csv else _HTML_HEAD).encode()
        try:
            with _folder_locked(self.path.parent):
                content = bytearray(read_plain_file(self.path)[0] or head)
                if not content.startswith(head):
                    raise PIN_SHEET_FAILED("it is not a sheet as fido-bridge writes it. Name a new file.")
                content += b"" if content.endswith(b"\n") else b"\n"
                yield content
                write_atomically(self.path, bytes(content), 0o600)
        except (OSError, DeviceBusy) as error:
            cause = getattr(error, "strerror", "another program holds a lock on its folder")
            raise PIN_SHEET_FAILED(f"{self.path} was not written: {cause}. Name another file.") from None
        except BridgeError as error:
            raise PIN_SHEET_FAILED(f"{self.path} was not written: {error.message}") from None


@contextmanager
def _folder_locked(folder: Path) -> Iterator[None]:
    """The sheet itself is replaced at each change, so it cannot hold the lock."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        retry_while_busy(lambda: try_lock(descriptor), Deadline(_LOCK_SECONDS), None)
        yield
    finally:
        os.close(descriptor)
