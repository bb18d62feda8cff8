"""Registration responses that are kept for replay."""

from __future__ import annotations

from collections.abc import Collection

import sqlalchemy as sa
from msgspec.structs import asdict

from bridge.store import queries
from bridge.store.bounds import bounded
from bridge.store.database import Database
from bridge.store.records import Attestation, Page
from bridge.store.schema import attestations as table

_ALL = queries.select_record(table, Attestation)
_LISTING = queries.Listing(Attestation, table, order=("id",), position=str)


class Attestations:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._insert = database.insert_new(table)

    def add(self, attestation: Attestation) -> bool:
        """False if the ID is taken, in which case nothing changes."""
        return self._database.write(self._insert, asdict(bounded(attestation))) == 1

    def get(self, attestation_id: str) -> Attestation | None:
        rows = self._database.read(_ALL.where(table.c.id == attestation_id))
        return queries.to_record(Attestation, rows[0]) if rows else None

    def delete(self, rp_id: str, attestation_id: str) -> None:
        self._database.write(table.delete().where(table.c.id == attestation_id, table.c.rp_id == rp_id))

    def count(self) -> int:
        return int(self._database.read(sa.select(sa.func.count()).select_from(table))[0][0])

    def rp_ids(self) -> list[str]:
        return [rp_id for (rp_id,) in self._database.read(sa.select(table.c.rp_id).distinct())]

    def page(
        self,
        *,
        rp_ids: Collection[str] | None = None,
        limit: int = queries.DEFAULT_PAGE,
        cursor: str | None = None,
    ) -> Page[Attestation]:
        """In the order of their IDs."""
        return _LISTING.page(self._database, rp_ids, limit, cursor)
