"""Knowing a key again, above all with `identify_by: passkey`."""

import pytest

from bridge.virtual.authenticator import Authenticator, Quirk, profiles
from bridge.virtual.keys import SigningKey
from bridge.wire.codec import Binary
from tests.enroll.station import Station, held, owner, refused

PIN = "4821-fido"


@pytest.fixture
def station(daemon, tmp_path):
    people = [f"user{number}" for number in range(12)]
    return Station(daemon.client, tmp_path, people=people, identify_by="passkey", outputs={})


def test_a_new_key_costs_as_many_commands_in_a_larger_fleet(daemon, station):
    keys = [daemon.plug() for _ in range(11)]
    for key in keys:
        station.enroll(key)
    assert keys[1].authenticator.commands == keys[10].authenticator.commands
    assert len(held(keys[0].authenticator, passkeys=True)) == 1


@pytest.mark.parametrize(
    "make",
    [
        *(lambda model=model: Authenticator(model) for model in profiles.BUILT_IN.values()),
        lambda: Authenticator(pin=PIN),
        lambda: Authenticator(quirks=[Quirk.HIDES_CREDENTIALS], pin=PIN),
        lambda: Authenticator(quirks=[Quirk.ALWAYS_UV_REFUSES_PROBES], pin=PIN),
    ],
)
def test_every_kind_of_key_is_told_from_its_twin(daemon, station, make):
    keys = [daemon.plug(make()) for _ in range(2)]
    first = [station.enroll(key, PIN) for key in keys]
    assert [*map(owner, first)] == ["user0", "user1"]
    assert [station.enroll(key, PIN) for key in keys] == [reply | {"changed": False} for reply in first]


def test_a_key_from_before_gets_its_passkey_when_it_comes_back(daemon, station):
    station.configure(identify_by="credential")
    station.enroll(key := daemon.plug())
    station.configure(identify_by="passkey")
    assert [(owner(x), x["changed"]) for x in (station.enroll(key), station.enroll(key))] == [
        ("user0", True),
        ("user0", False),
    ]


def test_a_key_gives_one_slot_to_each_profile_however_often_it_is_given_out(daemon, station, tmp_path):
    key, admins = daemon.plug(), Station(daemon.client, tmp_path, "admins", identify_by="passkey")
    daemon.client.request("POST", f"/enrollments/{station.enroll(key)['enrollment']['id']}/forget", {})
    for _ in range(2):
        assert (owner(station.enroll(key)), owner(admins.enroll(key))) == ("user0", "alice")
    assert len(held(key.authenticator, passkeys=True)) == 2


def test_a_key_that_can_take_no_passkey_now_is_still_enrolled_and_known(daemon, station, monkeypatch):
    locked, full = daemon.plug(Authenticator(pin=PIN)), daemon.plug(Authenticator(profiles.CTAP_2_0))
    assert [owner(station.enroll(locked)) for _ in range(2)] == ["user0", "user0"]
    monkeypatch.setattr("bridge.virtual.authenticator.key.DEFAULT_DISCOVERABLE_CAPACITY", 0)
    assert [owner(station.enroll(full)) for _ in range(2)] == ["user1", "user1"]


def test_a_key_that_claims_anothers_passkey_gets_nothing(daemon, station):
    real, impostor = daemon.plug(), daemon.plug()
    station.enroll(real)
    (passkey,) = held(real.authenticator, passkeys=True)
    passkey.private_key = Binary(SigningKey.generate(-7).private_bytes())
    impostor.authenticator.state.add(passkey)
    with refused("device_protocol_error"):
        station.enroll(impostor)
    assert "makeCredential" not in impostor.authenticator.commands


@pytest.mark.parametrize("quirks", [[], [Quirk.HIDES_CREDENTIALS]])
def test_a_key_whose_passkey_was_deleted_keeps_its_owner_and_gets_another(daemon, station, quirks):
    station.enroll(key := daemon.plug(Authenticator(quirks=quirks, pin=PIN)), PIN)
    passkey = held(key.authenticator, passkeys=True)[-1]
    key.authenticator.state.credentials.remove(passkey)
    replies = [station.enroll(key, PIN) for _ in range(2)]
    assert [(owner(x), x["changed"]) for x in replies] == [("user0", True), ("user0", False)]


@pytest.mark.parametrize("identify_by", ["credential", "passkey"])
def test_a_revoked_key_stays_refused_when_its_profile_is_renamed(daemon, station, tmp_path, identify_by):
    station.configure(identify_by=identify_by)
    path = f"/enrollments/{station.enroll(key := daemon.plug())['enrollment']['id']}"
    daemon.client.request("POST", f"{path}/revoke", {})
    station.profile.unlink()
    team = Station(daemon.client, tmp_path, "team", identify_by=identify_by)
    with refused("enrollment_revoked"):
        team.enroll(key)
    daemon.client.request("POST", f"{path}/forget", {})
    assert owner(team.enroll(key)) == "alice"
