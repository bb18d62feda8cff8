import os
import shutil
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing

import pytest

from bridge.store import Store
from bridge.store.store import FILE_NAME
from tests.store.fixture import FIXTURES
from tests.store.samples import RP_ID, credential, refused

WHOLE = (FIXTURES / "v1.sqlite3").read_bytes()
PAGE = 4096


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir() if not path.name.endswith("-shm")}


def modes(directory):
    return {path.name: stat.S_IMODE(path.stat().st_mode) for path in directory.iterdir()}


def test_files_are_private_whatever_the_umask(tmp_path):
    before = os.umask(0)
    try:
        with Store.open(tmp_path / "odd ?#% name"):
            assert modes(tmp_path) == {"odd ?#% name": 0o700}
            expected = dict.fromkeys([FILE_NAME, f"{FILE_NAME}-wal", f"{FILE_NAME}-shm"], 0o600)
            assert modes(tmp_path / "odd ?#% name") == expected
    finally:
        os.umask(before)


def test_restored_backup_is_made_private(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(WHOLE)
    (tmp_path / FILE_NAME).chmod(0o644)
    with Store.open(tmp_path):
        assert set(modes(tmp_path).values()) == {0o600}


@pytest.mark.parametrize(
    "damaged",
    [
        pytest.param(b"not a database\n" * 100, id="text"),
        pytest.param(b"x", id="one byte"),
        pytest.param(WHOLE[: 5 * PAGE], id="cut short"),
        pytest.param(WHOLE[: 3 * PAGE] + b"\xff" * PAGE + WHOLE[4 * PAGE :], id="a page overwritten"),
    ],
)
def test_damaged_file_is_refused_and_left_untouched(tmp_path, damaged):
    (tmp_path / FILE_NAME).write_bytes(damaged)
    with refused("store_damaged") as caught:
        Store.open(tmp_path)
    assert str(tmp_path / FILE_NAME) in caught.value.message
    assert contents(tmp_path) == {FILE_NAME: damaged}


def test_another_programs_database_is_refused_and_left_untouched(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.execute("CREATE TABLE recipes (name)")
    before = contents(tmp_path)
    with refused("store_damaged"):
        Store.open(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("crashed", [False, True])
def test_newer_file_is_refused_and_left_untouched(tmp_path, crashed):
    live, copy = tmp_path / "live", tmp_path / "copy"
    Store.open(live).close()
    with closing(sqlite3.connect(live / FILE_NAME, isolation_level=None)) as connection:
        connection.execute("UPDATE schema_version SET version_num = '99'")
        shutil.copytree(live, copy)  # The change is still in the log.
    directory = copy if crashed else live
    before = contents(directory)
    with refused("store_too_new"):
        Store.open(directory)
    assert contents(directory) == before


def test_state_directory_that_is_a_file_is_a_clear_error(tmp_path):
    (tmp_path / "state").touch()
    with refused("store_unavailable"):
        Store.open(tmp_path / "state")


def test_nothing_is_acknowledged_while_the_file_is_gone(tmp_path):
    with Store.open(tmp_path / "state") as store:
        (tmp_path / "state").rename(tmp_path / "elsewhere")
        with refused("store_unavailable"):
            store.credentials.add(credential())
        (tmp_path / "elsewhere").rename(tmp_path / "state")
        assert store.credentials.add(credential())


_COUNT_FOR_EVER = """
import itertools, pathlib, sys
from bridge.store import Credential, Source, Store

store = Store.open(pathlib.Path(sys.argv[1]), wait=60)
name = sys.argv[2].encode()
record = Credential(rp_id="example.com", credential_id=name, public_key=b"", algorithm=-7, source=Source.SEED)
store.credentials.add(record)
for count in itertools.count(1):
    with store.transaction():
        store.credentials.advance(record, count)
        store.audit.record("counted", result="pass", credential_id=name)
    print(count, flush=True)
"""


def test_killed_processes_lose_nothing_acknowledged_and_leave_no_half_commit(tmp_path):
    command = [sys.executable, "-c", _COUNT_FOR_EVER, tmp_path]
    writers = {name: subprocess.Popen([*command, name], stdout=subprocess.PIPE) for name in (b"a", b"b")}
    acknowledged = {}
    try:
        for name, writer in writers.items():
            lines = [writer.stdout.readline() for _ in range(20)]
            writer.kill()
            acknowledged[name] = int([*lines, *writer.stdout][-1])
    finally:
        for writer in writers.values():
            writer.kill()
            writer.communicate()
    with Store.open(tmp_path) as store:
        for name, count in acknowledged.items():
            audited = len(store.audit.page(credential_id=name, limit=10**6).items)
            assert store.credentials.get(RP_ID, name).sign_count == audited >= count >= 20


def test_sqlite_is_given_only_the_file_by_position_as_python_3_15_demands(tmp_path, monkeypatch):
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda database, **options: connect(database, **options))
    with Store.open(tmp_path) as store:
        assert store.audit.page().items == []


def test_read_that_fails_halfway_leaves_later_ones_no_old_snapshot(tmp_path):
    with (
        Store.open(tmp_path) as store,
        closing(sqlite3.connect(tmp_path / FILE_NAME, isolation_level=None)) as other,
    ):
        for name in (b"damaged", b"sound"):
            store.credentials.add(credential(credential_id=name))
        other.execute(
            "UPDATE credentials SET user_name = CAST(x'ff' AS TEXT) WHERE credential_id = ?", [b"damaged"]
        )
        with pytest.raises(sqlite3.OperationalError) as kept:  # Its traceback has the cursor.
            store.credentials.get(RP_ID, b"damaged")
        store.credentials.revoke(RP_ID, b"sound")
        assert store.credentials.get(RP_ID, b"sound").revoked, kept
