"""The days after the first: approval, spares, found keys, leavers and lost state."""

import json
import sys

import pytest

from bridge.service.operations.enrollments import status
from bridge.virtual.authenticator import Authenticator, Quirk, profiles
from tests.enroll.station import Station, held, owner, refused


def act(daemon, reply, action):
    return daemon.client.request("POST", f"/enrollments/{reply['enrollment']['id']}/{action}", {})


def test_a_key_reaches_no_output_hook_or_export_until_it_is_approved(daemon, station, cli):
    log = station.folder / "hook"
    station.configure(approval=True, automatic=True, hook=["tee", "--append", str(log)])
    key, files = daemon.plug(), station.files()
    reply = station.enroll(key, automatic=True)
    assert (reply["enrollment"]["state"], reply["records"], reply["export"]) == ("unapproved", [], "")
    station.configure(approval=False)  # It does not approve what is waiting.
    again = cli("enroll", "--profile", station.name, "--device", key.info.id)
    assert (again.stdout, "enroll approve" in again.stderr, cli("enroll", "sync").exit_code) == ("", True, 0)
    assert (station.files(), len(held(key.authenticator))) == (files, 2)
    assert reply["enrollment"]["id"] in cli("enroll", "status").stdout

    for _ in range(2):
        assert (
            cli("enroll", "approve", reply["enrollment"]["id"]).stdout
            == "The key of alice (Alice) is approved.\n"
        )
    assert (station.logins(), json.loads(log.read_text())["credentials"]) == (["alice"], station.inventory())


@pytest.mark.parametrize("action", ["revoke", "forget"])
def test_a_withdrawn_key_cannot_be_approved(daemon, station, action):
    station.configure(approval=True)
    act(daemon, reply := station.enroll(daemon.plug()), action)
    with refused("cannot_approve"):
        act(daemon, reply, "approve")
    assert station.logins() == []


def test_approval_reports_a_hook_that_fails_and_runs_it_again(daemon, station):
    station.configure(approval=True, hook=[sys.executable, "-c", "exit(1)"])
    reply = station.enroll(daemon.plug())
    with refused("hook_failed"):
        act(daemon, reply, "approve")
    station.configure(hook=["touch", str(station.folder / "ran")])
    act(daemon, reply, "approve")
    assert (station.folder / "ran").exists()


def test_each_person_gets_a_spare_and_people_are_counted_apart_from_keys(daemon, station, cli):
    station.configure(keys_per_person=2)
    replies = [station.enroll(daemon.plug()) for _ in range(3)]
    assert [*map(owner, replies)] == ["alice", "alice", "bob"]
    act(daemon, replies[0], "revoke")
    now = station.status()
    assert (now["counts"]["enrolled"], now["counts"]["revoked"]) == (2, 1)
    assert [now["roster"][name] for name in ("done", "needing", "next")] == [2, 3, "bob"]
    assert [(row["keys"], row["needs"]) for row in now["roster"]["rows"]] == [(1, 1), (1, 1), (0, 2)]
    act(daemon, replies[1], "revoke")
    assert "revoked, needs a key" in cli("enroll", "status").stdout
    assert owner(station.enroll(daemon.plug())) == "bob"


def test_keys_of_people_who_are_off_the_roster_or_disabled_are_listed(daemon, station, cli):
    alice, _bob, _carol = keys = [daemon.plug() for _ in range(3)]
    assert [station.enroll(key)["warnings"] for key in keys] == [[]] * 3
    typo = cli("enroll", "--profile", station.name, "--device", daemon.plug().info.id, "--user", "alcie")
    assert "alcie is not on the roster" in typo.stderr
    station.roster.write_text("user,enabled\nalice,no\ncarol,yes\n")
    assert "alice is disabled" in station.enroll(alice)["warnings"][0]["message"]
    listed = [(each["user"], each["ownerStanding"]) for each in station.status()["offRoster"]]
    assert listed == [("alice", "disabled"), ("bob", "not on the roster"), ("alcie", "not on the roster")]
    assert "disabled or off the roster: 3" in cli("enroll", "status").stdout
    assert "off the roster: 3" in cli("doctor").stdout


def test_a_leaver_loses_every_key_under_every_profile(daemon, station, cli, tmp_path):
    admins = Station(daemon.client, tmp_path, "admins")
    for where, user in ((station, "alice"), (station, "alice"), (admins, "alice"), (station, "bob")):
        where.enroll(daemon.plug(), user=user)
    assert len(json.loads(cli("enroll", "list", "--user", "alice", "--json").stdout)["enrollments"]) == 3
    assert cli("enroll", "revoke", "--user", "alice").exit_code == 1  # There is nobody to ask.
    assert "unknown_enrollment" in cli("enroll", "revoke", "--user", "alic", "--yes").stderr
    assert [
        cli("enroll", "revoke", *x).exit_code for x in ((), ("--user", " "), ("id", "--user", "bob"))
    ] == [2] * 3
    assert station.logins() == ["alice", "alice", "bob"]
    assert cli("enroll", "revoke", "--user", "alice", "--yes").stdout.count("is revoked") == 3
    assert (station.logins(), admins.logins()) == (["bob"], [])


