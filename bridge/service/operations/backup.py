"""All the state of a bridge, out and in again, in parts. The registry goes out by its own export."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, field

from bridge.enroll.outputs import history
from bridge.files.atomicfile import write_atomically
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.store import transfer
from bridge.store.backup import EVENTS_IN_A_PART, BackupTables, PastEvent, Salt, WrongPinCount
from bridge.store.reasons import INVALID_EXPORT, STORE_UNAVAILABLE
from bridge.wire.codec import Message

_MAX_PART_BYTES = 32 << 20
# Relative to the state directory. The other files there are locks, and the database.
_FILES = (
    "trust/anchors/*.json",
    "trust/metadata.json",
    "lab/reports/*.json",
    "virtual-key.json",
    history.FILE_NAME,
)
_FILE_NAME = r"^(trust/anchors/\w{1,64}|trust/metadata|lab/reports/[\w-]{1,64}|virtual-key|outputs)\.json$"
_EVENTS, _FILE = "events:", "file:"


class StateFile(Message, kw_only=True):
    name: Annotated[str, Meta(pattern=_FILE_NAME)]
    text: str


class StatePart(Message, kw_only=True):
    salts: list[Salt] = field(default_factory=list)
    wrong_pins: list[WrongPinCount] = field(default_factory=list)
    files: list[StateFile] = field(default_factory=list)
    events: list[PastEvent] = field(default_factory=list)


class BackupRequest(Message, kw_only=True):
    cursor: str | None = None


class BackupPart(StatePart, kw_only=True):
    next_cursor: str | None


class RestoreRequest(Message, kw_only=True):
    state: StatePart = field(default_factory=StatePart)
    registry: transfer.Import | None = None  # Without attestations, which go by the registry's import.


class RestoreReport(Message, kw_only=True):
    registry: transfer.ImportReport
    added_events: int
    added_files: list[str]


@operation("GET", "/backup", grant=Grant.OPERATOR, also=Grant.REGISTRY, audit="backup")
def back_up(call: Call, request: BackupRequest) -> BackupPart:
    """Give a part of the state that the registry's export leaves out. Follow `nextCursor` for the rest."""
    call.grants.require_every_rp_id()
    tables, cursor = BackupTables(call.bridge.store.database), request.cursor
    if cursor is None:
        return BackupPart(salts=tables.salts(), wrong_pins=tables.wrong_pins(), next_cursor=_FILE)
    if cursor.startswith(_FILE):
        if file := _file_after(call.bridge.state_dir, cursor.removeprefix(_FILE)):
            return BackupPart(files=[file], next_cursor=_FILE + file.name)
        cursor = _EVENTS
    page = tables.events(cursor.removeprefix(_EVENTS))
    return BackupPart(events=page.items, next_cursor=page.next_cursor and _EVENTS + page.next_cursor)


@operation(
    "POST", "/restore", grant=Grant.OPERATOR, also=Grant.REGISTRY, audit="restore", max_body=_MAX_PART_BYTES
)
def restore(call: Call, request: RestoreRequest) -> RestoreReport:
    """Merge a part of a backup. It replaces nothing and undoes no revocation. Sync the outputs afterwards."""
    call.grants.require_every_rp_id()  # A restore can add a key to any account.
    store, state = call.bridge.store, request.state
    registry = request.registry.checked() if request.registry else None
    if (registry and registry.attestations) or len(state.events) > EVENTS_IN_A_PART:
        raise INVALID_EXPORT(
            f"A part takes no attestations, and at most {EVENTS_IN_A_PART} events. Split it."
        )
    tables = BackupTables(store.database)
    tables.restore(state.salts, state.wrong_pins)
    return RestoreReport(
        added_files=[file.name for file in state.files if _restore_file(call.bridge.state_dir, file)],
        added_events=tables.restore_events(state.events),
        registry=transfer.merge(store, registry) if registry else transfer.ImportReport(),
    )


def _file_after(folder: Path, last: str) -> StateFile | None:
    with _explained(folder):
        names = (str(path.relative_to(folder)) for pattern in _FILES for path in folder.glob(pattern))
        name = min((each for each in names if each > last and re.match(_FILE_NAME, each)), default=None)
        return StateFile(name=name, text=(folder / name).read_text("utf-8", "replace")) if name else None


def _restore_file(folder: Path, file: StateFile) -> bool:
    if file.name == history.FILE_NAME:
        try:
            history.History(folder).add(*history.parse(file.text.encode(errors="replace")))
        except msgspec.DecodeError as error:
            raise INVALID_EXPORT(f"{file.name} in the backup is damaged ({error}). Remove it.") from None
        return False
    path = folder / file.name
    with _explained(path):
        if os.path.lexists(path):
            return False
        for parent in reversed(Path(file.name).parents):
            (folder / parent).mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, file.text.encode(errors="replace"))
    return True


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise STORE_UNAVAILABLE(
            f"{error.filename or path}: {error.strerror}. Fix that, and try again."
        ) from None
