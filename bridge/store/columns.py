"""Column types that hold the same values in SQLite and PostgreSQL."""

from __future__ import annotations

import json
import re
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any

import sqlalchemy as sa
from msgspec import UNSET, UnsetType

from bridge.wire.codec import Binary

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")

# SQLite numbers rows by itself only in a column that is declared INTEGER, which has 64 bits there.
ROW_NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _storable(text: str) -> str:
    """PostgreSQL cannot hold a NUL, nor UTF-8 half a surrogate pair. A name with one is still a name."""
    return _UNSTORABLE.sub("\ufffd", text)


class Text(sa.TypeDecorator[str]):
    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        return None if value is None else _storable(value)


class Bytes(sa.TypeDecorator[bytes]):
    impl = sa.LargeBinary
    cache_ok = True

    def process_result_value(self, value: bytes | None, dialect: sa.Dialect) -> Binary | None:
        return None if value is None else Binary(value)


class BooleanIfKnown(sa.TypeDecorator[bool | UnsetType]):
    """NULL comes back as UNSET, which JSON leaves out."""

    impl = sa.Boolean
    cache_ok = True

    def process_bind_param(self, value: bool | UnsetType | None, dialect: sa.Dialect) -> bool | None:
        return None if value is UNSET else value

    def process_result_value(self, value: bool | None, dialect: sa.Dialect) -> bool | UnsetType:
        return UNSET if value is None else value


class Time(sa.TypeDecorator[datetime]):
    """Microseconds since 1970, which no time zone setting of a server can change."""

    impl = sa.BigInteger
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> int | None:
        return None if value is None else (value - _EPOCH) // _MICROSECOND

    def process_result_value(self, value: int | None, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else _EPOCH + value * _MICROSECOND


class Json(sa.TypeDecorator[Any]):
    impl = sa.Text
    cache_ok = True

    _encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> str | None:
        return None if value is None else _storable(self._encode(value))

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> Any:
        return None if value is None else json.loads(value)


def choice(kind: type[StrEnum]) -> sa.Enum:
    """An enumeration, stored as its values in plain text so that adding one needs no migration."""
    return sa.Enum(kind, native_enum=False, length=32, values_callable=lambda _: [m.value for m in kind])
