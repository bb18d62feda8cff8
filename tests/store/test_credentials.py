import pytest
import sqlalchemy as sa

from bridge.store import Source, Store
from bridge.verify import base64url
from bridge.wire.codec import Binary
from tests.store.samples import RP_ID, challenge, credential, every_page, race, refused


def stored(store, **changes):
    record = credential(**changes)
    assert store.credentials.add(record)
    return record


def test_adding_never_overwrites(store):
    first = stored(store)
    assert not store.credentials.add(credential(public_key=Binary(b"another")))
    assert store.credentials.get(RP_ID, b"one") == first


def test_one_id_is_a_different_credential_under_another_rp_id(store):
    both = [stored(store), stored(store, rp_id="example.org")]
    assert store.credentials.find(b"one") == both
    assert store.credentials.delete("example.org", b"one")
    assert store.credentials.find(b"one") == both[:1]
    assert not store.credentials.delete("example.org", b"one")


def test_longest_id_and_unstorable_name_are_kept(store):
    record = stored(store, credential_id=bytes(range(256)) * 3 + bytes(255), user_name="a\0b\ud800'; --")
    assert store.credentials.get(RP_ID, record.credential_id).user_name == "a\ufffdb\ufffd'; --"


@pytest.mark.parametrize(("before", "seen"), [(0, 0), (0, 1), (5, 6), (5, 2**32 - 1)])
def test_counter_advances(store, before, seen):
    store.credentials.advance(stored(store, sign_count=before), seen, backup_state=True)
    after = store.credentials.get(RP_ID, b"one")
    assert (after.sign_count, after.backup_state) == (seen, True)
    assert after.last_used_at >= after.created_at


@pytest.mark.parametrize("seen", [5, 4, 0])
def test_counter_that_did_not_go_up_is_refused_and_changes_nothing(store, seen):
    record = stored(store, sign_count=5)
    with refused("sign_count_not_increased"):
        store.credentials.advance(record, seen)
    assert store.credentials.get(RP_ID, b"one") == record


def test_racing_uses_of_one_assertion_pass_once(open_store):
    stations = [open_store(wait=60), open_store(wait=60)]
    record = stored(stations[0])
    for count in range(1, 6):
        uses = [lambda s=station, n=count: s.credentials.advance(record, n) for station in stations * 2]
        assert sorted(race(*uses), key=bool) == [None, *["sign_count_not_increased"] * 3]


def test_credential_revoked_after_it_was_read_does_not_advance(store):
    record = stored(store)
    assert store.credentials.revoke(RP_ID, b"one")
    assert not store.credentials.revoke(RP_ID, b"one")
    with refused("credential_revoked"):
        store.credentials.advance(record, 1)


def test_credential_deleted_or_replaced_after_it_was_read_does_not_advance(store):
    record = stored(store)
    store.credentials.delete(RP_ID, b"one")
    with refused("unknown_credential"):
        store.credentials.advance(record, 1)
    stored(store, public_key=Binary(b"another"))
    with refused("unknown_credential"):
        store.credentials.advance(record, 1)


def test_advancing_marks_only_the_attempt_whose_challenge_was_signed(store):
    answered, other = challenge(), challenge()
    store.challenges.add(answered)
    store.challenges.add(other)
    store.credentials.advance(stored(store, source=Source.RELYING_PARTY), 7, challenge=answered.challenge)
    taken = store.challenges.take(answered.id)
    assert (taken.counted_credential_id, taken.counted_sign_count) == (b"one", 7)
    assert store.challenges.take(other.id) == other


def test_user_handle_alone_does_not_make_a_credential_the_users(store):
    handle = Binary(b"handle")
    for source in Source:
        stored(store, credential_id=source.encode(), source=source, user_handle=handle)
    assert [c.source for c in store.credentials.of_user(RP_ID, handle)] == [Source.RELYING_PARTY]


def test_only_a_ceremonys_record_of_the_same_key_and_user_is_adopted(store):
    def claim(credential_id=b"one", **changes):
        fields = {"source": Source.RELYING_PARTY, "user_handle": Binary(b"alice")} | changes
        return store.credentials.adopt(credential(credential_id, **fields))

    stored(store, user_handle=Binary(b"alice"))
    stored(store, credential_id=b"seeded", user_handle=Binary(b"alice"), source=Source.SEED)
    assert not claim(user_handle=Binary(b"mallory"))
    assert not claim(public_key=Binary(b"another"))
    assert not claim(b"seeded")
    assert claim()
    assert not claim()


@pytest.mark.parametrize("limit", [1, 3, 4, 12])
def test_pages_hold_each_credential_of_the_chosen_rp_ids_once(store, limit):
    with store.transaction():
        records = [stored(store, credential_id=bytes([n]), rp_id=f"{'cab'[n % 3]}.test") for n in range(12)]
    assert store.credentials.rp_ids() == ["a.test", "b.test", "c.test"]
    assert every_page(store.credentials.page, limit=limit) == sorted(records, key=lambda r: r.rp_id)
    chosen = every_page(store.credentials.page, limit=limit, rp_ids={"c.test", "a.test"})
    assert chosen == records[1::3] + records[::3]
    assert store.credentials.page(rp_ids=[]).items == []


def test_deleting_between_pages_skips_nothing(store):
    records = [stored(store, credential_id=bytes([n])) for n in range(4)]
    first = store.credentials.page(limit=2)
    store.credentials.delete(RP_ID, b"\1")
    assert store.credentials.page(cursor=first.next_cursor).items == records[2:]


def test_search_finds_names_models_and_ids_and_has_no_wildcards(store):
    zoe = stored(store, credential_id=b"first credential", user_name="ZOË", model="Token 100%")
    stored(store, credential_id=b"second credential", user_name="bob")
    for search in ("zoë", "token", "%", base64url.encode(zoe.credential_id), "Zmlyc3Qg"):
        assert store.credentials.page(search=search).items == [zoe], search
    assert store.credentials.page(search="b_b").items == []


def test_foreign_cursor_is_refused(store):
    for cursor in ("!", "e30", base64url.encode(b'["a",99999999999999999999]'), base64url.encode(b"\xff")):
        with refused("invalid_cursor"):
            store.credentials.page(cursor=cursor)


def test_work_for_a_sign_in_and_a_page_does_not_grow_with_the_store(tmp_path):
    """Counts the steps of SQLite's virtual machine, which unlike time are the same on every run."""
    steps = []

    def work(store, size):
        with store.transaction():
            for n in range(store.credentials.count(), size):
                stored(store, credential_id=b"%d" % n, rp_id=f"{n % 2}.test", user_handle=Binary(b"%d" % n))
        late = store.credentials.page(limit=size // 2 - 20).next_cursor
        steps.clear()
        store.credentials.advance(store.credentials.get("1.test", b"7"), size)
        store.credentials.of_user("1.test", b"7")
        for rp_ids in (None, store.credentials.rp_ids()):
            store.credentials.page(limit=10, rp_ids=rp_ids)
            store.credentials.page(limit=10, rp_ids=rp_ids, cursor=late)
        return len(steps)

    def watch(connection, *_):
        connection.set_progress_handler(lambda: steps.append(1), 1)

    sa.event.listen(sa.Pool, "checkout", watch)
    try:
        with Store.open(tmp_path) as store:
            assert 0 < work(store, 100) * 1.05 > work(store, 1000)
    finally:
        sa.event.remove(sa.Pool, "checkout", watch)
