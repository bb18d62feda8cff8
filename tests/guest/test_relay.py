"""Stock programs use a PIN-protected card on real pcscd, through the service that `install --relay` adds."""

import base64
import os
import re
import socket
import sys
from contextlib import ExitStack

import pytest
from cryptography.hazmat.primitives import serialization

from bridge.virtual.authenticator import Authenticator, profiles
from bridge.virtual.wire import Card, HidKey, VpcdPort
from bridge.virtual.wire.vpcd import VPCD_PORT
from tests.rigs.daemon import eventually
from tests.rigs.guest import IN_GUEST
from tests.rigs.installed import MIRROR

pytestmark = IN_GUEST

PIN = "4821-fido"
UNIT = "fido-bridge-relay.service"
PATIENCE = 120

START_PCSCD = f"""
systemd-run --quiet --unit=vpcd-proxy --socket-property=ListenStream=/run/vpcd.sock \
    /lib/systemd/systemd-socket-proxyd 127.0.0.1:{VPCD_PORT}
systemctl start pcscd.socket pcscd.service
"""
FIND_NODE = "node=$(fido2-token -L | grep 'vendor=0x1209, product=0x0002' | cut -d: -f1)\n"
ASKPASS = '#!/bin/sh\necho "Enter PIN" >&2; read pin; echo "$pin"\n'
# Answers the systemd program that has just been started, as a password agent.
ANSWER_SYSTEMD = """
until reply=$(grep -hs ^Socket= /run/systemd/ask-password/ask.*); do kill -0 $!; sleep 0.2; done
./askpass | tr -d '\\n' | /lib/systemd/systemd-reply-password 1 ${reply#Socket=}
wait $!
"""
ENROLL = f"""
chmod +x askpass
echo $PIN | ssh-keygen -q -t ecdsa-sk -O verify-required -N '' -f id
echo "ada $(cat id.pub)" > signers
echo hello > message
truncate --size=20M disk
printf old | cryptsetup luksFormat --batch-mode --pbkdf=pbkdf2 --pbkdf-force-iterations=1000 disk -
PASSWORD=old systemd-cryptenroll --fido2-device=auto --fido2-with-client-pin=yes disk &
{ANSWER_SYSTEMD}
"""
ATTACH = "/lib/systemd/systemd-cryptsetup attach relayed $PWD/disk - fido2-device=auto"
DETACH = "test -b /dev/mapper/relayed; /lib/systemd/systemd-cryptsetup detach relayed; echo unlocked"
# systemd keeps a PIN that it gets this way, and so asks only once in a test run.
ATTACH_WITH_PROMPT = f"{ATTACH} & {ANSWER_SYSTEMD}{DETACH}"
# Each reads the PIN from its input. What it prints once it has worked.
PROGRAMS = {
    "fido2-token": ("fido2-token -I -c $node", "existing rk(s): 0"),
    "fido2-assert": (
        "fido2-assert -G -t pin=true -i challenge $node > signed; "
        "fido2-assert -V -p -v -i signed key.pem es256; echo verified",
        "verified",
    ),
    "ssh-keygen": (
        "rm -f message.sig; ssh-keygen -Y sign -f id -n file message; "
        "ssh-keygen -Y verify -f signers -I ada -n file -s message.sig < message",
        'Good "file" signature',
    ),
    "pam_u2f": ("pamtester relayed root authenticate", "successfully authenticated"),
    "systemd-cryptsetup": (f"PIN=$(./askpass) {ATTACH},headless=true; {DETACH}", "unlocked"),
}


class _Forwarded(socket.socket):
    """It stands in for a TCP connection to the reader."""

    def setsockopt(self, *_):
        pass


class Desk:
    """The relay's journal, the card, and a folder with what is enrolled on it."""

    def __init__(self, guest, journal, reader):
        self.guest, self.journal, self.folder = guest, journal, guest.folder()
        # systemd 252 cannot open what it enrolls on a key that makes credentials without its PIN.
        self.authenticator = Authenticator(profiles.CTAP_2_1.with_options(makeCredUvNotRqd=False), pin=PIN)

        def connect():
            connection = _Forwarded(socket.AF_UNIX)
            connection.connect(str(reader))
            return connection

        self.port = VpcdPort(Card(self.authenticator), connect)

    def logged(self, message):
        """Returns a function that waits until the relay logs this once more."""
        before = self.journal.stdout.count(message)
        return lambda: eventually(lambda: self.journal.stdout.count(message) > before, PATIENCE)

    def tap(self):
        if not self.port.plugged:
            tapped = self.logged("card tapped")
            self.port.plug()
            tapped()

    def lift(self):
        if self.port.plugged:
            lifted = self.logged("card lifted")
            self.port.unplug()
            lifted()

    def node(self):
        return self.guest.shell(FIND_NODE + "echo $node").stdout.strip()

    def wait_for_node(self):
        with self.start(f"until {FIND_NODE} [ $node ]; do sleep 0.5; done; udevadm settle") as process:
            self.expect_success(process, "")

    def start(self, script, **variables):
        env = {"SSH_ASKPASS": f"{self.folder}/askpass", "SSH_ASKPASS_REQUIRE": "force", **variables}
        return self.guest.start("sh", "-ec", FIND_NODE + script, cwd=self.folder, env=env)

    def run(self, script):
        with self.start(script, PIN=PIN) as process:
            process.write(f"{PIN}\n")
            assert process.wait(PATIENCE) == 0, str(process)
        return process.stdout

    def register(self, rp_id):
        """The credential's ID, and its public key in PEM."""
        self.guest.write(self.folder / "request", f"{random_line()}\n{rp_id}\nada\n{random_line()}\n")
        made = self.run("echo $PIN | fido2-cred -M -i request $node es256 | fido2-cred -V -v es256")
        return made.split("\n", 1)

    def enroll(self):
        self.guest.write(self.folder / "askpass", ASKPASS)
        credential, pem = self.register("pam://guest")
        point = serialization.load_pem_public_key(pem.encode()).public_bytes(
            serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint
        )
        files = {
            "key.pem": pem,
            "challenge": f"{random_line()}\npam://guest\n{credential}\n",
            "mapping": f"root:{credential},{base64.b64encode(point[1:]).decode()},es256,+presence+pin\n",
            "/etc/pam.d/relayed": f"auth required pam_u2f.so authfile={self.folder}/mapping origin=pam://guest\n",
        }
        for name, text in files.items():
            self.guest.write(self.folder / name, text)
        self.run(ENROLL)

    def expect_success(self, process, success):
        assert process.wait(PATIENCE) == 0, str(process)
        assert success in process.stdout
        assert self.authenticator.state.pin.retries == 8


