"""Callers as the kernel shows them: real processes, users and mount namespaces."""

import json
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest

from bridge.daemon.peer import _snap, identify
from bridge.service.config.config_file import load_config
from tests.rigs.availability import require
from tests.rigs.daemon import ORIGIN, creation_options, write_config

NOBODY = 65534


def curl(path, *arguments):
    require(shutil.which("curl"), "curl is not installed")
    return ["curl", "--silent", "--max-time", "60", "--unix-socket", str(path), *arguments]


@contextmanager
def accepted(path, command):
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(path))
        listener.listen()
        listener.settimeout(60)
        with subprocess.Popen(command) as process, listener.accept()[0] as connection:
            try:
                yield process, connection
            finally:
                process.kill()


def test_a_caller_is_known_by_user_groups_and_executable(short_path):
    with accepted(short_path / "s", curl(short_path / "s", "http://localhost/")) as (process, connection):
        caller = identify(connection)
    assert (caller.uid, caller.pid, caller.inspected, caller.sandboxed) == (
        os.geteuid(),
        process.pid,
        True,
        False,
    )
    assert caller.groups == {os.getegid(), *os.getgroups()}
    assert caller.executable == os.path.realpath(shutil.which("curl"))


def test_a_caller_that_has_exited_is_not_taken_for_anyone(short_path):
    with accepted(short_path / "s", curl(short_path / "s", "http://localhost/")) as (process, connection):
        process.kill()
        process.wait()
        assert not identify(connection).inspected


def test_a_flatpak_is_known_by_the_file_in_its_root(short_path):
    """Bubblewrap, given the file as Flatpak gives it."""
    require(shutil.which("bwrap"), "bubblewrap is not installed")
    (short_path / "info").write_text("[Application]\nname=org.example.App\n")
    system = [
        word for folder in ("/usr", "/lib", "/lib64", "/etc") for word in ("--ro-bind-try", folder, folder)
    ]
    sandbox = ["bwrap", "--die-with-parent", *system, "--ro-bind", short_path / "info", "/.flatpak-info"]
    require(not subprocess.run([*sandbox, "/usr/bin/true"]).returncode, "bubblewrap cannot make a namespace")
    command = [*sandbox, "--bind", short_path, short_path, *curl(short_path / "s", "http://localhost/")]
    with accepted(short_path / "s", command) as (_, connection):
        assert identify(connection).flatpak == "org.example.App"


@pytest.mark.parametrize(
    ("cgroup", "snap"),
    [
        ("0::/user.slice/user@1000.service/app.slice/snap.my-chat.app-0b5c1f.scope\n", "my-chat"),
        ("0::/system.slice/snap.lxd_two.daemon.service/snap.other.app.scope\n", "lxd_two"),
        ("7:freezer:/snap.mail\n1:name=systemd:/user.slice/snap.mail.hook.install.9e.scope\n", "mail"),
        ("0::/system.slice/snapd.service\n", None),
        ("0::/user.slice/app-gnome-snap.store.scope\n", None),
    ],
)
def test_a_snap_is_known_by_its_outermost_control_group(tmp_path, cgroup, snap):
    (tmp_path / "cgroup").write_text(cgroup)
    assert _snap(tmp_path) == snap


def test_an_executable_whose_name_is_not_text_is_refused_like_any_other(start_daemon, tmp_path):
    daemon = start_daemon("trust_own_user: no")
    program, *arguments = curl(daemon.socket, "http://localhost/api/v1/devices")
    odd = shutil.copy(shutil.which(program), tmp_path / os.fsdecode(b"cu\xffrl"))
    error = json.loads(subprocess.run([odd, *arguments], capture_output=True).stdout)["error"]
    assert (error["reasonCode"], r"cu\xffrl (uid" in error["message"]) == ("missing_grant", True)


@pytest.fixture
def as_nobody(short_path):
    require(os.geteuid() == 0, "only root can run a process as a second user")
    short_path.chmod(0o755)

    def post(daemon, origin):
        body = json.dumps({"origin": origin, "publicKey": creation_options()})
        command = curl(daemon.socket, "--data", body, "http://localhost/api/v1/credentials/create")
        done = subprocess.run(command, user=NOBODY, group=NOBODY, extra_groups=[], capture_output=True)
        return json.loads(done.stdout) if done.stdout else done.returncode

    return post


def test_a_second_user_cannot_open_the_default_socket(daemon, as_nobody):
    assert as_nobody(daemon, ORIGIN) == 7  # curl: could not connect.


def test_a_second_user_is_refused_then_allowed_one_origin(start_daemon, as_nobody):
    daemon = start_daemon("socket_access: everyone")
    key = daemon.plug().authenticator
    assert as_nobody(daemon, ORIGIN)["error"]["grant"] == "origins"

    daemon.bridge.reconfigure(load_config(write_config(f"callers: [{{user: {NOBODY}, origins: {ORIGIN}}}]")))
    assert "`origins` for https://example.org" in as_nobody(daemon, "https://example.org")["error"]["message"]
    assert not key.commands
    assert as_nobody(daemon, ORIGIN)["verification"]["result"] == "pass"
    assert [(each.result, each.caller.endswith(f"curl (uid {NOBODY})")) for each in daemon.audit()] == [
        ("pass", True),
        ("error", True),
        ("error", True),
    ]
