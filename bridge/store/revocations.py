"""What is remembered of revoked credentials after they are deleted, so that none can come back."""

from __future__ import annotations

from collections.abc import Collection

import sqlalchemy as sa
from msgspec.structs import asdict

from bridge.store import queries
from bridge.store.database import Database
from bridge.store.records import Page, Revocation
from bridge.store.schema import revocations as table

_ALL = queries.select_record(table, Revocation)
_LISTING = queries.Listing(Revocation, table, order=("number",), position=queries.RowNumber)
_THIS = sa.and_(table.c.credential_id == sa.bindparam("id"), table.c.rp_id == sa.bindparam("rp"))


class Revocations:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._insert = database.insert_new(table)
        self._get = database.prepare(_ALL.where(_THIS))

    def add(self, revocation: Revocation) -> bool:
        """False if it was known."""
        return self._database.write(self._insert, asdict(revocation)) == 1

    def get(self, rp_id: str, credential_id: bytes) -> Revocation | None:
        rows = self._database.read_prepared(self._get, {"rp": rp_id, "id": credential_id})
        return queries.to_record(Revocation, rows[0]) if rows else None

    def rp_ids(self) -> list[str]:
        return [rp_id for (rp_id,) in self._database.read(queries.distinct(table.c.rp_id))]

    def page(
        self,
        *,
        rp_ids: Collection[str] | None = None,
        limit: int = queries.DEFAULT_PAGE,
        cursor: str | None = None,
    ) -> Page[Revocation]:
        """Oldest first."""
        return _LISTING.page(self._database, rp_ids, limit, cursor)
