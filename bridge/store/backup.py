"""The tables that a backup carries beside the registry: the audit log, salts and counts of wrong PINs."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated

import sqlalchemy as sa
from msgspec import Meta
from msgspec.structs import asdict

from bridge.store import queries, schema
from bridge.store.bounds import bounded
from bridge.store.database import Database
from bridge.store.records import AuditEvent, Page
from bridge.wire.clipping import clip, clip_json
from bridge.wire.codec import Binary, Message

EVENTS_IN_A_PART = 500

_Name = Annotated[str, Meta(min_length=1, max_length=256)]
_YEARS = (datetime(1970, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC))


class Salt(Message, kw_only=True):
    purpose: _Name
    value: Binary


class WrongPinCount(Message, kw_only=True):
    key: _Name
    count: Annotated[int, Meta(ge=0, le=2**31 - 1)]
    last_at: datetime

    def __post_init__(self) -> None:
        _check_time(self.last_at)


class PastEvent(AuditEvent, kw_only=True):
    def __post_init__(self) -> None:
        _check_time(self.at)


def _check_time(moment: datetime) -> None:
    if moment.tzinfo is None or not _YEARS[0] <= moment < _YEARS[1]:
        raise ValueError(f"the time {moment} lacks a time zone, or is out of range")


class BackupTables:
    """Restoring only adds: what is stored here already stays as it is."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def salts(self) -> list[Salt]:
        rows = self._database.read(queries.select_record(schema.salts, Salt))
        return [queries.to_record(Salt, row) for row in rows]

    def wrong_pins(self) -> list[WrongPinCount]:
        rows = self._database.read(queries.select_record(schema.wrong_pins, WrongPinCount))
        return [queries.to_record(WrongPinCount, row) for row in rows]

    def events(self, cursor: str | None) -> Page[PastEvent]:
        """Oldest first."""
        table, after = schema.audit_events, queries.read_cursor(cursor, queries.RowNumber) if cursor else 0
        query = queries.select_record(table, PastEvent).where(table.c.id > after).order_by(table.c.id)
        rows = self._database.read(query.limit(EVENTS_IN_A_PART + 1))
        page = queries.to_page(PastEvent, rows, EVENTS_IN_A_PART, lambda row: row.id)
        return Page([*map(_bounded, page.items)], page.next_cursor)

    def restore(self, salts: Sequence[Salt], wrong_pins: Sequence[WrongPinCount]) -> None:
        with self._database.transaction():
            for salt in salts:
                self._database.write(self._database.insert_new(schema.salts), asdict(salt))
            for count in wrong_pins:
                self._database.write(self._database.insert_new(schema.wrong_pins), asdict(count))

    def restore_events(self, events: Sequence[PastEvent]) -> int:
        """Returns how many were new. They get new IDs, so an event is known by its time, name and caller."""
        table, added = schema.audit_events, 0
        identity = sa.select(table.c.at, table.c.event, table.c.caller, table.c.credential_id_hash)
        with self._database.exclusive("restore"):
            rows = self._database.read(identity.where(table.c.at.in_({event.at for event in events})))
            known = {*map(tuple, rows)}
            for event in map(_bounded, events):
                if (event.at, event.event, event.caller, event.credential_id_hash) not in known:
                    values = {name: value for name, value in asdict(event).items() if name != "id"}
                    added += self._database.write(table.insert(), values)
        return added


def _bounded(event: PastEvent) -> PastEvent:
    """An earlier version stored values of any length."""
    event = bounded(event)
    event.rp_id, event.fields = event.rp_id and clip(event.rp_id), clip_json(event.fields)
    return event
