"""A short cut for a sign-in's statements, which take less time than SQLAlchemy spends around them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.engine.interfaces import DBAPICursor
from sqlalchemy.sql.compiler import SQLCompiler

_Convert = Callable[[Any], Any] | None


class Prepared:
    """A statement that is compiled once and then goes straight to the driver. Every value must be named."""

    def __init__(self, statement: sa.ClauseElement, dialect: sa.Dialect) -> None:
        compiled = statement.compile(dialect=dialect)
        assert isinstance(compiled, SQLCompiler)
        self._sql = compiled.string
        self._positional = dialect.positional
        self._parameters: list[tuple[str, _Convert]] = [
            (name, compiled.binds[name].type.dialect_impl(dialect).bind_processor(dialect))
            for name in compiled.positiontup or compiled.bind_names.values()
        ]
        columns = statement.exported_columns if isinstance(statement, sa.Select | sa.Insert) else ()
        self._columns: list[_Convert] = [
            column.type.dialect_impl(dialect).result_processor(dialect, None) for column in columns
        ]

    def execute(self, cursor: DBAPICursor, values: Mapping[str, Any]) -> None:
        bound = [
            (name, convert(values[name]) if convert else values[name]) for name, convert in self._parameters
        ]
        cursor.execute(self._sql, [value for _, value in bound] if self._positional else dict(bound))

    def rows(self, cursor: DBAPICursor) -> list[Sequence[Any]]:
        return [
            [convert(value) if convert else value for convert, value in zip(self._columns, row, strict=True)]
            for row in cursor.fetchall()
        ]
