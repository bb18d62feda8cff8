"""What enrollment writes here, used in the guest by pam_u2f, OpenSSH and systemd."""

import socket
from base64 import b64encode

import pytest

from bridge.enroll.outputs.pam_setup import PamSetup
from bridge.verify import base64url
from bridge.virtual.authenticator import Authenticator, Quirk
from bridge.virtual.wire import HidKey
from tests.enroll.disks import Image
from tests.enroll.station import SSH, Station
from tests.rigs.guest import IN_GUEST

pytestmark = IN_GUEST

PIN, USER = "4821-fido", "enrolled"
ORIGIN = f"pam://{socket.gethostname()}"
SSHD_CONFIG = """
HostKey {folder}/host-key
AuthorizedKeysFile {folder}/authorized_keys
AuthenticationMethods publickey
UsePAM no
StrictModes no
"""


class Machine:
    """The guest, with a copy of the station's outputs."""

    def __init__(self, guest, station):
        self.guest, self.station, self.folder = guest, station, guest.folder()
        guest.run("chmod", "755", self.folder)
        guest.write(self.folder / "askpass", f"#!/bin/sh\necho {PIN}\n")
        guest.write(self.folder / "sshd_config", SSHD_CONFIG.format(folder=self.folder))
        self._shell("chmod +x askpass; mkdir -p /run/sshd; ssh-keygen -q -t ed25519 -N '' -f host-key")

    def pam_accepts(self, pin="", options=""):
        self.guest.write(self.folder / "mapping", self.station.pam.read_text())
        line = f"auth required pam_u2f.so authfile={self.folder}/mapping origin={ORIGIN} {options}\n"
        self.guest.write("/etc/pam.d/enrolled-login", line)
        done = self.guest.run(
            "pamtester", "enrolled-login", USER, "authenticate", stdin=f"{pin}\n", check=False
        )
        return done.returncode == 0

    def copy_handle(self):
        (public,) = (self.station.ssh / USER).glob("*.pub")
        self.guest.write(self.folder / "handle", public.with_suffix("").read_text())
        self._shell("chmod 600 handle")

    def restore_handle(self):
        self._shell("rm -f handle; mkdir new; cd new; ssh-keygen -K -N ''; rm *.pub; mv id_* ../handle")

    def sshd_accepts(self):
        self.guest.write(
            self.folder / "authorized_keys", (self.station.ssh / USER / "authorized_keys").read_text()
        )
        options = "-F none -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null -o IdentitiesOnly=yes"
        sshd = f"/usr/sbin/sshd -i -f {self.folder}/sshd_config"
        done = self._shell(
            f"ssh {options} -o 'ProxyCommand={sshd}' -i handle {USER}@guest id -un", check=False
        )
        assert done.stdout == f"{USER}\n" or "Permission denied (publickey)" in done.stderr, str(done)
        return done.returncode == 0

    def opens(self, pin=None):
        attach = "/lib/systemd/systemd-cryptsetup attach enrolled $PWD/disk - fido2-device=auto,headless=true"
        detach = "test -b /dev/mapper/enrolled; /lib/systemd/systemd-cryptsetup detach enrolled"
        return self._shell(f"{f'PIN={pin}' if pin else ''} {attach}; {detach}", check=False)

    def _shell(self, script, **options):
        asking = {"SSH_ASKPASS": f"{self.folder}/askpass", "SSH_ASKPASS_REQUIRE": "force"}
        return self.guest.shell(script, cwd=self.folder, env=asking, **options)


@pytest.fixture(scope="module")
def account(guest):
    guest.run("useradd", "--password", "*", "--home-dir", "/", USER)
    yield
    guest.shell(f"userdel --force {USER}; rm -f /etc/pam.d/enrolled-login")


@pytest.fixture
def station(daemon, tmp_path):
    return Station(daemon.client, tmp_path, people=[USER], rp_ids=[ORIGIN, SSH])


