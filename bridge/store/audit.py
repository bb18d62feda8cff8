"""Who asked for what, and how it ended."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from bridge.store import queries
from bridge.store.database import Database
from bridge.store.records import AuditEvent, Page, credential_id_hash, now
from bridge.store.schema import audit_events as table
from bridge.wire.clipping import clip, clip_json

_PRUNED_AT_ONCE = 2_000  # Sign-ins get their turn between batches.

_ALL = queries.select_record(table, AuditEvent)
_INSERT = table.insert().inline().values({c: sa.bindparam(c.name) for c in table.c if not c.primary_key})
_RP_IDS = queries.distinct(table.c.rp_id)


class AuditLog:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._insert = database.prepare(_INSERT.returning(table.c.id))

    def record(
        self,
        event: str,
        *,
        result: str,
        caller: str | None = None,
        rp_id: str | None = None,
        credential_id: bytes | None = None,
        reason_code: str | None = None,
        fields: Mapping[str, Any] | None = None,
        at: datetime | None = None,
    ) -> int:
        """Returns the event's ID. Only the hash of `credential_id` is kept, and long values are cut short.

        `fields` are plain JSON, with no keys or secrets.
        """
        values = {
            "at": at or now(),
            "event": event,
            "caller": caller and clip(caller),
            "rp_id": rp_id and clip(rp_id),
            "credential_id_hash": None if credential_id is None else credential_id_hash(credential_id),
            "result": result,
            "reason_code": reason_code,
            "fields": clip_json(fields or {}),
        }
        with self._database.transaction():
            [(event_id,)] = self._database.read_prepared(self._insert, values)
        return int(event_id)

    def amend(self, event_id: int, fields: Mapping[str, Any]) -> None:
        self._database.write(table.update().where(table.c.id == event_id).values(fields=clip_json(fields)))

    def prune(self, retention: timedelta) -> int:
        """Delete the events that are older than `retention`, and return how many."""
        old = sa.select(table.c.id).where(table.c.at < now() - retention)
        deleted = 0
        while self._database.read(old.limit(1)):
            deleted += self._database.write(table.delete().where(table.c.id.in_(old.limit(_PRUNED_AT_ONCE))))
        return deleted

    def rp_ids(self) -> list[str]:
        return [rp_id for (rp_id,) in self._database.read(_RP_IDS)]

    def page(
        self,
        *,
        rp_ids: Collection[str] | None = None,
        event: str | None = None,
        result: str | None = None,
        credential_id: bytes | None = None,
        since: datetime | None = None,
        limit: int = queries.DEFAULT_PAGE,
        cursor: str | None = None,
    ) -> Page[AuditEvent]:
        """Newest first. With `rp_ids`, events that concern no RP ID are left out."""
        query = _ALL.order_by(table.c.id.desc()).limit(limit + 1)
        if rp_ids is not None:
            query = query.where(table.c.rp_id.in_(rp_ids))
        if event:
            query = query.where(table.c.event == event)
        if result:
            query = query.where(table.c.result == result)
        if credential_id:
            query = query.where(table.c.credential_id_hash == credential_id_hash(credential_id))
        if since:
            query = query.where(table.c.at >= since)
        if cursor:
            query = query.where(table.c.id < queries.read_cursor(cursor, queries.RowNumber))
        return queries.to_page(AuditEvent, self._database.read(query), limit, lambda row: row.id)
