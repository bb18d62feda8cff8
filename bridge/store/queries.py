"""What the repositories' queries have in common: records from rows, pages, and the RP IDs in a table."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Annotated, Any, Generic, TypeVar

import msgspec
import sqlalchemy as sa

from bridge.store.database import Database
from bridge.store.reasons import INVALID_CURSOR
from bridge.store.records import Page
from bridge.verify import base64url

T = TypeVar("T")
R = TypeVar("R", bound=msgspec.Struct)

DEFAULT_PAGE = 100

PageSize = Annotated[int, msgspec.Meta(ge=1, le=1000)]
RowNumber = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]


def select_record(table: sa.Table, kind: type[msgspec.Struct]) -> sa.Select[*tuple[Any, ...]]:
    """Select the columns of `kind`, in the order in which `to_record` takes them."""
    return sa.select(*(table.c[name] for name in kind.__struct_fields__))


def to_record(kind: type[R], row: Sequence[Any]) -> R:
    return kind(**dict(zip(kind.__struct_fields__, row, strict=False)))


def to_page(kind: type[R], rows: Sequence[Any], limit: int, position: Callable[[Any], object]) -> Page[R]:
    """`rows` were selected with `limit + 1`, the last only to learn whether there is a next page."""
    cursor = write_cursor(position(rows[limit - 1])) if len(rows) > limit else None
    return Page([to_record(kind, row) for row in rows[:limit]], cursor)


@dataclass(frozen=True)
class Listing(Generic[R]):
    """A table's records page by page, in the ascending order of columns that are unique together."""

    kind: type[R]
    table: sa.Table
    order: tuple[str, ...]
    position: Any  # The type in a cursor: that of the one column, or a tuple for several.

    def page(
        self, database: Database, rp_ids: Collection[str] | None, limit: int, cursor: str | None
    ) -> Page[R]:
        columns = [self.table.c[name] for name in self.order]
        unselected = (column for column in columns if column.name not in self.kind.__struct_fields__)
        query = select_record(self.table, self.kind).add_columns(*unselected).order_by(*columns)
        if rp_ids is not None:
            query = query.where(self.table.c.rp_id.in_(rp_ids))
        if cursor:
            key = sa.tuple_(*columns) if len(columns) > 1 else columns[0]
            query = query.where(key > read_cursor(cursor, self.position))
        return to_page(self.kind, database.read(query.limit(limit + 1)), limit, attrgetter(*self.order))


def write_cursor(position: object) -> str:
    return base64url.encode(msgspec.json.encode(position))


def read_cursor(cursor: str, kind: Any) -> Any:
    try:
        return msgspec.json.decode(base64url.decode(cursor), type=kind)
    except (ValueError, msgspec.DecodeError):
        raise INVALID_CURSOR(
            "`cursor` is not from this list. Pass the `nextCursor` of the page before, or leave it out."
        ) from None


def distinct(column: sa.Column[str]) -> sa.Select[str]:
    """DISTINCT reads every row. This hops along the column's index, one step for each value."""
    hop = sa.select(sa.func.min(column).label("value")).cte(recursive=True)
    following = sa.select(sa.func.min(column)).where(column > hop.c.value).scalar_subquery()
    hops = hop.union_all(sa.select(following).where(hop.c.value.is_not(None)))
    return sa.select(hops.c.value).where(hops.c.value.is_not(None))
