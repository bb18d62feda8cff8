import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from bridge.enroll.outputs import publication
from bridge.enroll.outputs.history import History
from bridge.enroll.outputs.safe_paths import pinned, read_plain_file
from bridge.service.enrollment import sync
from bridge.service.enrollment.profiles import Profiles
from bridge.store import transfer
from bridge.wire import codec
from tests.enroll.station import owner, refused
from tests.rigs.daemon import COMMAND


def everything_in(station):
    return b"".join(
        bytes(path) + content for path, (content, _) in station.files().items() if path != station.roster
    )


@pytest.mark.parametrize(("method", "route"), [("POST", "/revoke"), ("DELETE", "")])
def test_a_withdrawn_credential_leaves_every_output_and_others_entries_stay(daemon, station, method, route):
    station.pam.write_text("# by hand\nalice:b2xk,a2V5,es256,+presence\n")
    station.pam.chmod(0o640)
    gone, kept = station.enroll(daemon.plug()), station.enroll(daemon.plug())
    for record in gone["records"]:
        assert record["credentialId"].encode() in everything_in(station)
        daemon.client.request(method, f"/fido2/credentials/{record['credentialId']}{route}", {})
        assert record["credentialId"].encode() not in everything_in(station)
    assert station.pam.read_text() == f"# by hand\nalice:b2xk,a2V5,es256,+presence\n{kept['export']}"
    assert station.pam.stat().st_mode & 0o777 == 0o640
    assert [path.read_text() for path in (station.ssh / "alice").iterdir()] == [""]
    assert station.inventory() == kept["records"]
    assert station.status()["roster"]["next"] == ("carol" if route else "alice")


def test_a_revoked_key_that_turns_up_gets_nothing_until_it_is_forgotten(daemon, station):
    key = daemon.plug()
    enrollment = station.enroll(key)["enrollment"]["id"]
    revoked = daemon.client.request("POST", f"/enrollments/{enrollment}/revoke", {})
    assert [credential["state"] for credential in revoked["credentials"]] == ["revoked", "revoked"]
    with refused("enrollment_revoked"):
        station.enroll(key)
    assert (station.logins(), station.status()["roster"]["rows"][0]["state"]) == ([], "revoked")
    daemon.client.request("POST", f"/enrollments/{enrollment}/forget", {})
    assert (owner(station.enroll(key)), station.logins()) == ("alice", ["alice"])


def test_a_writer_that_raced_a_revocation_does_not_put_the_key_back(daemon, station, monkeypatch):
    record = station.enroll(daemon.plug())["records"][0]

    publish = publication.Writer.publish

    def publish_late(writer, stale):
        monkeypatch.setattr(publication.Writer, "publish", publish)
        daemon.client.request("POST", f"/fido2/credentials/{record['credentialId']}/revoke", {})
        publish(writer, stale)

    monkeypatch.setattr(publication.Writer, "publish", publish_late)
    sync.sync_all(daemon.bridge)
    assert station.logins() == []


def test_a_file_that_cannot_be_merged_is_left_alone_and_does_not_hold_up_a_revocation(daemon, station):
    enrollment = station.enroll(daemon.plug())["enrollment"]["id"]
    station.json.write_text('{"mine": 1}')
    with refused("output_failed") as caught:
        daemon.client.request("POST", f"/enrollments/{enrollment}/revoke", {})
    assert f"is revoked. {station.json} was not written" in caught.value.message
    assert (station.json.read_text(), station.logins(), "alice" in station.csv.read_text()) == (
        '{"mine": 1}',
        [],
        False,
    )


def test_a_linked_output_stays_a_link(daemon, station, tmp_path):
    station.pam.symlink_to("../new/real")
    station.enroll(daemon.plug())
    assert (station.pam.is_symlink(), (tmp_path / "new/real").read_text()[:6]) == (True, "alice:")


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can make a link that is another user's.")
@pytest.mark.parametrize(
    ("link", "target"),
    [("pam", "file"), ("ssh", "."), ("ssh/alice", "."), ("ssh/alice/authorized_keys", "file")],
)
def test_a_link_that_a_user_planted_is_not_followed(daemon, station, tmp_path, link, target):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (elsewhere / "file").write_text("root's\n")
    (planted := station.folder / link).parent.mkdir(parents=True, exist_ok=True)
    planted.symlink_to(elsewhere / target)
    os.lchown(planted, 65534, 65534)
    with refused("output_failed") as caught:
        station.enroll(daemon.plug())
    assert "another user's symbolic link" in caught.value.message
    assert [path.read_text() for path in elsewhere.iterdir()] == ["root's\n"]


