from contextlib import suppress

import pytest
import sqlalchemy as sa
from msgspec.structs import replace

from bridge.wire.codec import Binary
from bridge.wire.errors import BridgeError
from tests.store.fixture import ATTESTATION, USER
from tests.store.samples import RP_ID, credential, every_page, race, refused


def test_counter_and_audit_record_share_one_commit(store, open_store):
    other, record = open_store(), credential()
    store.credentials.add(record)
    with store.transaction():
        store.credentials.advance(record, 1)
        store.audit.record("credentials.get", result="pass")
        assert store.credentials.get(RP_ID, b"one").sign_count == 1
        assert (other.credentials.get(RP_ID, b"one").sign_count, other.audit.page().items) == (0, [])
    assert (other.credentials.get(RP_ID, b"one").sign_count, len(other.audit.page().items)) == (1, 1)


def test_exception_undoes_the_whole_transaction(store):
    with suppress(ZeroDivisionError), store.transaction():
        store.credentials.add(credential())
        raise ZeroDivisionError
    assert store.credentials.count() == 0
    assert store.credentials.add(credential())


def test_refusal_can_be_audited_in_the_same_transaction(store):
    store.credentials.add(credential(sign_count=3))
    with store.transaction():
        with refused("sign_count_not_increased"):
            store.credentials.advance(credential(), 3)
        store.audit.record("credentials.get", result="fail")
    assert len(store.audit.page().items) == 1


def test_transaction_whose_database_error_was_swallowed_does_not_claim_to_commit(store):
    with refused("store_damaged"), store.transaction():
        store.credentials.add(credential())
        with suppress(BridgeError):
            store.database.read(sa.text("SELECT * FROM missing"))
    assert store.credentials.count() == 0


def test_wait_for_a_lock_is_bounded_and_the_store_recovers(store, open_store):
    impatient, record = open_store(wait=0.3), credential()
    store.credentials.add(record)
    with store.transaction():
        store.credentials.advance(record, 1)
        assert impatient.credentials.get(RP_ID, b"one") == record
        with refused("store_busy"):
            impatient.credentials.advance(record, 2)
    impatient.credentials.advance(record, 2)


def test_commits_are_synced_to_disk(store, database_url):
    question, answer = ("SHOW synchronous_commit", "on") if database_url else ("PRAGMA synchronous", 2)
    assert store.database.read(sa.text(question)) == [(answer,)]


def test_name_and_handle_of_a_user_are_each_unique_within_an_rp(store):
    elsewhere, second = replace(USER, rp_id="example.org"), replace(USER, name="b", handle=Binary(b"z"))
    assert [store.users.add(user) for user in (USER, elsewhere, second)] == [True] * 3
    assert not store.users.add(replace(USER, name="another"))
    assert not store.users.add(replace(USER, handle=Binary(b"another")))
    assert store.users.named(RP_ID, USER.name) == store.users.get(RP_ID, USER.handle) == USER
    assert every_page(store.users.page, limit=1) == [second, USER, elsewhere]
    assert [store.users.nearest(RP_ID, handle) for handle in (b"a", b"i", b"zz")] == [USER, second, USER]
    assert store.users.nearest("example.net", b"a") is None


def test_attestation_is_never_overwritten(store):
    other = replace(ATTESTATION, id="tpm", rp_id="example.org")
    added = [store.attestations.add(a) for a in (other, ATTESTATION, replace(ATTESTATION, format="tpm"))]
    assert added == [True, True, False]
    assert (store.attestations.get(ATTESTATION.id), store.attestations.get("none")) == (ATTESTATION, None)
    assert every_page(store.attestations.page, limit=1) == [ATTESTATION, other]
    assert store.attestations.page(rp_ids=["example.org"]).items == [other]
    assert (store.attestations.count(), sorted(store.attestations.rp_ids())) == (2, [RP_ID, "example.org"])


def test_wrong_pins_are_counted_for_each_key_until_cleared(open_store):
    store = open_store(wait=60)
    assert sorted(race(*[lambda: store.pins.record_wrong("a")] * 4)) == [1, 2, 3, 4]
    assert store.pins.record_wrong("b") == 1
    store.pins.clear("a")
    assert (store.pins.wrong("a"), store.pins.wrong("b").count) == (None, 1)


def test_salt_is_the_same_for_every_station(open_store):
    stations = [open_store(wait=60), open_store(wait=60)]
    first, second = race(*[lambda s=station: s.salts.get("decoys") for station in stations])
    assert first == second != stations[0].salts.get("another")
    assert len(first) == 32


@pytest.mark.parametrize("database_url", ["mysql://u:hunter2@h/db", "hunter2", "sqlite:///hunter2"])
def test_other_kinds_of_database_are_refused_without_showing_the_url(open_store):
    with refused("invalid_database_url") as caught:
        open_store()
    assert "hunter2" not in caught.value.message