def test_ssh_files_that_the_command_wrote_lose_a_revoked_key(start_daemon, cli, tmp_path):
    daemon = start_daemon(f"state_dir: {tmp_path / 'elsewhere'}")
    cli("enroll", "--device", daemon.plug().info.id, "--user", "alice", "--ssh-dir", tmp_path / "ssh")
    assert len([*(tmp_path / "ssh/alice").iterdir()]) == 3
    cli("enroll", "revoke", "--user", "alice", "--yes")
    assert [path.read_text() for path in (tmp_path / "ssh/alice").iterdir()] == [""]


@pytest.mark.parametrize("model", [profiles.CTAP_2_1, profiles.U2F_ONLY], ids=lambda model: model.name)
def test_whose_names_the_owner_and_gives_a_stranger_nothing(daemon, station, cli, model):
    known, stranger = (daemon.plug(Authenticator(model)) for _ in range(2))
    act(daemon, station.enroll(known), "revoke")
    before = station.files(), station.enrollments()
    found, unknown = (cli("enroll", "whose", "--device", key.info.id) for key in (known, stranger))
    assert (found.exit_code, found.stdout[:46]) == (0, "The key of alice (Alice): revoked under staff,")
    assert (unknown.exit_code, unknown.stdout, held(stranger.authenticator)) == (1, "", [])
    assert (station.files(), station.enrollments()) == before
    assert cli("enroll", "whose", "--device", known.info.id, "--profile", "staf").exit_code == 2


def test_whose_finds_a_key_that_hides_its_credentials_in_each_profile(daemon, station, cli, tmp_path):
    key = daemon.plug(Authenticator(quirks=[Quirk.HIDES_CREDENTIALS], pin="4821"))
    station.enroll(key, "4821")
    Station(daemon.client, tmp_path, "admins", people=["root"]).enroll(key, "4821")
    (tmp_path / "pin").write_text("4821")
    found = cli("enroll", "whose", "--device", key.info.id, "--pin-file", tmp_path / "pin", "--json")
    assert [each["user"] for each in json.loads(found.stdout)["enrollments"]] == ["alice", "root"]


def test_with_the_state_lost_the_live_entries_are_reported_and_kept(daemon, station, cli, tmp_path):
    for _ in range(2):
        station.enroll(daemon.plug())
    assert cli("enroll", "sync").stdout == "Up to date: staff.\n"
    for command in ("sync", "status"):
        said = cli("enroll", command, "--state-dir", tmp_path / "empty").stdout
        assert "Up to date" not in said
        for output in (station.pam, station.ssh):
            assert f"{output} has 2 entries that the registry does not know, for alice, bob." in said
    assert station.logins() == ["alice", "bob"]


def test_a_revoked_key_that_was_pasted_back_fails_the_status_until_a_sync(daemon, station, cli):
    act(daemon, reply := station.enroll(daemon.plug()), "revoke")
    station.pam.write_text(reply["export"])
    assert [cli("enroll", command).exit_code for command in ("status", "sync", "status")] == [1, 0, 0]


def test_a_profile_that_is_gone_is_a_problem_only_while_its_keys_log_in(daemon, station, cli):
    reply = station.enroll(daemon.plug())
    station.profile.unlink()
    assert cli("enroll", "status").exit_code == 1
    assert "The profile staff is gone" in act(daemon, reply, "revoke")["warnings"][0]["message"]
    assert cli("enroll", "status").exit_code == 0


def test_status_is_paged_and_searched(daemon, tmp_path, cli):
    def users(*options):
        reply = json.loads(cli("enroll", "status", "--json", *options).stdout)
        return [row["user"] for row in reply["profiles"][0]["roster"]["rows"]], reply["nextCursor"]

    people = [f"user{number}" for number in range(150)]
    Station(daemon.client, tmp_path, people=people)
    first, cursor = users("--limit", 100)
    assert (first, users("--limit", 100, "--cursor", cursor)) == (people[:100], (people[100:], None))
    assert (users(), users("--search", "USER149")) == ((people, None), (["user149"], None))
    shown = cli("enroll", "status")
    assert ("user99 " in shown.stdout, "user100" in shown.stdout, "--cursor" in shown.stderr) == (
        True,
        False,
        True,
    )


def test_status_advises_passkeys_for_a_large_fleet_and_approval_for_an_open_port(
    daemon, station, monkeypatch
):
    monkeypatch.setattr(status, "LARGE_FLEET", 1)
    station.configure(automatic=True)
    station.enroll(daemon.plug())
    assert [each["code"] for each in station.status()["findings"]] == [
        "automatic_without_approval",
        "large_fleet",
    ]
    station.configure(approval=True, identify_by="passkey")
    assert station.status()["findings"] == []