def test_a_link_that_is_swapped_in_after_the_check_is_not_followed(tmp_path):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (elsewhere / "file").write_text("root's")
    with pinned(tmp_path / "home/file") as place:
        (tmp_path / "home").rename(tmp_path / "moved")
        (tmp_path / "home").symlink_to(elsewhere)
        assert read_plain_file(place) == (b"", None)
        (tmp_path / "moved/file").symlink_to(elsewhere / "file")
        with pytest.raises(OSError, match="symbolic links"):
            read_plain_file(place)


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda path: path.symlink_to(path.name)])
def test_an_output_that_is_no_file_is_reported(daemon, station, make):
    make(station.csv)
    with refused("output_failed"):
        station.enroll(daemon.plug())
    assert station.logins() == ["alice"]


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can give a file away.")
def test_an_output_keeps_its_owner(daemon, station):
    station.pam.write_text("")
    os.chown(station.pam, 65534, 65533)
    station.enroll(daemon.plug())
    assert (station.logins(), station.pam.stat().st_uid, station.pam.stat().st_gid) == (
        ["alice"],
        65534,
        65533,
    )


def test_a_revoked_credential_gives_an_error_and_not_an_empty_export(daemon, station):
    login, ssh = station.enroll(key := daemon.plug())["records"]
    daemon.client.request("POST", f"/fido2/credentials/{login['credentialId']}/revoke", {})
    with refused("enrollment_revoked"):
        station.enroll(key)
    assert station.enroll(key, format="ssh")["records"] == [ssh]


def test_the_hook_gets_the_records_and_is_run_again_only_until_it_succeeds(daemon, station, tmp_path):
    key, log = daemon.plug(), tmp_path / "$(log) file"
    station.configure(hook=[sys.executable, "-c", "exit('out of labels')"])
    with refused("hook_failed") as caught:
        station.enroll(key)
    assert "status 1 (out of labels)" in caught.value.message
    station.configure(hook=["tee", "--append", str(log)])
    assert station.enroll(key) == station.enroll(key)
    assert json.loads(log.read_text())["credentials"] == station.inventory()


def test_a_daemon_with_a_writer_sends_it_the_work_and_hears_of_failures(
    daemon, station, short_path, monkeypatch
):
    def serve():
        with listener.accept()[0] as connection:
            subprocess.run(
                [COMMAND, "enroll", "write-outputs"], stdin=connection, stdout=connection, check=True
            )

    key = daemon.plug()
    station.configure(hook=["false"])
    monkeypatch.setenv(publication.WRITER_VARIABLE, str(short_path / "writer"))
    with refused("output_failed"):
        station.enroll(key)
    assert station.logins() == []
    with socket.socket(socket.AF_UNIX) as listener, ThreadPoolExecutor() as pool:
        listener.bind(str(short_path / "writer"))
        listener.listen()
        listener.settimeout(60)
        pool.submit(serve)
        with refused("hook_failed"):
            station.enroll(key)
    assert station.logins() == ["alice"]


@pytest.mark.parametrize(
    "change", [{"user": "../../etc"}, {"user": "a\nroot"}, {"algorithm": "x\nroot:"}, {"publicKey": "AAAA"}]
)
def test_the_writer_takes_nobodys_word_for_a_record(daemon, station, change):
    record = station.enroll(daemon.plug())["records"][0] | {"credentialId": "AAAA"} | change
    mapping, request = station.pam.read_text(), {"profile": station.name, "live": [record], "withdrawn": []}
    writer = publication.Writer(Profiles(daemon.bridge.config).load, History(daemon.bridge.state_dir))
    reply = writer.answer(codec.encode(request))
    assert ("error" in json.loads(reply), station.pam.read_text()) == (True, mapping)


def test_an_export_carries_enrollments_to_a_station_that_then_knows_the_key(daemon, station, cli, tmp_path):
    first = cli("enroll", "--profile", station.name, "--device", "virtual", "--state-dir", tmp_path / "old")
    cli("credentials", "export", tmp_path / "export", "--state-dir", tmp_path / "old")
    station.pam.unlink()
    assert cli("credentials", "import", tmp_path / "export").exit_code == 0
    assert (station.pam.read_text(), station.status()["roster"]["next"]) == (first.stdout, "bob")
    assert "unchanged 3" in cli("credentials", "import", tmp_path / "export").stdout

    assert transfer.export_part(daemon.bridge.store, lambda rp_id: rp_id == "ssh:", None)[0].enrollments == []
    document = json.loads((tmp_path / "export").read_text())
    document["enrollments"][0] |= {"id": "other", "user": "x:y"}
    with refused("invalid_export"):
        daemon.client.request("POST", "/fido2/registry/import", document)
