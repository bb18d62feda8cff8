"""Reads text files as people save them: with a byte-order mark, in UTF-16, with CRLF."""

from __future__ import annotations

import codecs
import io
import json
import os
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from bridge.wire.errors import INVALID_JSON, UNREADABLE_FILE

MAX_BYTES = 64 << 20
_CHUNK_BYTES = 1 << 16

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: str | Path, limit: int = MAX_BYTES) -> bytes:
    """The content of a file, or of standard input for `-`."""
    data = io.BytesIO()
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
            size = 0 if path == "-" else os.fstat(file.fileno()).st_size
            # In pieces, because one read would set the whole limit aside, however small the file.
            while size <= limit and (chunk := file.read(_CHUNK_BYTES)):
                data.write(chunk)
                size = data.tell()
    except OSError as error:
        raise UNREADABLE_FILE(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    except MemoryError:
        raise UNREADABLE_FILE(
            f"{_name(path)} does not fit in memory. Check that it is the right file."
        ) from None
    if size > limit:
        raise UNREADABLE_FILE(
            f"{_name(path)} is larger than {limit:,} bytes. Check that it is the right file."
        )
    return data.getvalue()


def read_text(path: str | Path, encoding: str = "utf-8") -> str:
    return decode_text(read_bytes(path), _name(path), encoding)


def decode_text(data: bytes, source: str, encoding: str = "utf-8") -> str:
    """Text with LF line ends. `encoding` applies only where the bytes do not show their own."""
    encoding = _evident_encoding(data) or encoding
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UNREADABLE_FILE(
            f"{source}, line {line}: byte 0x{data[error.start]:02X} is not {encoding.upper()} text. "
            "Save the file as UTF-8."
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_json(path: str | Path, limit: int = MAX_BYTES) -> Any:
    text = decode_text(read_bytes(path, limit), _name(path))
    if not text.strip():
        raise INVALID_JSON(f"{_name(path)} is empty. Put the JSON in it.")
    try:
        return json.loads(text, parse_constant=_refuse_constant)
    except json.JSONDecodeError as error:
        where = f"{_name(path)}, line {error.lineno}, column {error.colno}"
        found = text[error.pos : error.pos + 20].partition("\n")[0]
        problem = error.msg.removesuffix(" at") + (f", at {found!r}" if found else "")
        raise INVALID_JSON(f"{where}: not valid JSON ({problem}). Correct the file.") from None
    except ValueError as error:
        raise INVALID_JSON(f"{_name(path)}: not valid JSON ({error}). Correct the file.") from None
    except RecursionError:
        raise INVALID_JSON(f"{_name(path)} is nested too deeply. Check that it is the right file.") from None


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a JSON number")


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # No text file holds NUL, so one in the first character means UTF-16 without a mark.
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _name(path: str | Path) -> str:
    return "Standard input" if path == "-" else str(path)