@pytest.fixture
def machine(guest, account, station):
    return Machine(guest, station)


@pytest.fixture
def enroll(daemon, station, guest_keys):
    def enroll(authenticator, **settings):
        station.configure(**settings)
        key = daemon.plug(authenticator)
        reply = station.enroll(key, PIN)
        key.unplug()
        guest_keys.plug(HidKey(authenticator))
        return reply

    return enroll


def revoke(cli):
    assert cli("enroll", "revoke", "--user", USER, "--yes").exit_code == 0


def test_pam_and_sshd_demand_the_pin_and_refuse_a_leaver(machine, enroll, cli):
    enroll(Authenticator(pin=PIN), user_verification="required")
    machine.copy_handle()
    assert machine.station.pam.read_text().endswith("+pin\n")
    assert (machine.pam_accepts("wrong"), machine.pam_accepts(PIN), machine.sshd_accepts()) == (
        False,
        True,
        True,
    )
    revoke(cli)
    assert (machine.pam_accepts(PIN), machine.sshd_accepts()) == (False, False)


def test_a_key_that_hides_its_credentials_logs_in(machine, enroll, cli):
    reply = enroll(Authenticator(quirks=[Quirk.HIDES_CREDENTIALS], pin=PIN))
    machine.copy_handle()
    assert (machine.pam_accepts(PIN), machine.sshd_accepts()) == (True, True)

    # Why it is written as `*`: by its ID it needs `nodetect`, which does not work in 1.1.0.
    mapping = machine.station.pam.read_text()
    credential_id = b64encode(base64url.decode(reply["records"][0]["credentialId"])).decode()
    machine.station.pam.write_text(mapping.replace(":*,", f":{credential_id},"))
    assert not machine.pam_accepts(PIN)
    assert machine.pam_accepts(PIN, "nodetect") == (not PamSetup.find(None).old_module)
    machine.station.pam.write_text(mapping)
    revoke(cli)
    assert not machine.pam_accepts(PIN)


@pytest.mark.parametrize(
    ("algorithms", "kind"), [(["ES256"], "sk-ecdsa"), (["EdDSA", "ES256"], "sk-ssh-ed25519")]
)
def test_each_algorithm_logs_in_with_a_touch(machine, enroll, cli, algorithms, kind):
    enroll(Authenticator(), algorithms=algorithms)
    machine.copy_handle()
    assert (machine.station.ssh / USER / "authorized_keys").read_text().startswith(kind)
    assert (machine.pam_accepts(), machine.sshd_accepts()) == (True, True)
    revoke(cli)
    assert (machine.pam_accepts(), machine.sshd_accepts()) == (False, False)


def test_a_handle_that_ssh_keygen_restores_satisfies_verify_required(machine, enroll, cli):
    enroll(Authenticator(pin=PIN), user_verification="required", discoverable=True)
    machine.restore_handle()
    assert (machine.station.ssh / USER / "authorized_keys").read_text().startswith("verify-required ")
    assert machine.sshd_accepts()
    revoke(cli)
    assert not machine.sshd_accepts()


@pytest.mark.parametrize(("verification", "pin"), [("discouraged", None), ("required", PIN)])
def test_systemd_opens_the_volume(machine, daemon, guest_keys, cli, tmp_path, verification, pin):
    image, key = Image(tmp_path), daemon.plug(Authenticator(pin=PIN))
    machine.station.configure(user_verification=verification)
    (tmp_path / "pin").write_text(PIN)
    options = ("--profile", "staff", "--device", key.info.id, "--pin-file", tmp_path / "pin", *image.options)
    assert cli("enroll", *options).exit_code == 0
    key.unplug()
    machine.guest.run("cp", image.path, machine.folder / "disk")  # It cannot be set up on the overlay.
    guest_keys.plug(HidKey(key.authenticator))
    if pin:
        assert machine.opens().returncode != 0
    opened = machine.opens(pin)
    assert opened.returncode == 0, str(opened)
