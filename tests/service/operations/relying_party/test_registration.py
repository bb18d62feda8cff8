import pytest
from webauthn.helpers import parse_authentication_options_json, parse_registration_options_json

from bridge.store import Source
from bridge.verify import base64url
from tests.rigs.daemon import ORIGIN, creation_options
from tests.service.operations.relying_party.app import RP_ID, App, Passkey
from tests.store.samples import refused


def excluded(app, name):
    return [entry["id"] for entry in app.start("register", name)["publicKey"]["excludeCredentials"]]


def test_options_are_standard(app):
    key = app.register("alice")
    creation = parse_registration_options_json(app.start("register", "alice", rpName="App")["publicKey"])
    assert (creation.rp.id, creation.rp.name, creation.user.name) == (RP_ID, "App", "alice")
    assert [entry.alg for entry in creation.pub_key_cred_params] == [-7, -8, -257]
    request = parse_authentication_options_json(app.start("auth", "alice")["publicKey"])
    assert [entry.id for entry in request.allow_credentials] == [key.credential.id]


def test_user_exists_only_after_a_finish_and_keeps_one_handle(app):
    app.start("register", "zoë")
    assert app.store.users.page().items == []
    first, second = app.register("zoë"), app.register(" zoe\u0308 ")
    assert first.user_handle == second.user_handle
    assert [user.name for user in app.store.users.page().items] == ["zoë"]


def test_users_own_usable_credentials_are_excluded(app):
    first, second, _ = app.register("alice"), app.register("alice"), app.register("bob")
    assert excluded(app, "alice") == [first.id, second.id]
    app.store.credentials.revoke(RP_ID, first.credential.id)
    assert excluded(app, "alice") == [second.id]


@pytest.mark.parametrize("same_key", [True, False])
def test_another_users_credential_is_refused(app, same_key):
    alices = app.register("alice")
    before = app.store.credentials.page().items
    with refused("credential_in_use"):
        app.register("mallory", alices if same_key else Passkey(alices.credential.id))
    assert app.store.credentials.page().items == before
    assert app.store.users.named(RP_ID, "mallory") is None


def test_credential_that_the_bridge_made_for_someone_else_cannot_be_claimed(app, daemon):
    daemon.plug()
    made = app.client.create(ORIGIN, creation_options())["credential"]
    started = app.start("register", "mallory")
    # Nothing signs the client data of a `none` attestation, so it can be swapped.
    made["response"]["clientDataJSON"] = Passkey().create(started)["response"]["clientDataJSON"]
    with refused("credential_in_use"):
        app.finish("register", started, made)
    assert app.store.credentials.get(RP_ID, base64url.decode(made["id"])).source is Source.CEREMONY


def test_loser_of_a_race_for_a_new_name_does_not_join_the_winners_account(app):
    late = app.start("register", "alice")
    winner = app.register("alice")
    with refused("user_name_taken"):
        app.finish("register", late, Passkey().create(late))
    assert excluded(app, "alice") == [winner.id]


def test_only_the_offered_algorithms_are_accepted(app):
    started = app.start("register", "alice", algorithms=[-8])
    with refused("algorithm_not_allowed"):
        app.finish("register", started, Passkey().create(started))
    with refused("invalid_request"):
        app.start("register", "alice", algorithms=[5])


def test_trust_policy_asks_for_attestation_and_is_enforced(start_daemon):
    app = App(start_daemon("trust: {least_trust: anchored}"))
    assert app.start("register", "alice")["publicKey"]["attestation"] == "direct"
    with refused("trust_too_low"):
        app.register("alice")
    assert app.store.credentials.count() == 0


def test_a_user_whose_only_key_is_revoked_does_not_look_like_a_free_name(app):
    assert (app.start("register", "alice")["userExists"], excluded(app, "alice")) == (False, [])
    key = app.register("alice")
    app.store.credentials.revoke(RP_ID, key.credential.id)
    assert app.start("register", "alice")["userExists"] is True
    assert excluded(app, "alice")
    assert key.id not in excluded(app, "alice")  # The key itself may be registered again.


def test_new_user_says_whether_the_name_must_be_free(app):
    key = app.register("alice")
    app.store.credentials.revoke(RP_ID, key.credential.id)
    for name, new_user, code, status in [
        ("alice", True, "user_name_taken", 409),
        ("bob", False, "unknown_user", 404),
    ]:
        with refused(code) as caught:
            app.start("register", name, newUser=new_user)
        assert caught.value.status == status
        started = app.start("register", name, newUser=not new_user)
        assert app.finish("register", started, Passkey().create(started))["user"]["name"] == name


def test_new_user_is_checked_again_at_the_finish(app):
    sign_up = app.start("register", "alice", newUser=True)
    key = app.register("alice")
    with refused("user_name_taken"):
        app.finish("register", sign_up, Passkey().create(sign_up))
    second_key = app.start("register", "alice", newUser=False)
    app.client.request("DELETE", f"/fido2/credentials/{key.id}")
    with refused("unknown_user"):
        app.finish("register", second_key, Passkey().create(second_key))
    assert app.store.users.page().items == []


def test_invented_transports_are_bounded_and_mark_no_decoy(app):
    started = app.start("register", "mallory")
    response = Passkey().create(started)
    response["response"]["transports"] = ["x" * 900_000, "usb", "usb", *(f"mine-{n}" for n in range(900))]
    app.finish("register", started, response)
    [stored] = app.store.credentials.page().items
    assert stored.transports == ["usb", *(f"mine-{n}" for n in range(7))]
    for name in ("mallory", "nobody"):
        assert [each["transports"] for each in app.start("auth", name)["publicKey"]["allowCredentials"]] == [
            ["usb"]
        ]


def test_a_name_that_grows_too_long_when_normalised_is_refused(app):
    with refused("invalid_request"):
        app.start("register", "\U0001d160" * 256)
