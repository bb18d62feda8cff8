"""An SQLite index of one metadata file, so that no process has to hold or parse its 9 MB again."""

from __future__ import annotations

import base64
import hashlib
import logging
import mmap
import os
import sqlite3
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any
from uuid import UUID

import msgspec

from bridge.trust import certificates
from bridge.trust.models import Model, StatusReport, in_order
from bridge.wire.codec import Message

log = logging.getLogger(__name__)

_VERSION = 2
_SCHEMA = """
    CREATE TABLE edition (json BLOB);
    CREATE TABLE models (id TEXT PRIMARY KEY, json BLOB);
    CREATE TABLE statements (id TEXT PRIMARY KEY, json BLOB);
    CREATE TABLE identifiers (identifier TEXT, id TEXT, PRIMARY KEY (identifier, id));
    CREATE TABLE authorities (subject TEXT, der BLOB, PRIMARY KEY (subject, der));
"""


class Payload(Message, kw_only=True, omit_defaults=True):
    """A BLOB's payload. The last three members are ours, in the copy that `trust update` keeps."""

    no: Annotated[int, msgspec.Meta(ge=0, lt=1 << 53)]
    entries: list[msgspec.Raw]
    next_update: str | None = None
    legal_header: str | None = None
    format: int | None = None
    installed_at: str | None = None
    installed_from: str | None = None


class Edition(msgspec.Struct, frozen=True):
    number: int
    models: int
    latest_change: str | None
    next_update: str | None
    installed_at: str | None
    installed_from: str | None


class _Entry(Message, kw_only=True):
    metadata_statement: msgspec.Raw = msgspec.Raw(b"{}")
    aaguid: UUID | None = None
    aaid: str | None = None
    attestation_certificate_key_identifiers: tuple[str, ...] = ()
    status_reports: tuple[StatusReport, ...] = ()
    time_of_last_status_change: str = ""


class _Statement(Message, kw_only=True):
    description: str = ""
    protocol_family: str = ""
    attestation_root_certificates: tuple[str, ...] = ()


