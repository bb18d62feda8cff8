"""A revoked key leaves every output, whatever became of its profile or of other records."""

import subprocess

import pytest
from msgspec.structs import replace

from bridge.enroll.fleet import read_entries
from bridge.service.enrollment import station as background
from bridge.store.enrollments import Stage
from bridge.store.schema import enrollments as table
from bridge.verify import base64url
from bridge.virtual.keys import SigningKey
from bridge.wire.codec import Binary
from tests.enroll.station import PAM, refused
from tests.rigs.daemon import COMMAND, eventually

FATES = {
    "renamed": lambda station: station.profile.rename(station.profile.with_name("team.yaml")),
    "deleted": lambda station: station.profile.unlink(),
    "without outputs": lambda station: station.configure(outputs={}),
    "writing elsewhere": lambda station: station.configure(outputs={"pam_u2f": str(station.folder / "new")}),
}


def users_in(station):
    """Of each output."""
    ssh = [path.parent.name for path in station.ssh.glob("*/authorized_keys") if path.read_text()]
    csv = [line.partition(",")[0] for line in station.csv.read_text().splitlines()[1:]]
    return [{*users} for users in (station.logins(), ssh, (x["user"] for x in station.inventory()), csv)]


def enroll_two(daemon, station):
    alice, _bob = (station.enroll(daemon.plug()) for _ in range(2))
    return alice


def revoke(daemon, reply):
    return daemon.client.request("POST", f"/enrollments/{reply['enrollment']['id']}/revoke", {})


@pytest.mark.parametrize("fate", FATES)
def test_a_revoked_key_leaves_the_outputs_of_a_profile_that_is(daemon, station, fate):
    alice = enroll_two(daemon, station)
    FATES[fate](station)
    revoke(daemon, alice)
    assert users_in(station) == [{"bob"}] * 4


def test_a_renamed_profile_is_cleaned_though_no_list_of_its_files_was_kept(daemon, station):
    alice = enroll_two(daemon, station)
    (daemon.bridge.state_dir / "outputs.json").unlink()
    FATES["renamed"](station)
    subprocess.run([COMMAND, "enroll", "revoke", alice["enrollment"]["id"]], check=True)
    assert users_in(station) == [{"bob"}] * 4


@pytest.mark.parametrize("route", ["/enrollments/{id}/revoke", "/fido2/credentials/{credentialId}/revoke"])
def test_revoking_fails_until_a_profile_whose_files_were_never_listed_is_put_back(daemon, station, route):
    alice = enroll_two(daemon, station)
    path = route.format(id=alice["enrollment"]["id"], **alice["records"][0])
    (daemon.bridge.state_dir / "outputs.json").unlink()
    station.profile.unlink()
    for _ in range(2):
        with refused("output_failed") as caught:
            daemon.client.request("POST", path, {})
        assert "may still log in: staff.yaml is gone" in caught.value.message
    station.configure()
    daemon.client.request("POST", "/enrollments/sync", {})
    assert station.logins() == ["bob"]
    station.profile.unlink()
    daemon.client.request("POST", path, {})


def test_a_deleted_profile_that_never_had_outputs_does_not_fail_a_revocation(daemon, station):
    station.configure(outputs={})
    alice = station.enroll(daemon.plug())
    station.profile.unlink()
    assert revoke(daemon, alice)["state"] == "revoked"


def test_only_the_keys_that_have_changed_are_read_anew(daemon, station):
    store = daemon.bridge.store
    login = enroll_two(daemon, station)["records"][0]
    _, bob = read_entries(store)
    store.credentials.revoke(PAM, base64url.decode(login["credentialId"]))
    first, second = read_entries(store)
    assert (len(first.withdrawn), second is bob) == (1, True)
    store.database.write(table.update().values(stage=Stage.UNAPPROVED))
    assert read_entries(store)[1].live == []


def test_a_broken_profile_is_reported_and_its_files_are_cleaned(daemon, station):
    alice = enroll_two(daemon, station)
    station.profile.write_text("outputs: [")
    with refused("output_failed") as caught:
        revoke(daemon, alice)
    assert (str(station.profile) in caught.value.message, users_in(station)) == (True, [{"bob"}] * 4)


def test_a_former_output_that_cannot_be_cleaned_is_named(daemon, station):
    alice = enroll_two(daemon, station)
    station.profile.unlink()
    station.pam.write_text(station.pam.read_text(), "utf-16")
    with refused("output_failed") as caught:
        revoke(daemon, alice)
    assert f"{station.pam} was not written" in caught.value.message


def test_a_former_output_that_was_deleted_is_not_made_again(daemon, station):
    alice = enroll_two(daemon, station)
    station.profile.unlink()
    station.folder.rename(station.folder.with_name("gone"))
    revoke(daemon, alice)
    assert not station.folder.exists()


def add_bad_records(store):
    good = store.enrollments.all()[0]
    stray = replace(good.issued[0], credential_id=Binary(b"stray"))
    for number, changes in enumerate(
        [
            {"stage": Stage.REFUSED, "user": None, "issued": [stray]},
            {"stage": Stage.REVOKED, "user": "a:b", "issued": [stray]},
            {"stage": Stage.REVOKED, "issued": [replace(stray, public_key=Binary(b"junk"))]},
            {"user": "../root"},
            {},
        ]
    ):
        store.enrollments.add(replace(good, id=f"bad{number}", **changes))
    store.database.write(table.update().where(table.c.id == "bad4").values(issued=[{}]))


def test_bad_records_stop_no_revocation(daemon, station):
    alice = enroll_two(daemon, station)
    add_bad_records(daemon.bridge.store)
    revoke(daemon, alice)
    assert users_in(station) == [{"bob"}] * 4


def test_the_minutes_sync_outlives_bad_records_and_any_failure(daemon, station, monkeypatch):
    def fail_once(*arguments, **options):
        monkeypatch.setattr(background, "sync_all", sync_all)
        raise ValueError

    login = enroll_two(daemon, station)["records"][0]
    add_bad_records(daemon.bridge.store)
    daemon.bridge.store.credentials.revoke(PAM, base64url.decode(login["credentialId"]))
    sync_all = background.sync_all
    monkeypatch.setattr(background, "sync_all", fail_once)
    monkeypatch.setattr(background, "SYNC_SECONDS", 0.05)
    with background.station(daemon.bridge):
        eventually(lambda: station.logins() == ["bob"])


def test_a_credential_that_a_format_cannot_hold_does_not_keep_a_revoked_one_there(daemon, station):
    alice = station.enroll(daemon.plug())
    store, rsa = daemon.bridge.store, Binary(SigningKey.generate(-257).cose_bytes())
    good = store.enrollments.all()[0]
    issued = replace(good.issued[1], credential_id=Binary(b"rsa"), public_key=rsa)
    stored = store.credentials.get(issued.rp_id, good.issued[1].credential_id)
    store.credentials.add(replace(stored, credential_id=issued.credential_id, public_key=rsa))
    store.enrollments.add(replace(good, id="rsa", user="bob", issued=[issued]))
    with refused("output_failed"):
        revoke(daemon, alice)
    assert (station.ssh / "alice/authorized_keys").read_text() == ""
