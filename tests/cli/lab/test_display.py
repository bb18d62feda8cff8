from dataclasses import replace
from types import SimpleNamespace

from bridge.cli.lab.display import Display
from bridge.lab.bench.budget import Cost
from transports.device import DeviceInfo


def test_a_usb_key_keeps_its_name_when_a_replug_changes_its_id_and_node(capsys):
    info = DeviceInfo("usb-1", "usb", "[bold]Key\x1b[2J", "/dev/hidraw1", port="1-2")
    slot, display = SimpleNamespace(device=SimpleNamespace(info=info)), Display()
    with display.showing([slot]):
        slot.device.info = replace(info, id="usb-2", path="/dev/hidraw7")
        display.prompt(slot.device.info, "Touch the key.")
    assert capsys.readouterr().err == "[bold]Key\\x1b[2J (port 1-2): Touch the key.\n"


def test_the_estimate_keeps_the_spare_touches_apart_from_the_planned_ones(capsys):
    info, display = DeviceInfo("usb-1", "usb", "Key", "/dev/hidraw1"), Display()
    with display.showing([SimpleNamespace(device=SimpleNamespace(info=info))]):
        display.planned(info, 1, Cost(touches=1, spare=60))
    assert capsys.readouterr().err == (
        "Key (/dev/hidraw1): 1 step ahead, with 1 touch and 0 replugs. "
        "If the key wants touches where most do not, it gets at most 60 more.\n"
    )
