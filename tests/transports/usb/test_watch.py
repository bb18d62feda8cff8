"""Discovery on a made-up /dev and /sys. The guest's tests run the same code on a real kernel."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.transports.scenes import Heard, patiently
from transports.device import VIRTUAL_NAME
from transports.errors import DeviceGone
from transports.monitor import Monitor
from transports.usb.device import HIDAPI_LOCK
from transports.usb.watch import RELAY_NAME


class Machine:
    def __init__(self, root):
        self.root = root
        self.entries = {}
        self.plugs = 0

    def plug(self, number, *, mode=0o600, usage_page=0xF1D0, name="Safe Stick"):
        self.plugs += 1
        node, link = self.root / f"hidraw{number}", self.root / f"class/hidraw{number}/device"
        link.parent.mkdir(exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(self.root / f"usb1/1-2/1-2.4/1-2.4:1.0/0003:1050:0407.{self.plugs:04X}")
        self.entries[number] = {
            "path": bytes(node),
            "vendor_id": 0x1050,
            "product_id": 0x0407,
            "serial_number": "",
            "product_string": name,
            "usage_page": usage_page,
        }
        os.close(os.open(node, os.O_CREAT, mode))
        return node


@pytest.fixture
def machine(tmp_path, monkeypatch):
    machine = Machine(tmp_path)
    (tmp_path / "class").mkdir()
    hidraw = SimpleNamespace(enumerate=lambda: list(machine.entries.values()), device=object)
    monkeypatch.setitem(sys.modules, "hidraw", hidraw)
    monkeypatch.setitem(sys.modules, "pyudev", None)
    monkeypatch.setattr("transports.usb.watch._NODES", tmp_path / "hidraw")
    monkeypatch.setattr("transports.usb.watch._SYSFS", tmp_path / "class")
    # Root may open anything.
    monkeypatch.setattr("os.access", lambda path, *_, **__: bool(Path(path).stat().st_mode & 0o200))
    return machine


def test_keys_are_chosen_by_usage_page_and_described(machine):
    machine.plug(0, usage_page=1)
    node = machine.plug(1)
    machine.plug(2, name=f"Gadget {VIRTUAL_NAME}")
    with Monitor(nfc=False) as monitor:
        real, virtual = (device.info for device in monitor.devices())
        assert monitor.resolve(str(node)).info == real
    assert (real.name, real.path, real.port, real.serial) == ("Safe Stick", str(node), "1-2.4", None)
    assert (real.virtual, virtual.virtual) == (False, True)


def test_hotplug_works_without_udev_and_an_old_id_never_reaches_the_next_key(machine):
    with Monitor(nfc=False) as monitor:
        heard = Heard(monitor)
        node = machine.plug(0)
        first = heard.added()
        node.unlink()
        assert heard.removed() is first
        machine.plug(0)
        assert heard.added().info.id != first.info.id
        with pytest.raises(DeviceGone), first.open(patiently()):
            pass


def test_key_without_permission_is_listed_with_the_remedy_and_becomes_usable(machine):
    node = machine.plug(3, mode=0)
    with Monitor(nfc=False) as monitor:
        heard = Heard(monitor)
        denied = heard.added().info
        assert denied.problem.code == "permission_denied"
        assert f"Safe Stick at {node}" in denied.problem.message
        assert "sudo fido-bridge install" in denied.problem.message
        node.chmod(0o600)
        heard.removed()
        allowed = heard.added().info
    assert (allowed.id, allowed.problem) == (denied.id, None)


def test_missing_hidapi_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "hidraw", None)
    with Monitor(nfc=False) as monitor:
        assert monitor.problems()["usb"].code == "usb_library_missing"


def test_system_without_hidraw_is_named(machine):
    (machine.root / "class").rmdir()
    with Monitor(nfc=False) as monitor:
        assert monitor.problems()["usb"].code == "usb_hidraw_missing"


def test_hidapi_is_locked_while_it_enumerates(machine):
    locked = set()
    sys.modules["hidraw"].enumerate = lambda: locked.add(HIDAPI_LOCK.locked()) or []
    with Monitor(nfc=False):
        assert locked == {True}


def test_our_own_relay_is_not_a_key(machine):
    machine.plug(0, name=RELAY_NAME)
    key = machine.plug(1)
    with Monitor(nfc=False) as monitor:
        assert [device.info.path for device in monitor.devices()] == [str(key)]
