"""Transactions and queries, over whichever database is configured."""

from __future__ import annotations

import logging
import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from bridge.store import schema
from bridge.store.prepared import Prepared
from bridge.store.reasons import STORE_BUSY, STORE_DAMAGED, STORE_TOO_NEW
from bridge.wire.errors import BridgeError

log = logging.getLogger(__name__)

WAIT_SECONDS = 5.0

Values = Mapping[str, Any]


class _Current(threading.local):
    """This thread's transaction, and the database's error in it if there was one."""

    connection: sa.Connection | None = None
    failure: BaseException | None = None


class Database(ABC):
    """A read is one statement, which sees what was committed before it. Writes take a transaction."""

    def __init__(self, engine: sa.Engine, location: str, wait: float) -> None:
        self.location = location  # Fit to show: it has no password.
        self._engine = engine
        self._wait = wait
        self._current = _Current()
        self._failures = (sa.exc.DBAPIError, engine.dialect.loaded_dbapi.Error)

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        """Commit the block durably, or nothing of it. Inside another transaction, be part of that one."""
        if self._current.connection is not None:
            with self._explained():
                yield self._current.connection
            return
        with self._explained(), self._begin() as connection:
            self._current.connection = connection
            try:
                yield connection
                self._check_not_failed()
            finally:
                self._current.connection = self._current.failure = None

    def commit(self, write: Callable[[], None]) -> None:
        with self.transaction():
            write()

    def read(self, query: sa.Executable, values: Values | None = None) -> Sequence[Any]:
        with self._explained():
            if self._current.connection is not None:
                return self._current.connection.execute(query, values).all()
            with self._engine.connect() as connection:
                return connection.execute(query, values).all()

    def write(self, statement: sa.Executable, values: Values | None = None) -> int:
        """Return the number of rows that changed."""
        with self.transaction() as connection:
            return connection.execute(statement, values).rowcount

    def prepare(self, statement: sa.ClauseElement) -> Prepared:
        return Prepared(statement, self._engine.dialect)

    def read_prepared(self, query: Prepared, values: Values) -> Sequence[Any]:
        with self._explained():
            if current := self._current.connection:
                return query.read(current.connection.cursor(), values)
            return self._read_alone(query, values)

    def write_prepared(self, statement: Prepared, values: Values) -> int:
        with self.transaction() as connection:
            statement.execute(cursor := connection.connection.cursor(), values)
            return cursor.rowcount

    def migrate(self) -> None:
        """Bring the schema to today's version, once, however many processes start together."""
        with self._explained(), self._engine.connect() as connection:
            if self._version(connection) == schema.VERSION:
                return
        with self.exclusive("schema") as connection:
            version = self._version(connection)
            if version == 0:
                schema.create(connection)
            elif version < schema.VERSION:
                from bridge.store.migrations import upgrade  # Alembic is slow to import, and large.

                upgrade(connection)

    @property
    def file(self) -> Path | None:
        """None for a database on a server."""
        return None

    def touch(self) -> None:
        """Wake the processes that watch `file`. Call it in the transaction that they are to hear of."""
        if self.file:
            try:
                os.utime(self.file)  # Without opening it, which would drop SQLite's locks.
            except OSError as error:
                log.warning(
                    "A running daemon may miss this change to %s (%s). Restart it.", self.file, error.strerror
                )

    def close(self) -> None:
        self._engine.dispose()

    @abstractmethod
    def exclusive(self, name: str) -> AbstractContextManager[sa.Connection]:
        """A transaction that runs alone among those with this `name`, for a check followed by a write."""

    @abstractmethod
    def insert_new(self, table: sa.Table) -> sa.Insert:
        """An INSERT that changes no row if the table has one with the same unique columns."""

    @abstractmethod
    def _begin(self) -> AbstractContextManager[sa.Connection]: ...

    @abstractmethod
    def _explain(self, error: BaseException) -> BridgeError | None:
        """The driver's error in the user's terms, or None if it is a mistake in a statement."""

    def _read_alone(self, query: Prepared, values: Values) -> Sequence[Any]:
        """Outside any transaction."""
        with closing(self._engine.raw_connection()) as connection:
            try:
                return query.read(connection.cursor(), values)
            except self._failures:
                connection.invalidate()
                raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        self._check_not_failed()
        try:
            yield
        except sa.exc.TimeoutError:
            raise self._busy() from None
        except self._failures as error:
            failure = self._explain(getattr(error, "orig", error)) or error
            if self._current.connection is not None:
                self._current.failure = failure
            raise failure from None

    def _check_not_failed(self) -> None:
        """After an error both databases drop the transaction, yet would let its COMMIT succeed."""
        if self._current.failure is not None:
            raise self._current.failure

    def _version(self, connection: sa.Connection) -> int:
        """Zero for a database that was never set up."""
        if not sa.inspect(connection).has_table(schema.VERSION_TABLE):
            return 0
        match connection.execute(sa.select(sa.text("*")).select_from(sa.table(schema.VERSION_TABLE))).all():
            case [[str(text)]] if text.isdecimal():
                version = int(text)
            case _:
                raise self._damaged("its schema version is unreadable")
        if version > schema.VERSION:
            raise STORE_TOO_NEW(
                f"The database {self.location} has schema version {version}, and this fido-bridge knows "
                f"only up to {schema.VERSION}. It was left as it is. Upgrade fido-bridge."
            )
        return version

    def _busy(self) -> BridgeError:
        return STORE_BUSY(
            f"The database {self.location} stayed locked for {self._wait:g} s. "
            "Close the program that holds it, or try again."
        )

    def _damaged(self, problem: str) -> BridgeError:
        return STORE_DAMAGED(
            f"The database {self.location} cannot be used: {problem}. It was left as it is. "
            "Restore it from a backup, or move it away to start with an empty one."
        )
