"""The units and rules that `install` puts in place, under real systemd and udev."""

import json
import re

import pytest

from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import HidKey
from tests.rigs.daemon import ORIGIN, creation_options
from tests.rigs.guest import IN_GUEST, PATIENCE

pytestmark = IN_GUEST

SYSTEM_SOCKET = "/run/fido-bridge/bridge.sock"


def register(guest, socket, *prefix, **who):
    body = json.dumps({"origin": ORIGIN, "publicKey": creation_options(timeout=600_000)})
    url = "http://localhost/api/v1/credentials/create"
    return json.loads(
        guest.run(*prefix, "curl", "-sS", "--unix-socket", socket, "--data", body, url, **who).stdout
    )


@pytest.mark.usefixtures("installed")
def test_the_system_socket_starts_the_hardened_service_for_a_ceremony(guest, guest_keys):
    def show(name):
        return guest.run("systemctl", "show", "--value", "-p", name, "fido-bridge.service").stdout.strip()

    guest.run("systemctl", "stop", "fido-bridge.service")
    node = guest_keys.plug(HidKey(Authenticator())).path
    assert guest.run("stat", "--format=%G %a", node).stdout == "fido 660\n"
    assert show("ActiveState") == "inactive"

    assert register(guest, SYSTEM_SOCKET)["verification"]["result"] == "pass"
    assert (
        guest.run("stat", "--format=%U %a", "/var/lib/fido-bridge/store.sqlite3").stdout
        == "fido-bridge 600\n"
    )
    assert "Seccomp:\t2" in guest.read(f"/proc/{show('MainPID')}/status")
    exposure = guest.run("systemd-analyze", "security", "fido-bridge.service").stdout
    assert float(re.search(r"exposure level for \S+ (\d+\.\d)", exposure)[1]) < 3

    refusal = register(guest, SYSTEM_SOCKET, user="nobody")["error"]
    assert refusal["message"].startswith("/usr/bin/curl (uid 65534) lacks the grant `origins`")
    as_snapd_runs_it = ("systemd-run", "--quiet", "--scope", "--unit=snap.example-chat.app-1.scope")
    refusal = register(guest, SYSTEM_SOCKET, *as_snapd_runs_it)["error"]
    assert refusal["message"].startswith("example-chat (Snap, uid 0) lacks the grant `origins`")
    guest.run("systemctl", "stop", "fido-bridge.service")
    assert show("Result") == "success"


@pytest.mark.usefixtures("installed")
def test_the_user_socket_starts_the_users_own_service_for_a_ceremony(guest, guest_keys):
    guest.run("useradd", "--create-home", "--groups", "fido", "--uid", "4321", "desk")
    session = {"user": "desk", "env": {"HOME": "/home/desk", "XDG_RUNTIME_DIR": "/run/user/4321"}}
    try:
        guest.run("systemctl", "start", "user@4321.service")
        guest.run("fido-bridge", "install", **session)
        guest_keys.plug(HidKey(Authenticator()))
        made = register(guest, "/run/user/4321/fido-bridge/bridge.sock", **session)
        assert made["verification"]["result"] == "pass"
        guest.run("fido-bridge", "install", "--uninstall", **session)
        guest.shell("! test -e /run/user/4321/fido-bridge/bridge.sock")
    finally:
        guest.shell("systemctl stop user@4321.service; userdel --force --remove desk")


PROFILE = """
automatic: true
allow_virtual: true
rp_ids: [pam://$HOSTNAME, "ssh:"]
roster: people.csv
outputs: {pam_u2f: /etc/u2f_mappings, ssh: /etc/ssh/security-keys}
hook: [tee, /run/enrolled.json]
timeout: 600
"""
AWAIT_ENROLLMENT = """
while systemctl list-jobs | grep -q fido-bridge-enroll; do sleep 1; done
pid=$(systemctl show --value -p MainPID fido-bridge-enroll@$NODE)
[ $pid = 0 ] || tail --pid=$pid --follow /dev/null
journalctl --sync
journalctl --output=cat --unit='fido-bridge*'
"""


@pytest.fixture
def station(guest, installed):
    guest.run("useradd", "--groups", "fido", "alice")
    guest.write("/run/systemd/system/fido-bridge.service.d/slow.conf", "[Service]\nTimeoutStartSec=600\n")
    guest.run("systemctl", "daemon-reload")
    guest.write("/etc/fido-bridge/profiles/staff.yaml", PROFILE)
    guest.write("/etc/fido-bridge/profiles/people.csv", "Login;Name\r\nalice;Alice\r\nbob;Bob\r\n")
    guest.write("/etc/pam.d/key-login", "auth required pam_u2f.so authfile=/etc/u2f_mappings\n")
    yield
    guest.run("userdel", "--force", "alice")
    guest.shell("cd /etc; rm -rf fido-bridge/profiles pam.d/key-login u2f_mappings ssh/security-keys")


@pytest.mark.usefixtures("station")
def test_plugging_in_a_key_gives_a_login_and_an_ssh_key_until_it_is_revoked(guest, guest_keys):
    def logs_in(user):
        return guest.run("pamtester", "key-login", user, "authenticate", check=False).returncode == 0

    port = guest_keys.plug(HidKey(Authenticator()))
    node = port.path.removeprefix("/dev/")
    journal = guest.shell(AWAIT_ENROLLMENT, env={"NODE": node}, timeout=2 * PATIENCE).stdout
    assert "Enrolled to alice (Alice)." in journal, journal
    assert guest.run("stat", "--format=%U %a", "/etc/u2f_mappings").stdout == "root 644\n"
    assert (logs_in("alice"), logs_in("root")) == (True, False)

    signed = guest.shell(
        """
        cd $(mktemp -d)
        key=$(ls /etc/ssh/security-keys/alice/id_ecdsa_sk_*.pub)
        echo "alice $(cat /etc/ssh/security-keys/alice/authorized_keys)" > signers
        echo hello > message
        ssh-keygen -Y sign -f ${key%.pub} -n file message
        ssh-keygen -Y verify -f signers -I alice -n file -s message.sig < message
        """,
        user="alice",
    )
    assert 'Good "file" signature for alice with ECDSA-SK key' in signed.stdout

    guest.run("rm", "/etc/fido-bridge/profiles/staff.yaml")  # Root's writer remembers where the key went.
    login, _ = json.loads(guest.read("/run/enrolled.json"))["credentials"]
    url = f"http://localhost/api/v1/fido2/credentials/{login['credentialId']}/revoke"
    guest.run("curl", "-sS", "--fail-with-body", "--unix-socket", SYSTEM_SOCKET, "--data", "{}", url)
    assert not logs_in("alice")
