import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from bridge.client.admin.reset_lock import resetting
from bridge.virtual.authenticator import Authenticator, Quirk, User, profiles
from bridge.virtual.keys import SigningKey
from bridge.wire.codec import Binary
from tests.enroll.station import FIRST_PIN, PAM, SSH, Station, held, owner, refused
from tests.rigs.daemon import eventually
from transports.deadline import Deadline

PIN = "4821-fido"


def test_keys_of_every_generation_go_to_the_roster_in_order_and_come_back_unchanged(daemon, tmp_path):
    people = [f"user{number}" for number in range(len(profiles.BUILT_IN))]
    station = Station(daemon.client, tmp_path, people=people)
    keys = [daemon.plug(Authenticator(profile)) for profile in profiles.BUILT_IN.values()]
    first = [station.enroll(key) for key in keys]
    assert [*map(owner, first)] == station.logins() == people

    files = station.files()
    for key, before in zip(keys, first, strict=True):
        key.replug()
        key.authenticator.user.habit = None
        assert station.enroll(key) == before | {"changed": False}
        assert len(held(key.authenticator)) == 2
    assert station.files() == files


@pytest.mark.parametrize(
    "quirk", [Quirk.HIDES_CREDENTIALS, Quirk.ALWAYS_UV_REFUSES_PROBES, Quirk.MAKE_CREDENTIAL_NEEDS_UV]
)
def test_keys_that_insist_on_their_pin_are_told_apart_and_ask_for_it_once(daemon, station, quirk):
    keys = [daemon.plug(Authenticator(quirks=[quirk], pin=PIN)) for _ in range(2)]
    station.configure(user_verification="required")
    assert [owner(station.enroll(key, PIN)) for key in keys] == ["alice", "bob"]
    assert station.pin_prompts == 2
    assert [owner(station.enroll(key, PIN)) for key in keys] == ["alice", "bob"]
    assert [len(held(key.authenticator)) for key in keys] == [2, 2]


def test_a_key_that_cannot_be_recognised_without_its_pin_is_not_taken_for_a_new_one(daemon, station):
    key = daemon.plug(Authenticator(quirks=[Quirk.HIDES_CREDENTIALS], pin=PIN))
    station.enroll(key, PIN)
    with refused("nobody_to_ask"):
        station.enroll(key)
    assert station.logins() == ["alice"]


def test_a_key_that_hides_its_credentials_and_has_no_pin_takes_no_row_until_it_gets_one(daemon, station):
    key = daemon.plug(Authenticator(quirks=[Quirk.HIDES_CREDENTIALS]))
    with refused("pin_not_set"):
        station.enroll(key)
    station.configure(pin={"initial": "ask", "force_change": False})
    assert [owner(station.enroll(key, FIRST_PIN)) for _ in range(2)] == ["alice", "alice"]


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: Authenticator(pin=PIN), "+presence"),
        (lambda: Authenticator(profiles.CTAP_2_0, pin=PIN), "+presence"),
        (lambda: Authenticator(profiles.CTAP_2_1.with_options(alwaysUv=True), pin=PIN), "+presence+pin"),
        (lambda: Authenticator(quirks=[Quirk.HIDES_CREDENTIALS], pin=PIN), "+presence+pin"),
    ],
)
def test_pam_is_told_to_ask_for_the_pin_only_of_a_key_that_insists_on_it(daemon, station, make, options):
    assert station.enroll(daemon.plug(make()), PIN)["export"].endswith(f",es256,{options}\n")


def test_a_key_that_turns_out_to_be_full_gives_its_row_back_or_says_how_to(daemon, station, monkeypatch):
    station.configure(discoverable=True)
    key = daemon.plug(Authenticator(profiles.CTAP_2_0))  # It does not tell how much room it has.
    capacity = "bridge.virtual.authenticator.key.DEFAULT_DISCOVERABLE_CAPACITY"
    monkeypatch.setattr(capacity, 0)
    with refused("key_full"):
        station.enroll(key)
    assert [(each["state"], each["user"]) for each in station.enrollments()] == [("refused", None)]
    monkeypatch.setattr(capacity, 1)
    with refused("key_full") as caught:
        station.enroll(key)
    assert "kept for alice, until `fido-bridge enroll forget" in caught.value.message
    monkeypatch.setattr(capacity, 2)
    assert (owner(station.enroll(key)), len(held(key.authenticator, passkeys=True))) == ("alice", 2)


def test_a_name_in_another_letter_case_does_not_take_a_row(daemon, station):
    with refused("invalid_user_name"):
        station.enroll(daemon.plug(), user="Alice")
    assert station.status()["roster"]["next"] == "alice"


def test_the_operator_hears_of_a_guessed_column_and_of_a_key_that_takes_no_pin(daemon, station):
    station.roster.write_text("name\nalice\n")
    station.configure(pin={"initial": "ask"})
    station.enroll(daemon.plug(Authenticator(profiles.U2F_ONLY)))
    assert {"roster_guessed", "pin_rules_unsupported"} <= {
        event.get("reasonCode") for event in station.events
    }


