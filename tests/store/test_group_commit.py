import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
import sqlalchemy as sa

from bridge.store import Store
from tests.rigs.daemon import eventually
from tests.store.samples import credential, race, refused


@pytest.fixture
def sqlite(tmp_path):
    with Store.open(tmp_path) as opened:
        yield opened


def record(store, event):
    store.audit.record(event, result="pass")


def events(store):
    return sorted(each.event for each in store.audit.page().items)


def as_one_group(store, *writes):
    """Queues the writes behind a commit that is under way, and returns the future of each."""
    queue, go = store.database._group_commit._queue, threading.Event()
    begun = threading.Event()
    with ThreadPoolExecutor(1 + len(writes)) as threads:
        threads.submit(store.commit, lambda: (begun.set(), go.wait(60)))
        assert begun.wait(60)
        futures = []
        for write in writes:
            futures.append(threads.submit(store.commit, write))
            eventually(lambda: len(queue) > len(futures))
        go.set()
    return futures


def test_changes_that_wait_share_one_commit(sqlite):
    commits = []
    sa.event.listen(sqlite.database._engine, "commit", commits.append)
    futures = as_one_group(sqlite, *(partial(record, sqlite, event) for event in "abc"))
    assert [future.result() for future in futures] == [None] * 3
    assert (events(sqlite), len(commits)) == (["a", "b", "c"], 2)


def test_change_that_fails_is_undone_and_spares_the_rest_of_its_group(sqlite):
    sqlite.credentials.add(credential(sign_count=3))

    def replay():
        record(sqlite, "replay")
        sqlite.credentials.advance(credential(), 3)

    before, replayed, after = as_one_group(
        sqlite, partial(record, sqlite, "a"), replay, partial(record, sqlite, "b")
    )
    with refused("sign_count_not_increased"):
        replayed.result()
    assert (before.result(), after.result(), events(sqlite)) == (None, None, ["a", "b"])


def test_failure_of_the_database_reaches_every_change_of_the_group(sqlite):
    fail = partial(sqlite.database.read, sa.text("SELECT * FROM missing"))
    for future in as_one_group(sqlite, partial(record, sqlite, "a"), fail, partial(record, sqlite, "b")):
        with refused("store_damaged"):
            future.result()
    sqlite.commit(partial(record, sqlite, "later"))
    assert events(sqlite) == ["later"]


def test_nobody_returns_before_another_process_can_read_the_change(open_store):
    store, other = open_store(wait=60), open_store(wait=60)

    def commit_and_look(event):
        store.commit(partial(record, store, event))
        return event in events(other)

    assert race(*(partial(commit_and_look, str(number)) for number in range(16))) == [True] * 16


def test_commit_inside_a_transaction_is_part_of_it(sqlite):
    def commit_and_fail():
        with sqlite.transaction():
            sqlite.commit(partial(record, sqlite, "a"))
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        commit_and_fail()
    assert events(sqlite) == []
