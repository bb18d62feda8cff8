import pytest
from msgspec.structs import replace

from bridge.store import Source, credential_id_hash
from bridge.verify import base64url
from bridge.virtual.authdata import FlagBits
from bridge.virtual.keys import SigningKey
from bridge.wire.errors import BridgeError
from tests.rigs.daemon import ORIGIN
from tests.service.operations.relying_party.app import RP_ID, Passkey
from tests.store.samples import refused


def allowed(app, name, **members):
    return app.start("auth", name, **members)["publicKey"]["allowCredentials"]


def test_user_signs_in_with_and_without_a_name(app, daemon):
    alices, bobs = app.register("alice"), app.register("bob")
    assert allowed(app, "alice") == [{"type": "public-key", "id": alices.id, "transports": ["usb"]}]
    assert allowed(app, None) == []
    assert [app.sign_in("alice", alices), app.sign_in(None, bobs)] == ["alice", "bob"]
    event = daemon.audit("auth.finish")[0]
    assert (event.result, event.rp_id) == ("pass", RP_ID)
    assert event.credential_id_hash == credential_id_hash(bobs.credential.id)


def test_another_users_credential_does_not_sign_in(app, daemon):
    alices, bobs = app.register("alice"), app.register("bob")
    for name in ("alice", "nobody"):
        with refused("sign_in_refused"):
            app.sign_in(name, bobs)
    assert daemon.audit("auth.finish")[0].fields == {"cause": "credential_not_allowed"}
    bobs.user_handle = alices.user_handle
    with refused("sign_in_refused"):
        app.sign_in(None, bobs)


def test_user_handle_is_needed_only_without_a_name(app):
    key = app.register("alice")
    key.user_handle = None
    assert app.sign_in("alice", key) == "alice"
    with refused("user_handle_missing"):
        app.sign_in(None, key)


def test_counter_must_go_up(app):
    key = app.register("alice")
    app.sign_in("alice", key, count=9)
    for count in (9, 0):
        with refused("sign_count_not_increased"):
            app.sign_in("alice", key, count=count)


def test_revoked_credential_never_signs_in(app):
    key = app.register("alice")
    app.store.credentials.revoke(RP_ID, key.credential.id)
    assert key.id not in [entry["id"] for entry in allowed(app, "alice")]
    for name in ("alice", None):
        with refused("credential_revoked"):
            app.sign_in(name, key)


def test_seeded_and_other_records_never_sign_in_even_with_a_users_handle(app):
    key = app.register("alice")
    record = app.store.credentials.get(RP_ID, key.credential.id)
    for source in set(Source) - {Source.RELYING_PARTY}:
        app.store.credentials.delete(RP_ID, key.credential.id)
        app.store.credentials.add(replace(record, source=source))
        for name in ("alice", None):
            with refused("sign_in_refused"):
                app.sign_in(name, key)


def test_start_for_an_unknown_user_looks_like_one_for_a_known_user(app):
    def shape(started):
        entries = started["publicKey"]["allowCredentials"]
        return list(started), list(started["publicKey"]), [e | {"id": len(e["id"])} for e in entries]

    assert allowed(app, "nobody")
    real = {app.register("alice", Passkey(bytes(length))).id for length in (20, 70)}
    assert shape(app.start("auth", "nobody")) == shape(app.start("auth", "alice"))
    imaginary = allowed(app, "nobody")
    assert imaginary == allowed(app, "nobody") != allowed(app, "somebody")
    assert not real & {entry["id"] for entry in imaginary}


@pytest.mark.parametrize(
    "answer",
    [{}, {"count": 0}, {"flags": FlagBits.UP | FlagBits.BE}, {"flags": 0}, {"origin": "https://example.org"}],
)
def test_finish_with_a_listed_id_fails_alike_for_known_and_unknown_users(app, answer):
    def error(name):
        with pytest.raises(BridgeError) as caught:
            app.sign_in(name, Passkey(base64url.decode(allowed(app, name)[0]["id"])), **answer)
        return caught.value.status, caught.value.to_json()

    app.sign_in("alice", app.register("alice"), count=9)
    assert error("alice") == error("nobody")


class TestWithTheBridgesOwnClient:
    """Its ceremonies record the credential, and advance the counter, in the same store as the finish."""

    @pytest.fixture
    def key(self, app, daemon):
        key, started = daemon.plug(), app.start("register", "alice")
        finished = app.finish(
            "register", started, app.client.create(ORIGIN, started["publicKey"])["credential"]
        )
        assert finished["verification"]["virtual"]
        return key

    def answered(self, app):
        started = app.start("auth", "alice")
        return started, app.client.get(ORIGIN, started["publicKey"])["credential"]

    def test_sign_ins_pass_in_any_order(self, app, key):
        first, second = self.answered(app), self.answered(app)
        for attempt in (first, self.answered(app), second):
            assert app.finish("auth", *attempt)["user"]["name"] == "alice"
        [record] = app.store.credentials.page().items
        assert record.sign_count >= 3

    def test_revocation_between_the_halves_counts(self, app, key):
        started, response = self.answered(app)
        app.store.credentials.revoke(RP_ID, base64url.decode(response["id"]))
        with refused("credential_revoked"):
            app.finish("auth", started, response)

    def test_counted_answer_still_needs_its_signature(self, app, key):
        started, response = self.answered(app)
        response["response"]["signature"] = base64url.encode(SigningKey.generate().sign(b""))
        with refused("sign_in_refused"):
            app.finish("auth", started, response)


def test_count_noted_for_one_answer_excuses_no_other(app):
    """Clones answer: the attempt that the real key did with a lower count, and another with the same."""
    key = app.register("alice")
    counted, other = app.start("auth", "alice"), app.start("auth", "alice")
    record = app.store.credentials.get(RP_ID, key.credential.id)
    app.store.credentials.advance(record, 9, challenge=base64url.decode(counted["publicKey"]["challenge"]))
    for started, count in ((counted, 8), (other, 9)):
        with refused("sign_count_not_increased"):
            app.finish("auth", started, key.get(started, count=count))
