"""A short cut for a sign-in's statements, which take less time than SQLAlchemy spends around them."""

from __future__ import annotations

import sqlite3
from collections.abc import Callable, Mapping
from typing import Any

import sqlalchemy as sa
from sqlalchemy.engine.interfaces import DBAPICursor
from sqlalchemy.sql.compiler import SQLCompiler

Cursor = DBAPICursor | sqlite3.Cursor
_Convert = Callable[[Any], Any] | None


class Prepared:
    """A statement that is compiled once and then goes straight to the driver. Every value must be named."""

    def __init__(self, statement: sa.ClauseElement, dialect: sa.Dialect) -> None:
        compiled = statement.compile(dialect=dialect)
        assert isinstance(compiled, SQLCompiler)
        self._sql = compiled.string
        self._parameters: list[tuple[str, _Convert]] = [
            (name, compiled.binds[name].type.dialect_impl(dialect).bind_processor(dialect))
            for name in compiled.positiontup or compiled.bind_names.values()
        ]
        self._names = None if dialect.positional else [name for name, _ in self._parameters]
        columns = statement.exported_columns if isinstance(statement, sa.Select | sa.Insert) else ()
        converters = (column.type.dialect_impl(dialect).result_processor(dialect, None) for column in columns)
        self._columns = [(index, convert) for index, convert in enumerate(converters) if convert]

    def execute(self, cursor: Cursor, values: Mapping[str, Any]) -> None:
        bound = [convert(values[name]) if convert else values[name] for name, convert in self._parameters]
        cursor.execute(
            self._sql, bound if self._names is None else dict(zip(self._names, bound, strict=True))
        )

    def read(self, cursor: Cursor, values: Mapping[str, Any]) -> list[list[Any]]:
        self.execute(cursor, values)
        rows = [*map(list, cursor.fetchall())]
        for row in rows:
            for index, convert in self._columns:
                row[index] = convert(row[index])
        return rows
