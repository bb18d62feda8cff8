"""A roster's bytes as rows: CSV in any usual encoding, or an Excel workbook."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from bridge.enroll.reasons import INVALID_ROSTER
from bridge.enroll.sheet import Grid, Row, split
from bridge.files.textfile import decode_text
from bridge.wire.errors import BridgeError

MAX_BYTES = 16 << 20
MAX_ROWS = 100_000
WESTERN = "cp1252"

_MAX_UNPACKED_BYTES = 32 << 20
_MAX_PACKING = 100  # Excel packs a sheet about tenfold.
_SMALL_BYTES = 1 << 20  # Quick to read, however well it packs.
_MAX_COLUMNS = 256
_EXCEL_ROWS = 1 << 20
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True, slots=True)
class Source:
    grids: list[Grid]
    guessed_code_page: bool = False
    warnings: Sequence[str] = ()


def read_source(data: bytes, name: str, encoding: str | None) -> Source:
    if data.startswith(_OLE):
        raise INVALID_ROSTER(f"{name} is an .xls workbook, or has a password. Save it as plain .xlsx or CSV.")
    if data.startswith(_ZIP):
        return _read_workbook(data, name)
    text, guessed = _decode(data, name, encoding)
    if text.count("\n") > MAX_ROWS:
        raise _too_long(name)
    return Source(split(text), guessed)


def _decode(data: bytes, name: str, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    try:
        return decode_text(data, name), False
    except BridgeError:
        # Bytes that are UTF-8 in part are a damaged file, or an Asian code page, and surely not Western.
        if encoding is None and (b"\0" in data or not data.decode(errors="ignore").isascii()):
            raise
    if encoding is None:
        return decode_text(data.decode(WESTERN, "replace").encode(), name), True
    try:
        return decode_text(data, name, encoding), False
    except (LookupError, ValueError):
        raise INVALID_ROSTER(
            f"`roster_encoding` is {encoding!r}, which is no encoding. Name one such as cp1250 or cp932."
        ) from None


def _read_workbook(data: bytes, name: str) -> Source:
    """Its first visible sheet."""
    import openpyxl  # Slow to import.

    try:
        unpacked = _unpack(data, name)
        with warnings.catch_warnings(action="ignore"):  # About styles, which do not matter here.
            book = openpyxl.load_workbook(unpacked, read_only=True, data_only=True, keep_links=False)
            first, *others = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
            first.reset_dimensions()  # Some programs state them wrongly.
            rows = _rows(first.iter_rows(max_col=_MAX_COLUMNS, values_only=True), name)
    except BridgeError:
        raise
    except Exception as error:  # noqa: BLE001 - openpyxl passes on whatever its parsers raise.
        raise INVALID_ROSTER(
            f"{name} is not an .xlsx workbook that can be read ({type(error).__name__}). Save it as CSV."
        ) from None
    passed_over = [f"Only the first sheet of {name}, {first.title!r}, is read."] if others else []
    return Source([Grid(rows)], warnings=passed_over)


def _unpack(data: bytes, name: str) -> io.BytesIO:
    """The same archive without compression, so that one which understates its sizes gains nothing by it."""
    unpacked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(unpacked, "w") as copy:
        size = sum(member.file_size for member in archive.infolist())
        if size > min(_MAX_UNPACKED_BYTES, max(_SMALL_BYTES, len(data) * _MAX_PACKING)):
            raise INVALID_ROSTER(
                f"{name} would unpack to {size:,} bytes. A workbook may unpack to {_MAX_UNPACKED_BYTES:,}, "
                f"and to {_MAX_PACKING} times its size. Save its sheet as CSV."
            )
        for member in archive.infolist():
            # zipfile unpacks other methods without a limit, and these too unless `read` is given one.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise INVALID_ROSTER(f"{name} is not compressed as a workbook is. Save its sheet as CSV.")
            with archive.open(member) as content:
                copy.writestr(member.filename, content.read(member.file_size))
    return unpacked


def _rows(values: Iterable[Sequence[object]], name: str) -> list[Row]:
    rows: list[Row] = []
    for line, cells in enumerate(islice(values, _EXCEL_ROWS), 1):
        if cells.count(None) < len(cells):
            if line > MAX_ROWS:
                raise _too_long(name)
            last = max(column for column, cell in enumerate(cells) if cell is not None)
            rows.append(Row(line, [*map(_text, cells[: last + 1])]))
        elif rows and rows[-1].cells:
            rows.append(Row(line, []))
    widest = max((len(row.cells) for row in rows), default=0)
    # A workbook stores a text once, however many cells show it.
    if len(rows) * widest + sum(len(cell) for row in rows for cell in row.cells) > MAX_BYTES:
        raise INVALID_ROSTER(f"As CSV, {name} would have over {MAX_BYTES:,} bytes. Remove some columns.")
    return [Row(row.line, row.cells + [""] * (widest - len(row.cells))) for row in rows]


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell)


def _too_long(name: str) -> BridgeError:
    return INVALID_ROSTER(f"{name} has more than {MAX_ROWS:,} rows. Split it between several profiles.")