def test_a_key_that_claims_anothers_identifying_credential_gets_nothing(daemon, station):
    real, impostor = daemon.plug(), daemon.plug()
    station.configure(rp_ids=[PAM], outputs={})
    station.enroll(real)
    (identifying,) = held(real.authenticator)
    identifying.private_key = Binary(SigningKey.generate(-7).private_bytes())
    impostor.authenticator.state.add(identifying)
    station.configure(rp_ids=[PAM, SSH])
    with refused("device_protocol_error") as caught:
        station.enroll(impostor)
    assert caught.value.details["rule"] == "signature_invalid"
    assert "makeCredential" not in impostor.authenticator.commands


def test_a_profile_that_gains_an_rp_id_adds_only_that(daemon, station):
    key = daemon.plug(Authenticator(profiles.U2F_ONLY))
    (login,) = station.enroll(key, rpIds=[PAM])["records"]
    assert [record["rpId"] for record in station.enroll(key)["records"]] == [PAM, SSH]
    assert (station.inventory()[0], len(held(key.authenticator))) == (login, 2)


def test_an_enrolled_key_is_not_given_to_another_but_a_person_may_have_two(daemon, station):
    key = daemon.plug()
    station.enroll(key, user="bob")
    with refused("enrolled_to_another"):
        station.enroll(key, user="alice")
    assert station.enroll(daemon.plug(), user="bob")["enrollment"]["displayName"] == "Bob"
    assert [owner(station.enroll(daemon.plug())) for _ in range(2)] == ["alice", "carol"]
    assert station.logins() == ["bob", "bob", "alice", "carol"]
    spare = daemon.plug()
    with refused("roster_exhausted"):
        station.enroll(spare)
    assert spare.authenticator.user.touches == 0


@pytest.mark.parametrize(
    ("settings", "model", "reason"),
    [
        ({"accept": {"least_trust": "anchored"}, "pin": {"initial": "ask"}}, "ctap2.1", "trust_too_low"),
        ({"accept": {"least_trust": "self", "allowed_aaguids": "0" * 32}}, "ctap2.1", "aaguid_not_allowed"),
        (
            {"accept": {"least_certification_level": "L1"}, "discoverable": True},
            "bio",
            "certification_too_low",
        ),
        ({"algorithms": "EdDSA"}, "u2f", "unsupported_algorithm"),
        ({"algorithms": "EdDSA"}, "ctap2.0", "unsupported_algorithm"),
        ({"discoverable": True}, "u2f", "resident_key_unsupported"),
        ({"user_verification": "required"}, "u2f", "uv_unsupported"),
        ({"user_verification": "required"}, "ctap2.1", "pin_not_set"),
    ],
)
def test_a_refused_key_is_recorded_with_the_reason_and_takes_no_row(daemon, station, settings, model, reason):
    station.configure(**settings)
    key = daemon.plug(Authenticator(profiles.BUILT_IN[model]))
    with refused(reason):
        station.enroll(key)
    (refusal,) = station.enrollments(refused=True)
    assert (refusal["state"], refusal["reasonCode"], refusal["user"]) == ("refused", reason, None)
    assert (station.status()["roster"]["next"], station.logins(), station.enrollments(refused=False)) == (
        "alice",
        [],
        [],
    )
    assert (held(key.authenticator, passkeys=True), key.authenticator.state.pin) == ([], None)


def test_no_passkey_is_overwritten_not_even_a_forgotten_one_of_the_same_user(daemon, station):
    station.configure(discoverable=True)
    key = daemon.plug()
    first = station.enroll(key)
    before = held(key.authenticator, passkeys=True)
    assert [passkey.account.name for passkey in before] == ["alice", "alice"]
    daemon.client.request("DELETE", f"/fido2/credentials/{first['records'][1]['credentialId']}")
    station.enroll(key)
    daemon.client.request("POST", f"/enrollments/{first['enrollment']['id']}/forget", {})
    assert owner(station.enroll(key)) == "alice"
    after = held(key.authenticator, passkeys=True)
    assert (len(after), all(passkey in after for passkey in before)) == (5, True)


def test_the_first_pin_is_set_used_and_then_due_for_a_change(daemon, station):
    station.configure(user_verification="required", pin={"initial": "ask", "min_length": 6})
    key = daemon.plug()
    assert station.enroll(key)["export"].endswith(",es256,+presence+pin\n")
    (asked,) = (event for event in station.events if event["event"] == "newPin")
    assert (asked["user"], asked["minLength"]) == ("alice", 6)
    settings = daemon.client.request("GET", f"/devices/{key.info.id}/settings")["settings"]
    assert (settings["minPinLength"], settings["forcePinChange"]) == (6, True)
    assert (station.ssh / "alice/authorized_keys").read_text().startswith("verify-required sk-ecdsa")
    assert not station.enroll(key)["changed"]
    stored = b"".join(path.read_bytes() for path in daemon.bridge.state_dir.glob("store.*"))
    assert FIRST_PIN.encode() not in stored


