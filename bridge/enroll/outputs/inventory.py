"""Which key went to whom, as JSON and as CSV. Both have one entry for each credential."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec

from bridge.enroll.record import Record, Snapshot
from bridge.enroll.sheet import Malformed, read_sheet
from bridge.files.textfile import decode_text
from bridge.verify import base64url
from bridge.wire import codec
from bridge.wire.errors import UNREADABLE_FILE
from bridge.wire.plaintext import printable

_HEAD = {"format": "fido-bridge-enrollments", "version": 1}
_ID = "credentialId"
_COLUMNS = [name for name in Record.__struct_encode_fields__ if name not in ("publicKey", "hidden")]
# Also after a separator: a spreadsheet that expects another one than the file's starts a cell there.
_FORMULA = re.compile(r"""(^|[,;|])(?=[\s"]*[-=+@－＝＋＠])""")


def render_json(records: Sequence[Record]) -> str:
    return _indented(_HEAD | {"credentials": codec.to_json(records)})


def merge_json(content: bytes, snapshot: Snapshot) -> bytes:
    document = _parse_json(decode_text(content, "it"))
    withdrawn = {*map(_id, snapshot.withdrawn)}
    entries = [entry for entry in document["credentials"] if entry[_ID] not in withdrawn]
    present = {entry[_ID] for entry in entries}
    added = [codec.to_json(record) for record in snapshot.live if _id(record) not in present]
    if not added and len(entries) == len(document["credentials"]):
        return content
    return _indented(document | {"credentials": entries + added}).encode()


def _indented(document: dict[str, Any]) -> str:
    """With `indent`, json is several times slower. But msgspec refuses some of what it reads, such as NaN."""
    try:
        return msgspec.json.format(json.dumps(document), indent=2) + "\n"
    except msgspec.DecodeError:
        return json.dumps(document, indent=2) + "\n"


def render_csv(records: Sequence[Record]) -> str:
    return _write([_COLUMNS, *([*_cells(record).values()] for record in records)], ",")


def merge_csv(content: bytes, snapshot: Snapshot) -> bytes:
    """The separator, the order of columns, and rows and columns that someone added all stay."""
    text = decode_text(content, "it")
    try:
        sheet = read_sheet(text if text.strip() else render_csv([]), [_ID])
    except Malformed as error:
        raise UNREADABLE_FILE(f"{error}. Correct it.") from None
    if sheet is None:
        raise UNREADABLE_FILE(f"it has no column `{_ID}`, so it is no inventory. Name another file.")
    columns = {name: sheet.column(name) for name in _COLUMNS}
    withdrawn = {*map(_id, snapshot.withdrawn)}
    # A spreadsheet may have taken the apostrophe off.
    identified = [(row.cell(columns[_ID]).strip().removeprefix("'"), row.cells) for row in sheet.rows]
    rows = [cells for found, cells in identified if found not in withdrawn]
    present = {found for found, _ in identified}
    added = [record for record in snapshot.live if _id(record) not in present]
    if not added and len(rows) == len(identified):
        return content
    for record in added:
        placed = {columns[name]: cell for name, cell in _cells(record).items()}
        rows.append([placed.get(column, "") for column in range(len(sheet.header.cells))])
    head = [row.cells for row in (*sheet.above, sheet.header)]
    return _write([*head, *rows], sheet.separator).encode("utf-8-sig")  # Excel needs the BOM.


def _parse_json(text: str) -> dict[str, Any]:
    try:
        document: Any = json.loads(text) if text.strip() else _HEAD | {"credentials": []}
        ours = _HEAD.items() <= document.items() and isinstance(document["credentials"], list)
        if ours and all(isinstance(entry[_ID], str) for entry in document["credentials"]):
            return dict(document)
    except (ValueError, RecursionError, AttributeError, LookupError, TypeError):
        pass
    raise UNREADABLE_FILE("it is not JSON as enrollment writes it. Correct it, or name another file.")


def _id(record: Record) -> str:
    return base64url.encode(record.credential_id)


def _cells(record: Record) -> dict[str, str]:
    values = codec.to_json(record)
    return {name: cell(values[name]) for name in _COLUMNS}


def cell(value: object) -> str:
    """Text that no spreadsheet takes for a formula."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else _FORMULA.sub(r"\1'", printable(value))


def _write(rows: Iterable[Sequence[str]], separator: str) -> str:
    output = io.StringIO()
    csv.writer(output, delimiter=separator, lineterminator="\n").writerows(rows)
    return output.getvalue()
