"""The package under real dpkg, systemd and udev. Unpacking is slow there, so this is one long test."""

import base64
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from bridge.sdk import Client
from bridge.store import schema
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import HidKey
from tests.packaging.commands import ROOT
from tests.rigs.daemon import ORIGIN, creation_options
from tests.rigs.guest import IN_GUEST, PATIENCE

pytestmark = IN_GUEST

RELEASED = ROOT / "tests/released/fixture"
STATE = "/var/lib/fido-bridge"
USER_SOCKET = "/run/user/4322/fido-bridge/bridge.sock"
SESSION = {"user": "owner", "env": {"HOME": "/home/owner", "XDG_RUNTIME_DIR": "/run/user/4322"}}
# A profile may put its outputs anywhere, even in the package's own folders.
LOGINS = (
    "/etc/u2f_mappings",
    "/etc/ssh/security-keys/user-b/authorized_keys",
    "/etc/fido-bridge/u2f_mappings",
    f"{STATE}/ssh/user-b/authorized_keys",
)
# Each file is slow to unpack in the guest, and nothing there reads these. test_deb.py has the whole package.
UNREAD = (
    "/usr/share/man/man1/*",
    "/usr/share/doc/fido-bridge/docs/*",
    "/usr/lib/fido-bridge/psycopg*",
    "/usr/lib/fido-bridge/pygments/lexers/[a-z]*",
    "/usr/lib/fido-bridge/pygments/lexers/__pycache__/[a-z]*",
)
PREPARE = """
rm -f /usr/sbin/policy-rc.d  # A container's, which forbids starting and stopping services.
rm -rf /etc/ssh/security-keys  # Another test's daemon may have locked it once more as it stopped.
for manager in system user; do
    mkdir -p /run/systemd/$manager/fido-bridge.service.d
    printf '[Service]\\nTimeoutStartSec=600\\n' > /run/systemd/$manager/fido-bridge.service.d/patient.conf
done
useradd --create-home --uid 4322 owner
"""
CLEAN_UP = """
systemctl stop user@4322.service
dpkg --no-triggers --purge fido-bridge
userdel --force --remove owner
rm -rf /run/systemd/*/fido-bridge.service.d/patient.conf /etc/u2f_mappings /etc/ssh/security-keys \\
    /etc/fido-bridge /var/lib/fido-bridge
"""


class Machine:
    def __init__(self, guest):
        self.guest = guest

    def dpkg(self, *arguments):
        """Without triggers, of which man-db's alone would take minutes."""
        options = ("--no-triggers", "--force-unsafe-io", *(f"--path-exclude={each}" for each in UNREAD))
        done = self.guest.run("dpkg", *options, *arguments, timeout=2 * PATIENCE)
        assert "fail" not in done.stderr.lower(), done

    def show(self, name, *units, user=False):
        command = ("systemctl", "--user" if user else "--system", "show", "--value", "-p", name, *units)
        return self.guest.run(*command, **(SESSION if user else {})).stdout.split()

    def ask_as_user(self, route, *options):
        url = f"http://localhost/api/v1{route}"
        return json.loads(
            self.guest.run("curl", "-sS", "--unix-socket", USER_SOCKET, *options, url, **SESSION).stdout
        )

    def existing(self, *paths):
        return self.guest.run("ls", "-d", *paths, check=False).stdout.split()

    def store_version(self, scratch):
        for name in self.existing(f"{STATE}/store.sqlite3", f"{STATE}/store.sqlite3-wal"):
            content = base64.b64decode(self.guest.run("base64", name).stdout)
            (scratch / name.rpartition("/")[2]).write_bytes(content)
        return version_of(scratch / "store.sqlite3")


def version_of(store):
    with closing(sqlite3.connect(store)) as database:
        return int(database.execute(f"SELECT * FROM {schema.VERSION_TABLE}").fetchone()[0])


@pytest.fixture
def machine(deb, guest):
    guest.shell(PREPARE)
    yield Machine(guest)
    guest.shell(CLEAN_UP)


@pytest.mark.timeout(6 * PATIENCE)
def test_it_is_installed_used_upgraded_removed_and_purged(deb, machine, guest_keys, tmp_path):
    machine.dpkg("--install", deb)
    guest_keys.plug(HidKey(Authenticator()))
    check_that_the_system_is_off(machine)
    made = register_after_a_login(machine)
    turn_on_with_the_released_state(machine, tmp_path)
    upgrade(machine, deb, made, tmp_path)
    remove(machine)
    purge(machine)