def test_a_key_that_cannot_force_a_change_says_so_and_one_with_a_pin_keeps_it(daemon, station):
    station.configure(pin={"initial": "ask"})
    station.enroll(daemon.plug(Authenticator(profiles.CTAP_2_0)))
    assert "pin_rules_unsupported" in [event.get("reasonCode") for event in station.events]
    owned = daemon.plug(Authenticator(pin=PIN))
    station.enroll(owned)
    assert not {"clientPin", "config"} & {
        command.partition(".")[0] for command in owned.authenticator.commands
    }


def test_a_key_with_always_uv_gets_its_pin_first(daemon, station):
    station.configure(pin={"initial": "ask"})
    key = daemon.plug(Authenticator(profiles.CTAP_2_1.with_options(alwaysUv=True)))
    assert owner(station.enroll(key)) == "alice"


def test_a_first_pin_that_nobody_can_give_is_found_out_before_any_touch(daemon, station):
    station.configure(pin={"initial": "ask"})
    key = daemon.plug()
    with refused("new_pin_required"):
        station.enroll(key, newPins=[])
    assert (key.authenticator.user.touches, station.enrollments()) == (0, [])


def test_a_card_that_grants_one_operation_a_tap_is_tapped_until_it_is_done(daemon, station):
    card = daemon.plug(Authenticator(quirks=[Quirk.ONE_PRESENCE_PER_TAP]), nfc=True)
    with ThreadPoolExecutor() as pool:
        enrolling = pool.submit(station.enroll, card)
        eventually(lambda: enrolling.done() or any(event["event"] == "waiting" for event in station.events))
        card.replug()
        assert len(enrolling.result()["records"]) == len(held(card.authenticator)) == 2


def test_sixteen_keys_wait_at_once_and_get_their_rows_in_the_order_of_their_touches(daemon, tmp_path):
    people = [f"user{number:02}" for number in range(16)]
    station = Station(daemon.client, tmp_path, people=people)
    keys = [daemon.plug(Authenticator(user=User(None))) for _ in people]
    with ThreadPoolExecutor(len(keys)) as pool:
        replies = [pool.submit(station.enroll, key) for key in keys]
        for key in keys:
            key.authenticator.user.wait_until_wanted(100)
        keys[9].authenticator.user.touch()
        keys[9].authenticator.user.wait_until_wanted(100)
        for key in keys:
            key.authenticator.user.touch()
            key.authenticator.user.touch()
        owners = [owner(reply.result()) for reply in replies]
    assert owners[9] == "user00"
    assert sorted(owners) == sorted(station.logins()) == people
    assert (station.status()["roster"]["done"], len(station.inventory())) == (16, 32)


def test_enrollment_waits_for_a_reset_the_lab_and_a_key_in_use(daemon, station, monkeypatch):
    monkeypatch.setattr("bridge.service.operations.enrollments.enroll._HOLDER_SECONDS", 0.5)
    station.configure(automatic=True)
    key = daemon.plug()
    with resetting(daemon.bridge.state_dir), refused("key_reserved"):
        station.enroll(key)
    with key.open(Deadline(60)), refused("key_reserved"):
        station.enroll(key, automatic=True)
    assert key.authenticator.commands == []


def test_automatic_enrollment_is_off_until_one_profile_turns_it_on(daemon, station, tmp_path):
    key = daemon.plug()
    assert station.enroll(key, automatic=True)["enrollment"] is None
    assert key.authenticator.commands == []
    station.configure(automatic=True)
    assert owner(station.enroll(key, automatic=True)) == "alice"
    assert station.enroll(daemon.plug(nfc=True), automatic=True)["enrollment"] is None
    Station(daemon.client, tmp_path, "guests", automatic=True)
    with refused("invalid_config"):
        station.enroll(key, automatic=True)


def test_a_caller_needs_the_grant_for_enrollments_themselves(start_daemon, tmp_path):
    rule = (
        f"{{user: {os.geteuid()}, origins: '*', raw_rp_ids: [{PAM}, '{SSH}'], key_admin: yes, registry: yes}}"
    )
    daemon = start_daemon(f"{{trust_own_user: no, callers: [{rule}]}}")
    station = Station(daemon.client, tmp_path)
    for attempt in (
        lambda: station.enroll(daemon.plug()),
        station.status,
        station.enrollments,
        lambda: daemon.client.request("POST", "/enrollments/sync", {}),
        lambda: daemon.client.request("POST", "/enrollments/1/forget", {}),
    ):
        with refused("missing_grant"):
            attempt()


@pytest.mark.parametrize("quirk", [Quirk.VERSION_1_CERTIFICATE, Quirk.CERTIFICATE_WITHOUT_OU])
def test_key_with_a_faulty_certificate_is_enrolled_where_no_policy_needs_one(daemon, station, quirk):
    assert owner(station.enroll(daemon.plug(Authenticator(quirks=[quirk])))) == "alice"
