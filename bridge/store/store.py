"""Opens the configured database and hands out its repositories."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Self

from bridge.store.attestations import Attestations
from bridge.store.audit import AuditLog
from bridge.store.challenges import Challenges
from bridge.store.credentials import Credentials
from bridge.store.database import WAIT_SECONDS, Database
from bridge.store.enrollments import Enrollments
from bridge.store.pins import PinAttempts
from bridge.store.reasons import INVALID_DATABASE_URL, STORE_UNAVAILABLE
from bridge.store.revocations import Revocations
from bridge.store.salts import Salts
from bridge.store.sqlite import SqliteDatabase
from bridge.store.sqlite_file import FILE_NAME
from bridge.store.users import Users

__all__ = ["FILE_NAME", "Store"]


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.challenges = Challenges(database)
        self.revocations = Revocations(database)
        self.credentials = Credentials(database, self.challenges, self.revocations)
        self.attestations = Attestations(database)
        self.users = Users(database)
        self.enrollments = Enrollments(database)
        self.audit = AuditLog(database)
        self.pins = PinAttempts(database)
        self.salts = Salts(database)

    @classmethod
    def open(cls, state_dir: Path, database_url: str | None = None, *, wait: float = WAIT_SECONDS) -> Self:
        """Create or migrate the database as needed. `wait` is the most seconds to wait for a lock."""
        if database_url is None:
            database: Database = SqliteDatabase(state_dir / FILE_NAME, wait)
        else:
            database = _server(database_url, wait)
        try:
            database.migrate()
        except BaseException:
            database.close()
            raise
        return cls(database)

    def transaction(self) -> AbstractContextManager[object]:
        """Make what this thread stores inside the block one commit. Other writers wait, so keep it short."""
        return self.database.transaction()

    def commit(self, write: Callable[[], None]) -> None:
        """Call `write` as in `transaction`, but perhaps on another thread, to share a sync with others."""
        self.database.commit(write)

    def close(self) -> None:
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _server(url: str, wait: float) -> Database:
    scheme, _, rest = url.strip().partition("://")
    if scheme.lower() not in ("postgresql", "postgres", "postgresql+psycopg"):
        raise INVALID_DATABASE_URL(
            "The `database` setting must start with postgresql://. Leave it out to use SQLite in the state "
            "directory."
        )
    try:
        from bridge.store.postgres import PostgresDatabase
    except ImportError:
        raise STORE_UNAVAILABLE(
            "PostgreSQL support is not installed. Run `pip install 'fido-bridge[postgres]'`."
        ) from None
    return PostgresDatabase(f"postgresql://{rest}", wait)
