"""A whole sign-in on a paced key: through the socket, verified and stored, against the peers in process."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import partial

from benchmarks.peer import Peer
from benchmarks.rig import PACE, Rig
from benchmarks.table import Row, faster, within
from benchmarks.timing import side_by_side
from benchmarks.traffic import traffic


def run(quick: bool) -> Iterator[Row]:
    with Rig() as rig:
        key, twin = rig.key(pace=PACE), rig.key(pace=PACE)
        daemon, peer = rig.daemon(key), Peer.on(rig, twin)
        sign_in = partial(daemon.sign_in, key, daemon.register(key))
        counter = _counter(rig)

        def least() -> None:
            peer.bare_command()
            counter.execute("UPDATE counter SET value = value + 1")

        ours, floor, kept, anew = side_by_side(
            sign_in, least, peer.sign_in, peer.sign_in_with_new_client, rounds=1 if quick else 40
        )
        wire = traffic(key, sign_in).frames * PACE
    yield within("Sign-in on a paced key", ours, wire, "its wire time", 1.12)
    yield within("The same", ours, floor, "the bare command and one synced write")
    yield faster("The same", ours, kept, "python-fido2 with py_webauthn", 3)
    yield faster("The same", ours, anew, "that pair with a new client each time", 3)


def _counter(rig: Rig) -> sqlite3.Connection:
    """The least that any durable record costs on this disk."""
    database = rig.enter_context(closing(sqlite3.connect(rig.folder / "counter", isolation_level=None)))
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE counter AS SELECT 0 AS value"
    )
    return database