def random_line():
    return base64.b64encode(os.urandom(32)).decode()


def set_options(guest, options):
    settings = f"[Service]\nTimeoutStartSec=600\nEnvironment=RELAY_OPTIONS={options}\n"
    guest.write(f"/run/systemd/system/{UNIT}.d/test.conf", settings)


@pytest.fixture(scope="module")
def relay(guest, installed):
    with ExitStack() as stack:
        stack.callback(
            guest.shell,
            "systemctl stop 'vpcd-proxy.*' 'pcscd.*'; systemctl reset-failed; rm -f /etc/pam.d/relayed",
        )
        guest.shell(START_PCSCD)
        set_options(guest, "")
        follow = ("journalctl", "--follow", "--lines=0", "--output=cat", f"--unit={UNIT}")
        journal = stack.enter_context(guest.start(*follow))
        stack.callback(lambda: print(journal.stdout))  # pytest shows it after a failure.
        install = (f"{MIRROR}{sys.executable}", "-P", "-m", "bridge.cli", "install", "--relay")
        done = guest.run(*install, check=False)
        assert done.returncode == 0, str(done)
        desk = Desk(guest, journal, stack.enter_context(guest.forward("/run/vpcd.sock")))
        stack.callback(desk.port.unplug)
        assert not desk.node(), "There is a key before any card has been tapped."
        desk.tap()
        desk.wait_for_node()
        desk.enroll()
        yield desk


@pytest.fixture
def desk(relay):
    relay.tap()
    relay.wait_for_node()
    return relay


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_program_works_with_the_card_on_the_reader(desk, program):
    script, success = PROGRAMS[program]
    with desk.start(script) as process:
        process.write(f"{PIN}\n")
        desk.expect_success(process, success)


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_program_waits_for_a_late_tap(desk, program):
    script, success = PROGRAMS[program]
    desk.lift()
    waiting = desk.logged("waiting for a tap")
    with desk.start(script) as process:
        process.write(f"{PIN}\n")
        waiting()
        desk.tap()
        desk.expect_success(process, success)


@pytest.mark.parametrize("program", PROGRAMS)
def test_the_card_may_be_lifted_while_the_pin_is_typed(desk, program):
    script, success = PROGRAMS[program]
    with desk.start(ATTACH_WITH_PROMPT if program == "systemd-cryptsetup" else script) as process:
        eventually(lambda: re.search("Enter PIN|enter the PIN", process.stdout + process.stderr), PATIENCE)
        desk.lift()
        waiting = desk.logged("waiting for a tap")
        process.write(f"{PIN}\n")
        waiting()
        desk.tap()
        desk.expect_success(process, success)


def test_the_service_is_confined_and_its_key_is_for_the_seat_but_not_for_enrollment(guest, desk):
    guest.run("udevadm", "settle")
    properties = guest.run("udevadm", "info", desk.node()).stdout
    assert (":uaccess:" in properties, "fido-bridge-enroll" in properties) == (True, False)
    assert guest.run("stat", "--format=%G %a", "/dev/uhid").stdout == "fido-bridge-relay 660\n"
    exposure = guest.run("systemd-analyze", "security", UNIT).stdout
    assert float(re.search(r"exposure level for \S+ (\d+\.\d)", exposure)[1]) < 2
    assert '"command": "MAKE_CREDENTIAL", "site": "ssh:", "status": "SUCCESS"' in desk.journal.stdout


def test_without_a_card_the_relay_makes_way_for_a_usb_key(guest, guest_keys, desk):
    key = guest_keys.plug(HidKey(Authenticator()))
    with guest.start("sh", "-c", f"exec 3< {desk.node()}; echo open; read _") as holder:
        holder.wait_for("open")
        desk.lift()
        # ssh asks every key that it finds, and takes the one that is touched.
        desk.run("ssh-keygen -q -t ecdsa-sk -N '' -f usb")
        assert desk.node()
    assert "makeCredential" in key.key.authenticator.commands
    eventually(lambda: not desk.node(), 30)


def test_with_always_the_key_is_there_before_the_first_tap(guest, relay):
    relay.lift()
    set_options(guest, "--always")
    guest.shell(f"systemctl daemon-reload; systemctl restart {UNIT}")
    relay.wait_for_node()
    script, success = PROGRAMS["fido2-assert"]
    waiting = relay.logged("waiting for a tap")
    with relay.start(script) as process:
        process.write(f"{PIN}\n")
        waiting()
        relay.tap()
        relay.expect_success(process, success)
