import os
import shutil
import sqlite3
from contextlib import closing

import pytest
from msgspec import UNSET

from bridge.store import Source, Store
from bridge.store.preview import Preview
from bridge.store.store import FILE_NAME
from tests.store import fixture
from tests.store.samples import RP_ID, credential


def test_preview_of_a_current_store_reads_what_the_store_reads(tmp_path):
    kinds = [(source, raw) for source in Source for raw in (True, False, UNSET)]
    with Store.open(tmp_path) as store:
        for number, (source, raw) in enumerate(kinds):
            store.credentials.add(credential(bytes([number]), source=source, raw=raw))
        preview = Preview.open(tmp_path)
        assert preview, "After a migration, check the preview's query, and raise its version."
        with closing(preview):
            for reader in (preview, store.credentials):
                assert [reader.provenance(RP_ID, bytes([number])) for number in range(len(kinds))] == kinds
                assert reader.provenance("example.org", b"\0") is None


def make_newer(file):
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE schema_version SET version_num = '999'")


def overwrite_last_page(file):
    file.write_bytes(file.read_bytes()[:-4096] + b"\xff" * 4096)


@pytest.mark.parametrize(
    "spoil",
    [
        make_newer,
        overwrite_last_page,
        lambda file: file.unlink(),
        lambda file: file.write_bytes(b"short"),
        lambda file: shutil.copy(fixture.FIXTURES / "v1.sqlite3", file),
    ],
    ids=["newer", "damaged", "missing", "cut short", "older"],
)
def test_file_in_doubt_has_no_preview_and_is_left_as_it_is(tmp_path, spoil):
    Store.open(tmp_path).close()
    spoil(tmp_path / FILE_NAME)
    before = {file: file.read_bytes() for file in tmp_path.glob("store.*")}
    assert Preview.open(tmp_path) is None
    assert {file: file.read_bytes() for file in tmp_path.glob("store.*")} == before


def test_file_that_cannot_be_written_has_no_preview(tmp_path, monkeypatch):
    Store.open(tmp_path).close()
    with monkeypatch.context() as patch:
        patch.setattr(os, "access", lambda path, _: path.name != FILE_NAME)  # Modes do not bind root.
        assert Preview.open(tmp_path) is None
    full = shutil.disk_usage(tmp_path)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    assert Preview.open(tmp_path) is None
