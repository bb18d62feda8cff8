import json
import os
import shutil

import pytest

from bridge.store import Store
from bridge.store.backup import EVENTS_IN_A_PART
from tests.docs.generated import ROOT
from tests.enroll.disks import Image
from tests.enroll.station import Station
from tests.rigs.postgres import postgres, postgres_url  # noqa: F401

RELEASED_STATE = ROOT / "tests/released/fixture/state"


@pytest.fixture
def station(daemon, tmp_path):
    return Station(daemon.client, tmp_path)


def everything(cli, state_dir):
    cli("backup", file := state_dir.with_suffix(".json"), "--state-dir", state_dir)
    document = json.loads(file.read_text())
    events = document["state"].pop("events")
    return document, {(each["at"], each["event"], json.dumps(each["fields"])) for each in events}


def test_a_whole_state_comes_back_and_a_second_restore_adds_nothing(cli, tmp_path):
    old, new = shutil.copytree(RELEASED_STATE, tmp_path / "old"), tmp_path / "new"
    with Store.open(old) as store, store.transaction():
        store.pins.record_wrong("a key")
        store.salts.get("a purpose")
        for number in range(EVENTS_IN_A_PART):
            store.audit.record("filler", result="ok", fields={"number": number})
    state, events = everything(cli, old)
    assert (tmp_path / "old.json").stat().st_mode & 0o777 == 0o600
    for _ in range(2):
        result = cli("restore", tmp_path / "old.json", "--yes", "--state-dir", new)
        assert result.exit_code == 0, result.output
    assert "Records added: 0" in result.stdout
    restored, restored_events = everything(cli, new)
    assert (restored, events <= restored_events) == (state, True)
    files = [
        {path.relative_to(each): path.read_bytes() for path in each.rglob("*.json")} for each in (old, new)
    ]
    assert (len(files[0]), files[0]) == (3, files[1])
    with Store.open(new) as store:
        assert len(store.audit.page(event="filler", limit=2000).items) == EVENTS_IN_A_PART


def test_a_restore_lists_the_logins_asks_and_keeps_what_enrollment_knows(daemon, station, cli, tmp_path):
    station.configure(identify_by="passkey")
    cli("enroll", "--profile", "staff", "--device", daemon.plug().info.id, *Image(tmp_path).options)
    station.configure(approval=True)
    station.enroll(daemon.plug())
    assert cli("backup", tmp_path / "backup").exit_code == 0
    station.pam.unlink()

    asked = cli("restore", tmp_path / "backup", "--state-dir", tmp_path / "new")
    assert (asked.exit_code, asked.stdout.count("alice"), "bob" in asked.stdout) == (1, 3, False)
    assert station.logins() == []
    assert cli("restore", tmp_path / "backup", "--yes", "--state-dir", tmp_path / "new").exit_code == 0
    with Store.open(tmp_path / "new") as store:
        assert store.enrollments.all() == daemon.bridge.store.enrollments.all()
    assert station.logins() == ["alice"]


@pytest.mark.parametrize("delete", [False, True])
@pytest.mark.parametrize("action", ["revoke", "forget"])
def test_a_restore_undoes_no_revocation(daemon, station, cli, tmp_path, action, delete):
    reply = station.enroll(daemon.plug())
    cli("backup", tmp_path / "backup")
    daemon.client.request("POST", f"/enrollments/{reply['enrollment']['id']}/{action}", {})
    for record in reply["records"] * delete:
        daemon.client.request("DELETE", f"/fido2/credentials/{record['credentialId']}")
    restored = cli("restore", tmp_path / "backup", "--yes")
    assert (restored.exit_code, "Logins that it adds: 0." in restored.stdout, station.logins()) == (
        0,
        True,
        [],
    )


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text[:-9],
        lambda text: json.dumps(json.loads(text)["registry"]),
        lambda text: text.replace('"version": 1', '"version": 2', 1),
        lambda text: text.replace('"outputs.json"', '"../outputs.json"'),
    ],
)
def test_a_damaged_backup_changes_nothing(daemon, station, cli, tmp_path, spoil):
    station.enroll(daemon.plug())
    cli("backup", file := tmp_path / "backup")
    file.write_text(spoil(file.read_text()))
    assert cli("restore", file, "--yes", "--state-dir", tmp_path / "new").exit_code == 2
    assert not (tmp_path / "new").exists()


def test_a_caller_who_sees_only_a_part_gets_no_backup(start_daemon, cli, tmp_path):
    rule = f"{{user: {os.geteuid()}, origins: '*', registry: yes, enrollment: yes, operator: yes}}"
    start_daemon(f"{{trust_own_user: no, callers: [{rule}]}}")
    assert "missing_grant" in cli("backup", tmp_path / "backup").stderr
    assert not (tmp_path / "backup").exists()


def test_a_login_that_the_restore_will_skip_is_not_listed(daemon, station, cli, tmp_path):
    station.enroll(daemon.plug())
    cli("backup", file := tmp_path / "backup")
    document = json.loads(file.read_text())
    document["registry"]["enrollments"][0]["user"] = "bob"
    document["registry"]["enrollments"][0]["id"] = "0" * 16
    for each in (*document["registry"]["credentials"], *document["registry"]["enrollments"][0]["issued"]):
        each["credentialId"] = "AAAA" + each["credentialId"]  # The same public keys under other IDs.
    file.write_text(json.dumps(document))
    restored = cli("restore", file, "--yes")
    assert ("Logins that it adds: 0." in restored.stdout, "Skipped" in restored.stderr) == (True, True)
    assert "bob" not in station.logins()


@pytest.mark.postgres
def test_a_state_goes_into_postgresql_and_comes_out_the_same(daemon, station, cli, tmp_path, postgres_url):  # noqa: F811
    station.configure(identify_by="passkey")
    alice, _bob = (station.enroll(daemon.plug()) for _ in range(2))
    daemon.bridge.store.pins.record_wrong("a key")
    cli("backup", first := tmp_path / "first")
    (config := tmp_path / "postgres.yaml").write_text(
        json.dumps({"database": postgres_url, "profiles": str(station.profile.parent)})
    )
    there = ("--config", config, "--state-dir", tmp_path / "new")
    assert "Logins that it adds: 4." in cli("restore", first, "--yes", *there).stdout
    cli("backup", second := tmp_path / "second", *there)
    before, after = (json.loads(file.read_text()) for file in (first, second))
    events = [{(x["at"], x["event"]) for x in each["state"].pop("events")} for each in (before, after)]
    assert (after, events[0] <= events[1]) == (before, True)

    assert cli("enroll", "revoke", alice["enrollment"]["id"], *there).exit_code == 0
    again = cli("restore", first, "--yes", *there)
    assert (again.exit_code, "Logins that it adds: 0." in again.stdout, station.logins()) == (
        0,
        True,
        ["bob"],
    )
