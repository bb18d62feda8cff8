import shutil
import subprocess
import sys

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from bridge.store import Store, schema
from bridge.store.migrations import upgrade
from bridge.store.store import FILE_NAME
from tests.store import fixture
from tests.store.samples import race, refused


def differences_from_the_tables(store):
    with store.database.transaction() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": schema.VERSION_TABLE})
        return compare_metadata(context, schema.metadata)


def test_migrations_make_the_tables_that_the_code_uses(store):
    with store.database.transaction() as connection:
        schema.metadata.drop_all(connection)
        connection.execute(sa.text("DROP TABLE schema_version"))
        upgrade(connection)
    assert differences_from_the_tables(store) == []


def test_every_field_comes_back_as_it_was_stored(open_store):
    fixture.populate(open_store())
    fixture.check(open_store())


@pytest.mark.parametrize("version", range(1, schema.VERSION + 1))
def test_database_of_each_version_opens_whole(version, tmp_path):
    shutil.copy(fixture.FIXTURES / f"v{version}.sqlite3", tmp_path / FILE_NAME)
    with Store.open(tmp_path) as store:
        assert differences_from_the_tables(store) == []
        if version == schema.VERSION:
            assert [
                t.name for t in schema.metadata.sorted_tables if not store.database.read(t.select())
            ] == []
        fixture.check(store, version)


def test_newer_schema_is_refused(store, open_store):
    store.database.write(sa.text("UPDATE schema_version SET version_num = '99'"))
    with refused("store_too_new") as caught:
        open_store()
    assert "Upgrade" in caught.value.message
    assert store.database.read(sa.text("SELECT * FROM schema_version")) == [("99",)]


def test_unreadable_schema_version_is_refused(store, open_store):
    store.database.write(sa.text("UPDATE schema_version SET version_num = 'ae1027a6acf'"))
    with refused("store_damaged"):
        open_store()


def test_a_table_of_another_program_is_not_taken_for_ours(store, open_store):
    store.database.write(sa.text("DROP TABLE schema_version"))
    with refused("store_damaged"):
        open_store()


def test_many_may_open_a_new_database_together(open_store):
    assert race(*[lambda: open_store(wait=60).credentials.count()] * 6) == [0] * 6


def test_different_new_databases_may_be_opened_together(tmp_path):
    def count(name):
        with Store.open(tmp_path / name) as store:
            return store.credentials.count()

    assert race(*[lambda name=name: count(name) for name in "abcd"]) == [0] * 4


def test_opening_a_new_database_does_not_import_alembic(tmp_path):
    script = (
        "import sys, pathlib, bridge.store\n"
        "bridge.store.Store.open(pathlib.Path(sys.argv[1]))\n"
        "print({'alembic', 'psycopg', 'sqlalchemy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True) == "{'sqlalchemy'}\n"
