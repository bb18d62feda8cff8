"""A look at the SQLite file without SQLAlchemy, which takes longer to load than all else before a touch."""

from __future__ import annotations

import os
import shutil
import sqlite3
from contextlib import ExitStack, suppress
from pathlib import Path

from msgspec import UNSET

from bridge.store.reasons import STORE_UNAVAILABLE
from bridge.store.records import Provenance, Source
from bridge.store.sqlite_file import FILE_NAME, HEADER_BYTES, LEAST_FREE_BYTES, connect_to_examine

_VERSION = "2"  # Of the schema for which the query below was written.
_PROVENANCE = "SELECT source, raw FROM credentials WHERE credential_id = ? AND rp_id = ?"
_WAIT_SECONDS = 1.0


class Preview:
    """It changes nothing. Only a file that is plainly in order has one."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    @classmethod
    def open(cls, state_dir: Path) -> Preview | None:
        """None in any doubt: `Store.open` then creates or migrates the file, or says what is wrong."""
        with suppress(OSError, sqlite3.Error), ExitStack() as on_doubt:
            path = (state_dir / FILE_NAME).resolve()
            if _can_be_written(path):
                connection = connect_to_examine(path, _WAIT_SECONDS)
                on_doubt.callback(connection.close)
                if _is_current_and_whole(connection):
                    on_doubt.pop_all()
                    return cls(connection)
        return None

    def provenance(self, rp_id: str, credential_id: bytes) -> Provenance | None:
        try:
            rows = self._connection.execute(_PROVENANCE, (credential_id, rp_id)).fetchall()
        except sqlite3.Error as error:
            raise STORE_UNAVAILABLE(f"The database could not be read: {error}. Try again.") from None
        for source, raw in rows:
            return Provenance(Source(source), UNSET if raw is None else bool(raw))
        return None

    def close(self) -> None:
        self._connection.close()


def _can_be_written(path: Path) -> bool:
    logs = [log for log in (Path(f"{path}-wal"), Path(f"{path}-shm")) if log.exists()]
    return (
        path.stat().st_size >= HEADER_BYTES
        and all(os.access(each, os.W_OK) for each in (path.parent, path, *logs))
        and shutil.disk_usage(path.parent).free >= LEAST_FREE_BYTES
    )


def _is_current_and_whole(connection: sqlite3.Connection) -> bool:
    versions = connection.execute("SELECT * FROM schema_version").fetchall()
    return versions == [(_VERSION,)] and connection.execute("PRAGMA quick_check(1)").fetchall() == [("ok",)]