class Index:
    """Read-only, and safe to share between threads."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._lock = threading.Lock()
        self.edition = msgspec.json.decode(self._column("SELECT json FROM edition")[0], type=Edition)

    @classmethod
    def of(cls, source: Path, cache_dir: Path | None) -> Index:
        """Raises OSError if `source` is unreadable, and ValueError if it is not metadata."""
        if cache_dir is not None:
            cached = _cache_file(source, cache_dir)
            with suppress(sqlite3.Error):
                return cls._open(cached)
            try:
                _build_file(source, cached)
                return cls._open(cached)
            except (OSError, sqlite3.Error) as error:
                log.info("Keeping the metadata index in memory, not in %s: %s", cache_dir, error)
        database = sqlite3.connect(":memory:", check_same_thread=False)
        _build(source, database)
        return cls(database)

    @classmethod
    def _open(cls, path: Path) -> Index:
        uri = f"{path.absolute().as_uri()}?mode=ro&immutable=1"
        database = sqlite3.connect(uri, uri=True, check_same_thread=False)
        database.execute("PRAGMA cache_size = -256")
        return cls(database)

    @cached_property
    def identifiers(self) -> frozenset[str]:
        """Every AAGUID and key identifier that `find` knows: a few hundred."""
        return frozenset(self._column("SELECT identifier FROM identifiers"))

    def find(self, identifier: str) -> list[Model]:
        query = "SELECT json FROM identifiers JOIN models USING (id) WHERE identifier = ? ORDER BY id"
        return [_decode_model(row) for row in self._column(query, identifier)]

    def __iter__(self) -> Iterator[Model]:
        return map(_decode_model, self._column("SELECT json FROM models ORDER BY id"))

    def statement(self, model_id: str) -> dict[str, Any]:
        rows = self._column("SELECT json FROM statements WHERE id = ?", model_id)
        return msgspec.json.decode(rows[0], type=dict[str, Any]) if rows else {}

    def authorities(self, subject: str) -> list[bytes]:
        return self._column("SELECT der FROM authorities WHERE subject = ?", subject)

    def _column(self, query: str, *values: str) -> list[Any]:
        with self._lock:
            return [row[0] for row in self._database.execute(query, values)]


_decode_model = msgspec.json.Decoder(Model).decode


def check(payload: Payload) -> None:
    """Raise ValueError unless every entry can be indexed."""
    for raw in payload.entries:
        _read(raw)


def _cache_file(source: Path, cache_dir: Path) -> Path:
    status = source.stat()
    place = hashlib.sha256(os.fsencode(source.absolute())).hexdigest()[:16]
    return cache_dir / f"metadata-{place}-{_VERSION}-{status.st_size:x}-{status.st_mtime_ns:x}.sqlite"


def _build_file(source: Path, target: Path) -> None:
    """Builders may race: each fills a file of its own, and the rename puts an equal one in place."""
    target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".metadata-") as folder:
        draft = Path(folder, target.name)
        with closing(sqlite3.connect(draft)) as database:
            _build(source, database)
        draft.chmod(0o600)
        draft.replace(target)
    place = target.name.split("-")[1]
    for superseded in target.parent.glob(f"metadata-{place}-*.sqlite"):
        if superseded != target:
            superseded.unlink(missing_ok=True)


def _build(source: Path, database: sqlite3.Connection) -> None:
    # Mapped, and decoded an entry at a time, so that the memory goes back to the system afterwards.
    with source.open("rb") as file:
        payload = msgspec.json.decode(mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ), type=Payload)
    if payload.format not in (None, 1):
        raise ValueError("a newer fido-bridge wrote it")
    database.executescript(f"PRAGMA journal_mode = OFF; BEGIN; {_SCHEMA}")
    roots: set[str] = set()
    latest_change = ""
    for raw in payload.entries:
        entry, model = _read(raw)
        roots.update(model.root_certificates)
        latest_change = max(latest_change, entry.time_of_last_status_change)
        _insert(database, model, entry.metadata_statement)
    for text in roots:
        with suppress(ValueError):
            der = base64.b64decode(text)
            row = (certificates.subject_of(der), der)
            database.execute("INSERT OR IGNORE INTO authorities VALUES (?, ?)", row)
    edition = Edition(
        payload.no,
        len(payload.entries),
        latest_change or None,
        payload.next_update,
        payload.installed_at,
        payload.installed_from,
    )
    database.execute("INSERT INTO edition VALUES (?)", (msgspec.json.encode(edition),))
    database.commit()


def _read(raw: msgspec.Raw) -> tuple[_Entry, Model]:
    entry = msgspec.json.decode(raw, type=_Entry)
    statement = msgspec.json.decode(entry.metadata_statement, type=_Statement)
    key_identifiers = tuple(each.lower() for each in entry.attestation_certificate_key_identifiers)
    model_id = str(entry.aaguid or next(iter(key_identifiers), entry.aaid or ""))
    return entry, Model(
        id=model_id,
        name=statement.description.strip() or model_id,
        protocol_family=statement.protocol_family,
        aaguid=entry.aaguid,
        key_identifiers=key_identifiers,
        status_reports=in_order(entry.status_reports),
        root_certificates=statement.attestation_root_certificates,
    )


def _insert(database: sqlite3.Connection, model: Model, statement: msgspec.Raw) -> None:
    identifiers = {model.id, *model.key_identifiers}
    # Two U2F entries may begin with the same key identifier, and either may be the revoked one.
    while database.execute("SELECT 1 FROM models WHERE id = ?", (model.id,)).fetchone():
        model = msgspec.structs.replace(model, id=f"{model.id}+")
    database.execute("INSERT INTO models VALUES (?, ?)", (model.id, msgspec.json.encode(model)))
    database.execute("INSERT INTO statements VALUES (?, ?)", (model.id, bytes(statement)))
    database.executemany("INSERT INTO identifiers VALUES (?, ?)", [(each, model.id) for each in identifiers])
