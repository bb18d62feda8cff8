"""A PostgreSQL database, which several stations can share."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg import errors
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy.dialects.postgresql import insert

from bridge.store.database import Database
from bridge.store.reasons import INVALID_DATABASE_URL, STORE_FULL, STORE_UNAVAILABLE
from bridge.wire.errors import BridgeError

_CONNECTIONS = 8

# Multiples of the wait for a lock. The server gives up first, because it can say why.
_STATEMENT_WAITS = 2
_SILENCE_WAITS = 3
_IDLE_TRANSACTION_WAITS = 6

_SESSION_SETTINGS = """
    SELECT set_config('lock_timeout', %s, false),
           set_config('statement_timeout', %s, false),
           set_config('idle_in_transaction_session_timeout', %s, false),
           set_config('default_transaction_isolation', 'read committed', false),
           set_config('synchronous_commit',
                      replace(current_setting('synchronous_commit'), 'off', 'on'), false)
"""


class _Connection(psycopg.Connection[Any]):
    """Gives up on a server that holds the connection open and says nothing, which libpq never does."""

    patience: float

    def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        try:
            return super().wait(gen, interval, timeout or self.patience)
        except errors._WaitTimeout:
            self.close()
            raise errors.OperationalError(f"no answer in {self.patience:g} s") from None


class PostgresDatabase(Database):
    def __init__(self, url: str, wait: float) -> None:
        self._parameters = _parse(url)
        engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            isolation_level="AUTOCOMMIT",  # A read is then one round trip. `_begin` opens transactions.
            pool_size=_CONNECTIONS,
            max_overflow=0,
            pool_timeout=wait,
            pool_pre_ping=True,  # The first request after the server's restart works.
            hide_parameters=True,
        )
        name, host = self._parameters.get("dbname", "(default)"), self._parameters.get("host", "this machine")
        super().__init__(engine, f"{name} on {host} (PostgreSQL)", wait)

    @contextmanager
    def exclusive(self, name: str) -> Iterator[sa.Connection]:
        with self.transaction() as connection:
            key = zlib.crc32(f"fido-bridge {name}".encode())
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.literal(key, sa.BigInteger))))
            yield connection

    def insert_new(self, table: sa.Table) -> sa.Insert:
        return insert(table).on_conflict_do_nothing().execution_options(preserve_rowcount=True)

    @contextmanager
    def _begin(self) -> Iterator[sa.Connection]:
        with self._engine.begin() as connection:
            connection.exec_driver_sql("BEGIN")
            yield connection

    def _connect(self) -> _Connection:
        defaults = {"connect_timeout": math.ceil(self._wait), "application_name": "fido-bridge"}
        parameters: dict[str, Any] = defaults | self._parameters | {"client_encoding": "utf8"}
        connection = _Connection.connect(autocommit=True, **parameters)
        connection.patience = self._wait * _SILENCE_WAITS
        limits = (1, _STATEMENT_WAITS, _IDLE_TRANSACTION_WAITS)
        connection.execute(_SESSION_SETTINGS, [f"{self._wait * waits * 1000:.0f}ms" for waits in limits])
        return connection

    def _explain(self, error: BaseException) -> BridgeError | None:
        problem = str(error).partition("\n")[0]
        match error:
            case errors.DiskFull():
                return STORE_FULL(
                    f"The disk of the database {self.location} is full, so nothing was saved. "
                    "Free some space on the server and try again."
                )
            case errors.LockNotAvailable() | errors.QueryCanceled() | errors.DeadlockDetected():
                return self._busy()
            case errors.DataCorrupted() | errors.IndexCorrupted():
                return self._damaged(problem)
            case errors.UndefinedTable() | errors.UndefinedColumn() | errors.DuplicateTable():
                return self._damaged(problem)
            case errors.IntegrityError() | errors.DataError():
                return None
        return STORE_UNAVAILABLE(
            f"The database {self.location} is not available: {problem}. Check the server and the `database` "
            "setting, then try again; the bridge reconnects by itself."
        )


def _parse(url: str) -> dict[str, Any]:
    """Neither the URL nor libpq's complaint about it may be shown: both can hold the password."""
    invalid = INVALID_DATABASE_URL(
        "The `database` setting is not a valid PostgreSQL URL. Write postgresql://USER:PASSWORD@HOST/NAME, "
        "with any @ / ? % or space in the password percent-encoded (@ is %40)."
    )
    # A bare @ / or ? in a password would spill the rest of it into the parts that messages do show.
    user_and_password = url.partition("://")[2].rpartition("@")[0]
    if set(user_and_password) & set("@/?"):
        raise invalid
    try:
        return conninfo_to_dict(url)
    except (psycopg.Error, ValueError):
        raise invalid from None
