"""The default database: one private file, with a write-ahead log that is synced at every commit."""

from __future__ import annotations

import os
import shutil
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.sqlite import insert

from bridge.store.database import Database, Values
from bridge.store.group_commit import Change, GroupCommit
from bridge.store.prepared import Prepared
from bridge.store.reasons import STORE_FULL, STORE_UNAVAILABLE
from bridge.store.sqlite_file import HEADER_BYTES, LEAST_FREE_BYTES, connect, connect_to_examine
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline

_PRIMARY_CODE = 0xFF  # The upper bits of a result code refine it.
_RETRY_SECONDS = 0.01
_LOG_LIMIT_BYTES = 8 * 1024 * 1024

# Closing any descriptor of a file drops every POSIX lock that the process has on it, SQLite's included.
# So no thread may connect to a new file while its creator still has it open.
_creating = threading.Lock()


class SqliteDatabase(Database):
    def __init__(self, path: Path, wait: float) -> None:
        self._path = path.resolve()
        self._log = Path(f"{self._path}-wal")
        self._writer = threading.Lock()
        self._reading = threading.Lock()
        self._reader: sqlite3.Connection | None = None
        self._group_commit = GroupCommit(self._commit_together)
        engine = sa.create_engine(
            "sqlite://",
            creator=self._connect,
            poolclass=sa.QueuePool,
            max_overflow=-1,
            pool_use_lifo=True,  # A connection forgets its cached pages whenever another one writes.
            hide_parameters=True,
        )
        super().__init__(engine, str(path), wait)
        try:
            self._create()
            self._identity = self._path.stat()
            self._examine()
            self._make_private()
        except OSError as error:
            raise self._unusable(error.strerror) from None

    @property
    def file(self) -> Path:
        return self._path

    def exclusive(self, name: str) -> AbstractContextManager[sa.Connection]:
        return self.transaction()  # SQLite has one writer at a time.

    def insert_new(self, table: sa.Table) -> sa.Insert:
        return insert(table).on_conflict_do_nothing()

    def commit(self, write: Callable[[], None]) -> None:
        if self._current.connection is None:
            self._group_commit.run(write)
        else:
            super().commit(write)

    def close(self) -> None:
        with self._reading:
            if self._reader:
                self._reader.close()
            self._reader = None
        super().close()

    def _read_alone(self, query: Prepared, values: Values) -> Sequence[Any]:
        """Borrowing from the pool takes longer than such a query, so one connection is kept outside it."""
        if not self._reading.acquire(blocking=False):
            return super()._read_alone(query, values)
        try:
            self._reader = self._reader or self._connect()
            # After an error, a cursor that is left open would keep later reads on its snapshot.
            with closing(self._reader.cursor()) as cursor:
                return query.read(cursor, values)
        finally:
            self._reading.release()

    def _commit_together(self, changes: Sequence[Change]) -> None:
        with self.transaction() as connection:
            cursor = connection.connection.cursor()
            for change in changes:
                cursor.execute("SAVEPOINT change")
                try:
                    change.write()
                except Exception as error:  # noqa: BLE001 - Raised on the change's own thread.
                    change.error = error
                    self._check_not_failed()
                    cursor.execute("ROLLBACK TO change")
                cursor.execute("RELEASE change")

    @contextmanager
    def _begin(self) -> Iterator[sa.Connection]:
        # Threads queue here, and wake at once; SQLite's own wait for the lock polls with growing pauses.
        if not self._writer.acquire(timeout=self._wait):
            raise self._busy()
        try:
            self._check_in_place()
            with self._engine.begin() as connection:
                connection.connection.cursor().execute("BEGIN IMMEDIATE")
                yield connection
        finally:
            self._writer.release()

    def _check_in_place(self) -> None:
        """SQLite would go on writing to a deleted file, and we would acknowledge what is lost."""
        with suppress(OSError):
            if os.path.samestat(self._path.stat(), self._identity):
                return
        raise STORE_UNAVAILABLE(
            f"The database {self.location} was moved, replaced or deleted while in use. "
            "Move it back, or restart fido-bridge."
        )

    def _create(self) -> None:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with _creating, suppress(FileExistsError):
            self._path.touch(mode=0o600, exist_ok=False)

    def _examine(self) -> None:
        """Refuse a damaged, foreign or newer file before anything is written to it."""
        has_log = self._log.exists()
        size = self._path.stat().st_size
        if size < HEADER_BYTES and (size or has_log):  # SQLite might take it for new, and discard the log.
            raise self._damaged("the file has been cut short")
        engine = sa.create_engine(
            "sqlite://", creator=lambda: connect_to_examine(self._path, self._wait), poolclass=sa.NullPool
        )
        with self._explained(), engine.connect() as connection:
            connection.exec_driver_sql("BEGIN")  # One snapshot, though another process may be migrating.
            if self._version(connection) == 0 and sa.inspect(connection).get_table_names():
                raise self._damaged("it belongs to another program")
            if connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() != "ok":
                raise self._damaged("it fails SQLite's integrity check")

    def _make_private(self) -> None:
        for path in (self._path, self._log, Path(f"{self._path}-shm")):
            with suppress(FileNotFoundError):
                if path.stat().st_mode & 0o077:
                    path.chmod(0o600)

    def _connect(self) -> sqlite3.Connection:
        self._check_in_place()
        connection = connect(self._path, self._wait)
        try:
            self._use_log(connection)
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute(f"PRAGMA journal_size_limit = {_LOG_LIMIT_BYTES}")
        except sqlite3.Error:
            connection.close()
            raise
        # SQLite's own lower() knows only ASCII.
        connection.create_function("lower", 1, lambda text: text and text.lower(), deterministic=True)
        return connection

    def _use_log(self, connection: sqlite3.Connection) -> None:
        """When two processes switch a new file together, SQLite fails one of them without waiting."""
        deadline = Deadline(self._wait)
        while True:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                if _code(error) != sqlite3.SQLITE_BUSY or not deadline.remaining:
                    raise
            time.sleep(_RETRY_SECONDS)

    def _explain(self, error: BaseException) -> BridgeError | None:
        match _code(error):
            case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED | sqlite3.SQLITE_PROTOCOL:
                return self._busy()
            case sqlite3.SQLITE_CORRUPT | sqlite3.SQLITE_NOTADB:
                return self._damaged(str(error))
            case sqlite3.SQLITE_FULL:
                return self._full()
            case sqlite3.SQLITE_IOERR | sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_READONLY:
                return self._unusable(str(error))
        if str(error).startswith(("no such table", "no such column")):
            return self._damaged(str(error))
        return None

    def _unusable(self, problem: str | None) -> BridgeError:
        # With no room for the log's index, SQLite reports only an I/O error.
        with suppress(OSError):
            if shutil.disk_usage(self._path.parent).free < LEAST_FREE_BYTES:
                return self._full()
        return STORE_UNAVAILABLE(
            f"The database {self.location} cannot be used: {problem}. Check that this user may read and "
            "write it and its directory, or choose another state directory."
        )

    def _full(self) -> BridgeError:
        return STORE_FULL(
            f"The disk that holds {self.location} is full, so nothing was saved. "
            "Free some space and try again."
        )


def _code(error: BaseException) -> int:
    return getattr(error, "sqlite_errorcode", 0) & _PRIMARY_CODE
