"""The accounts of the built-in relying party. A name and a handle are each unique within an RP ID."""

from __future__ import annotations

from collections.abc import Collection

import sqlalchemy as sa
from msgspec.structs import asdict

from bridge.store import queries
from bridge.store.bounds import bounded
from bridge.store.database import Database
from bridge.store.records import Page, User
from bridge.store.schema import users as table

_ALL = queries.select_record(table, User)
_LISTING = queries.Listing(User, table, order=("rp_id", "name"), position=tuple[str, str])


class Users:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._insert = database.insert_new(table)

    def add(self, user: User) -> bool:
        """False if the name or the handle is taken, in which case nothing changes."""
        return self._database.write(self._insert, asdict(bounded(user))) == 1

    def delete(self, rp_id: str, handle: bytes) -> None:
        self._database.write(table.delete().where(table.c.rp_id == rp_id, table.c.handle == handle))

    def get(self, rp_id: str, handle: bytes) -> User | None:
        return self._first(rp_id, table.c.handle == handle)

    def named(self, rp_id: str, name: str) -> User | None:
        return self._first(rp_id, table.c.name == name)

    def nearest(self, rp_id: str, handle: bytes) -> User | None:
        """The user whose handle comes next after `handle`, going round. None if the RP has no users."""
        following = self._first(rp_id, table.c.handle >= handle)
        first = self._first(rp_id, sa.true())
        return following or first

    def rp_ids(self) -> list[str]:
        return [rp_id for (rp_id,) in self._database.read(queries.distinct(table.c.rp_id))]

    def page(
        self,
        *,
        rp_ids: Collection[str] | None = None,
        limit: int = queries.DEFAULT_PAGE,
        cursor: str | None = None,
    ) -> Page[User]:
        return _LISTING.page(self._database, rp_ids, limit, cursor)

    def _first(self, rp_id: str, condition: sa.ColumnElement[bool]) -> User | None:
        query = _ALL.where(table.c.rp_id == rp_id, condition).order_by(table.c.handle).limit(1)
        rows = self._database.read(query)
        return queries.to_record(User, rows[0]) if rows else None
