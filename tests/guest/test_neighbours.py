"""The system service beside libfido2's udev rules and a pcscd that systemd starts on demand."""

import json

import pytest

from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import HidKey
from bridge.virtual.wire.uhid import VENDOR_ID
from tests.guest.test_service import SYSTEM_SOCKET, register
from tests.rigs.daemon import eventually
from tests.rigs.guest import IN_GUEST, PATIENCE

pytestmark = [*IN_GUEST, pytest.mark.usefixtures("installed")]

# What libfido2's file does for each model that it lists.
U2F_RULES = "/etc/udev/rules.d/70-u2f.rules"
U2F_RULE = f'SUBSYSTEM=="hidraw", ATTRS{{idVendor}}=="{VENDOR_ID:04x}", GROUP="plugdev", MODE="0660"\n'

# The kernel has no CCID gadget. Its loopback function has the vendor-specific class, as some readers do.
PLUG = """
mkdir /sys/kernel/config/usb_gadget/reader
cd /sys/kernel/config/usb_gadget/reader
mkdir strings/0x409 configs/c.1 functions/Loopback.0
echo 0x1209 > idVendor
echo 0x0002 > idProduct
echo "$NAME" > strings/0x409/product
ln -s functions/Loopback.0 configs/c.1
ls /sys/class/udc | tail -1 > UDC
until grep -qs ff /sys/bus/usb/devices/*:*/bInterfaceClass; do sleep 0.1; done
udevadm settle
"""
UNPLUG = """
cd /sys/kernel/config/usb_gadget/reader || exit 0
echo > UDC
rm configs/c.1/Loopback.0
rmdir configs/c.1 functions/Loopback.0 strings/0x409 $PWD
while grep -qs ff /sys/bus/usb/devices/*:*/bInterfaceClass; do sleep 0.1; done
"""


@pytest.fixture
def pcscd_on_demand(guest):
    """Debian's own units, which pass --auto-exit, without the virtual readers."""
    override = "/run/systemd/system/pcscd.service.d"
    guest.write(f"{override}/empty.conf", "[Service]\nEnvironment='PCSCD_ARGS=--config /dev/null'\n")
    guest.shell("systemctl daemon-reload; systemctl stop fido-bridge.service; systemctl start pcscd.socket")
    yield
    guest.shell(UNPLUG)
    guest.shell(f"systemctl stop fido-bridge.service pcscd.socket pcscd.service; rm -r {override}")


@pytest.fixture
def libfido2_rules(guest):
    guest.write(U2F_RULES, U2F_RULE)
    guest.run("udevadm", "control", "--reload")
    yield
    guest.shell(f"rm {U2F_RULES}; udevadm control --reload")


@pytest.mark.usefixtures("pcscd_on_demand")
def test_pcscd_exits_while_there_is_no_reader_and_is_started_for_one_but_not_for_a_key(guest):
    def pcscd(name):
        return guest.run("systemctl", "show", "--value", "-p", name, "pcscd.service").stdout.strip()

    def problems():
        listed = guest.run("curl", "-sS", "--unix-socket", SYSTEM_SOCKET, "http://localhost/api/v1/devices")
        return [problem["code"] for problem in json.loads(listed.stdout)["problems"]]

    problems()
    guest.shell("until [ -e /run/pcscd/pcscd.pid ]; do sleep 0.2; done")
    guest.run("tail", f"--pid={pcscd('MainPID')}", "--follow", "/dev/null")
    guest.shell(PLUG, env={"NAME": "YubiKey OTP+FIDO+CCID"})
    assert problems() == ["nfc_no_reader"]
    guest.shell(UNPLUG)
    assert (pcscd("ActiveState"), pcscd("Result")) == ("inactive", "success")

    guest.shell(PLUG, env={"NAME": "Contactless Reader"})
    assert eventually(lambda: pcscd("ActiveState") == "active", PATIENCE)


@pytest.mark.usefixtures("libfido2_rules")
def test_a_key_that_libfido2s_rules_give_to_plugdev_is_open_to_that_group_and_to_ours(guest, guest_keys):
    def may_open(group):
        member = ("setpriv", "--reuid=nobody", f"--regid={group}", "--clear-groups")
        return guest.run(*member, "sh", "-c", f": <> {node}", check=False).returncode == 0

    node = guest_keys.plug(HidKey(Authenticator()), usb=True).path
    for _ in ("plugged in", "after the rules have run again"):
        assert guest.run("stat", "--format=%G", node).stdout == "plugdev\n"
        assert [may_open(group) for group in ("fido", "plugdev", "nogroup")] == [True, True, False]
        guest.run("udevadm", "trigger", "--settle", "--subsystem-match=hidraw")
    assert register(guest, SYSTEM_SOCKET)["verification"]["result"] == "pass"