def check_that_the_system_is_off(machine):
    units = ("fido-bridge.socket", "fido-bridge.service", "fido-bridge-relay.service")
    machine.guest.shell("while systemctl list-jobs | grep -q fido-bridge; do sleep 0.5; done")
    assert machine.show("ActiveState", *units) == ["inactive"] * 3
    assert machine.show("UnitFileState", *units) == ["disabled"] * 3
    enabled = machine.guest.shell("cd /etc/systemd/user; ls -d */fido-bridge*").stdout.split()
    assert enabled == ["sockets.target.wants/fido-bridge.socket"]
    mode = machine.guest.run("stat", "--format=%U %G %a", "/etc/fido-bridge/config.yaml").stdout
    assert mode == "root fido-bridge 640\n"


def register_after_a_login(machine):
    """The guest has no seat, so the key comes to the user by the group."""
    machine.guest.shell("usermod -aG fido owner; systemctl start user@4322.service")
    assert machine.show("ActiveState", "fido-bridge.socket", "fido-bridge.service", user=True) == [
        "active",
        "inactive",
    ]
    body = json.dumps({"origin": ORIGIN, "publicKey": creation_options(timeout=600_000)})
    made = machine.ask_as_user("/credentials/create", "--data", body)
    assert made["verification"]["result"] == "pass"
    assert machine.ask_as_user("/phone")["enabled"] is False
    return made["credential"]["id"]


def turn_on_with_the_released_state(machine, scratch):
    """The release had no package, and this daemon would migrate at once, so `sleep` stands for the old."""
    guest = machine.guest
    guest.run("/usr/bin/fido-bridge", "install")
    assert machine.show("FragmentPath", "fido-bridge.socket")[0].endswith(
        "/lib/systemd/system/fido-bridge.socket"
    )
    assert machine.show("ActiveState", "fido-bridge.socket") == ["active"]

    old = "/run/systemd/system/fido-bridge.service.d/old.conf"
    guest.write(old, "[Service]\nType=exec\nExecStart=\nExecStart=sleep infinity\n")
    guest.shell(f"systemctl daemon-reload; systemctl start fido-bridge.service; rm {old}")
    guest.run("cp", "-rT", RELEASED / "state", STATE)
    guest.shell(f"chown -R fido-bridge: {STATE}; chmod -R go= {STATE}")
    guest.shell("echo 'audit: {keep_days: 36500}' >> /etc/fido-bridge/config.yaml")
    for file in LOGINS:
        guest.write(file, f"keys of {file}")
    assert version_of(shutil.copy(RELEASED / "state/store.sqlite3", scratch / "released")) < schema.VERSION


def upgrade(machine, deb, made, scratch):
    def processes():
        return [machine.show("MainPID", "fido-bridge.service", user=user)[0] for user in (False, True)]

    before = processes()
    machine.dpkg("--install", deb)  # dpkg upgrades to the same version as it does to any other.
    assert not {"0", *before} & {*processes()}
    assert machine.show("ActiveState", "fido-bridge-relay.service") == ["inactive"]
    assert "36500" in machine.guest.read("/etc/fido-bridge/config.yaml")
    assert machine.store_version(scratch) == schema.VERSION

    said = {
        each["path"]: each["reply"]
        for each in map(json.loads, (RELEASED / "replies.jsonl").read_text().splitlines())
    }
    with machine.guest.forward("/run/fido-bridge/bridge.sock") as socket:
        now = Client(socket, timeout=PATIENCE).request("GET", "/fido2/credentials")
    assert ids(now) == ids(said["/fido2/credentials"]) != []
    assert ids(machine.ask_as_user("/fido2/credentials")) == [made]


def ids(reply):
    return [each["credentialId"] for each in reply["credentials"]]


def remove(machine):
    machine.dpkg("--remove", "fido-bridge")
    assert (
        machine.show("ActiveState", "fido-bridge.service", "fido-bridge-outputs.socket") == ["inactive"] * 2
    )
    assert machine.show("ActiveState", "fido-bridge.service", user=True) == ["inactive"]
    gone = ("/usr/bin/fido-bridge", "/usr/lib/fido-bridge", "/run/fido-bridge/bridge.sock", USER_SOCKET)
    assert machine.existing(*gone) == []
    kept = ["/etc/fido-bridge/config.yaml", f"{STATE}/store.sqlite3", f"{STATE}/trust/anchors"]
    assert machine.existing(*kept) == kept


def purge(machine):
    machine.dpkg("--purge", "fido-bridge")
    folders = (
        "/etc/fido-bridge",
        STATE,
        "/var/cache/fido-bridge",
        "/etc/ssh/security-keys",
        "/etc/u2f_mappings",
    )
    assert sorted(machine.guest.run("find", *folders, "-type", "f", check=False).stdout.split()) == sorted(
        LOGINS
    )
    assert [machine.guest.read(file) for file in LOGINS] == [f"keys of {file}" for file in LOGINS]
    assert machine.guest.run("find", "/etc/systemd", "-name", "fido-bridge*").stdout == ""
    assert machine.existing("/home/owner/.local/state/fido-bridge/store.sqlite3")
