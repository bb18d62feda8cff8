"""The system service beside libfido2's udev rules."""

import pytest

from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import HidKey
from bridge.virtual.wire.uhid import VENDOR_ID
from tests.guest.test_service import SYSTEM_SOCKET, register
from tests.rigs.guest import IN_GUEST

pytestmark = [*IN_GUEST, pytest.mark.usefixtures("installed")]

# What libfido2's file does for each model that it lists.
U2F_RULES = "/etc/udev/rules.d/70-u2f.rules"
U2F_RULE = f'SUBSYSTEM=="hidraw", ATTRS{{idVendor}}=="{VENDOR_ID:04x}", GROUP="plugdev", MODE="0660"\n'


@pytest.fixture
def libfido2_rules(guest):
    guest.write(U2F_RULES, U2F_RULE)
    guest.run("udevadm", "control", "--reload")
    yield
    guest.shell(f"rm {U2F_RULES}; udevadm control --reload")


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
