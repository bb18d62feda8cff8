import getpass
import json
import re
import socket
import subprocess
from base64 import b64decode

import pytest

from bridge.virtual.authenticator import Authenticator, Gesture, User
from bridge.virtual.authenticator.state import short_hash
from bridge.virtual.wire import HidKey, SocketPort
from tests.enroll.station import Station, held, refused
from tests.rigs.daemon import COMMAND
from tests.rigs.terminal import Screen


@pytest.fixture
def port(short_path):
    with SocketPort(HidKey(Authenticator()), short_path / "key") as port:
        yield port


@pytest.mark.parametrize(
    ("kind", "start"),
    [("pam-u2f", "alice:"), ("ssh", "sk-ecdsa-sha2-nistp256@openssh.com "), ("json", "{"), ("csv", "user,")],
)
def test_with_no_profile_daemon_or_terminal_it_prints_the_same_export_twice(cli, port, tmp_path, kind, start):
    command = ("enroll", "--device", port.spec, "--user", "alice", "--format", kind, "--state-dir", tmp_path)
    first, second = cli(*command), cli(*command)
    assert (first.exit_code, first.stdout.startswith(start), second.stdout) == (0, True, first.stdout)
    assert (len(held(port.key.authenticator)), port.key.authenticator.user.touches) == (1, 1)


def test_by_default_the_key_is_yours_for_this_host(cli, port, monkeypatch):
    monkeypatch.delenv("SUDO_USER", raising=False)
    (record,) = json.loads(cli("enroll", "--device", port.spec, "--json").stdout)["credentials"]
    assert (record["user"], record["rpId"]) == (getpass.getuser(), f"pam://{socket.gethostname()}")


def test_a_key_that_we_did_not_write_is_enrolled_and_known_again(cli, soft_fido2, short_path, tmp_path):
    (tmp_path / "pin").write_text(soft_fido2.pin)
    with SocketPort(HidKey(soft_fido2), short_path / "soft") as port:
        command = ("enroll", "--device", port.spec, "--user", "alice", "--pin-file", tmp_path / "pin")
        first = cli(*command)
        soft_fido2.power_cycle()  # From now on it hides the credential until it has the PIN.
        second = cli(*command)
    assert (first.exit_code, second.exit_code, second.stdout) == (0, 0, first.stdout), (
        first.stderr + second.stderr
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ("--user", "a:b"),
        ("--user", "a\nroot"),
        ("--user", ""),
        ("--rp", ""),
        ("--profile", "no"),
        ("status",),
    ],
)
def test_bad_input_touches_no_key(cli, port, arguments):
    result = cli("enroll", "--device", port.spec, *arguments)
    assert (result.exit_code, result.stdout, port.key.authenticator.commands) == (2, "", [])


def test_the_ssh_handle_file_is_written_on_request(cli, port, tmp_path):
    result = cli("enroll", "--device", port.spec, "--user", "zoë", "--rp", "ssh:", "--ssh-dir", tmp_path)
    (public,) = tmp_path.glob("zoë/*.pub")
    assert (public.read_text(), public.with_suffix("").stat().st_mode & 0o777) == (result.stdout, 0o600)


def test_ssh_files_get_a_credential_of_their_own_and_a_missing_one_is_not_claimed(cli, port, tmp_path):
    command = ("enroll", "--device", port.spec, "--user", "alice", "--ssh-dir", tmp_path)
    login, ssh = cli(*command, "--format", "pam-u2f"), cli(*command)
    (public,) = tmp_path.glob("alice/*.pub")
    assert (login.stdout[:6], ssh.stdout) == ("alice:", public.read_text())
    assert b64decode(ssh.stdout.split()[1]).endswith(b"ssh:")
    public.with_suffix("").unlink()
    assert "was moved or deleted" in cli(*command).stderr


def test_a_generated_pin_is_shown_once_and_not_exported(cli, port, tmp_path):
    Station(None, tmp_path, pin={"initial": "generate", "min_length": 10})
    first, second = (cli("enroll", "--profile", "staff", "--device", port.spec, "--json") for _ in range(2))
    (pin,) = re.findall(r"PIN for alice .*: (\d{10}) ", first.stderr)
    assert port.key.authenticator.state.pin.verifier == short_hash(pin.encode())
    assert pin not in first.stdout + second.output


def test_status_list_revoke_forget_and_sync(cli, daemon, station):
    enrollment = station.enroll(daemon.plug())["enrollment"]["id"]
    assert "1 of 3 people have a key. Next: bob." in cli("enroll", "status").stdout
    assert enrollment in cli("enroll", "list").stdout
    assert enrollment not in cli("enroll", "list", "--refused").stdout
    assert cli("enroll", "revoke", enrollment).stdout == "The key of alice is revoked.\n"
    assert cli("enroll", "forget", enrollment).exit_code == 1
    assert cli("enroll", "forget", enrollment, "--yes").stdout == "The key of alice is forgotten.\n"
    assert "unknown_enrollment" in cli("enroll", "revoke", "other").stderr
    assert cli("enroll", "sync").stdout == "Up to date: staff.\n"
    station.roster.unlink()
    for command in (("enroll", "status"), ("doctor",)):
        result = cli(*command)
        assert ("people.csv: No such file" in result.stdout, result.exit_code) == (True, 1)


def test_a_terminal_is_asked_for_the_owner_and_the_first_pin(daemon, station):
    station.configure(roster=None, pin={"initial": "ask", "min_length": 6})
    command = ("enroll", "--profile", station.name, "--device", daemon.plug().info.id)
    with Screen() as screen, screen.run(*command) as process:
        screen.answer("User name for the key", "dora")
        screen.answer("at least 6 characters:", "12345", secret=True)
        screen.answer("at least 6 characters:", "583920", secret=True)
        screen.answer("again:", "583920", secret=True)
        assert process.communicate(timeout=60)[0].startswith(b"dora:")
    assert "583920" not in screen.shown


def test_watch_enrolls_the_keys_present_and_those_that_arrive(daemon, station):
    daemon.plug()
    command = [COMMAND, "enroll", "watch", "--device", "virtual", "--profile", station.name]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            assert process.stdout.readline().endswith("at virtual: enrolled to alice (Alice)\n")
            daemon.plug(nfc=True)
            assert process.stdout.readline().endswith("enrolled to bob (Bob)\n")
        finally:
            process.terminate()


def test_watch_prints_a_line_of_json_for_each_key_enrolled_or_refused(daemon, station):
    daemon.plug()
    command = [COMMAND, "enroll", "watch", "--device", "virtual", "--profile", station.name, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            assert json.loads(process.stdout.readline())["enrollment"]["user"] == "alice"
            declining = daemon.plug(Authenticator(user=User(Gesture.DECLINE)))
            refusal = json.loads(process.stdout.readline())
        finally:
            process.terminate()
    assert (refusal["device"], refusal["error"]["name"]) == (declining.info.id, "NotAllowedError")


def test_a_virtual_key_never_wins_an_enrollment_that_did_not_name_it(daemon, station):
    virtual = daemon.plug()
    station.configure(timeout=3)
    with refused("virtual_key_not_named"):
        station.client.request("POST", "/enrollments", {"profile": station.name})
    command = [COMMAND, "enroll", "watch", "--profile", station.name]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            assert "add --device virtual" in process.stderr.readline() + process.stderr.readline()
        finally:
            process.terminate()
    assert (station.enrollments(), held(virtual.authenticator)) == ([], [])
