"""SQLite's file, as both the database and its preview open it."""

from __future__ import annotations

import sqlite3
from pathlib import Path

FILE_NAME = "store.sqlite3"
HEADER_BYTES = 100
LEAST_FREE_BYTES = 64 * 1024


def connect(path: Path, wait: float, mode: str = "rw") -> sqlite3.Connection:
    uri = f"{path.as_uri()}?mode={mode}"
    return sqlite3.connect(uri, timeout=wait, uri=True, isolation_level=None, check_same_thread=False)


def connect_to_examine(path: Path, wait: float) -> sqlite3.Connection:
    # A writable connection would fold a log into the file as it closes; a read-only one would leave
    # a new, empty log behind.
    return connect(path, wait, "ro" if Path(f"{path}-wal").exists() else "rw")
