import socket
import threading

import pytest
from jeepney import HeaderFields, new_signal
from jeepney.io.blocking import open_dbus_connection

from tests.rigs.bluez import DEVICE, FIDO_UUID, OBJECTS
from tests.rigs.daemon import eventually
from transports.deadline import Deadline
from transports.errors import Cancelled, TimedOut
from transports.hybrid.bluez import powered_adapters, scanning
from transports.hybrid.errors import BluetoothOff, BluetoothUnavailable, NoAdapter

PATIENCE = 60


def hear(action=lambda: None, deadline=None):
    with scanning(Deadline(PATIENCE)) as scanner:
        action()
        return next(scanner.service_data(deadline or Deadline(PATIENCE)))


@pytest.mark.parametrize("how", [{}, {"known": True}, {"uuid": FIDO_UUID.replace("fff9", "fde2")}])
def test_an_advert_is_heard_and_then_discovery_ends(bluez, how):
    def advertise():
        bluez.advertise(b"a heart rate", uuid=FIDO_UUID.replace("fff9", "180d"))
        bluez.advertise(b"advert", **how)

    assert hear(advertise) == b"advert"
    eventually(lambda: not bluez.discovering)


def test_only_bluez_can_report_an_advert(bluez):
    def pretend():
        heard = {DEVICE: {"ServiceData": ("a{sv}", {FIDO_UUID: ("ay", b"false")})}}
        signal = new_signal(OBJECTS, "InterfacesAdded", "oa{sa{sv}}", ("/device", heard))
        (signal.header.fields[HeaderFields.destination],) = bluez.discovering
        with open_dbus_connection(bluez.address, auth_timeout=PATIENCE) as other:
            other.send(signal)
            other.bus_proxy.GetId()  # By its answer, the bus has passed the signal on.
        bluez.advertise(b"true")

    assert hear(pretend) == b"true"


def test_listing_the_adapters_starts_no_discovery(bluez):
    bluez.adapters = {"hci0": False, "hci1": True}
    assert powered_adapters(Deadline(PATIENCE)) == ["hci1"]
    assert bluez.calls == ["GetManagedObjects"]


@pytest.mark.parametrize(("adapters", "error"), [({}, NoAdapter), ({"hci0": False}, BluetoothOff)])
def test_bluetooth_is_never_switched_on(bluez, adapters, error):
    bluez.adapters = adapters
    with pytest.raises(error):
        hear()
    assert bluez.calls == ["GetManagedObjects"]


@pytest.mark.parametrize(
    ("action", "error"), [("power_off", BluetoothOff), ("unplug", NoAdapter), ("stop", BluetoothUnavailable)]
)
def test_losing_bluetooth_ends_the_wait(bluez, action, error):
    with pytest.raises(error):
        hear(getattr(bluez, action))


def test_one_working_adapter_is_enough(bluez):
    bluez.adapters = {"hci0": True, "hci1": True, "hci2": True}
    bluez.refusals["hci1"] = "org.bluez.Error.Failed"
    assert hear(lambda: (bluez.unplug("hci2"), bluez.advertise(b"advert"))) == b"advert"


@pytest.mark.parametrize(
    ("refusal", "error", "words"),
    [
        ("org.bluez.Error.NotReady", BluetoothOff, "is off"),
        ("org.freedesktop.DBus.Error.AccessDenied", BluetoothUnavailable, "AccessDenied"),
    ],
)
def test_a_refusal_to_scan_is_explained(bluez, refusal, error, words):
    bluez.refusals["StartDiscovery"] = refusal
    with pytest.raises(error, match=words):
        hear()


def test_a_bus_without_bluez_says_so(bluez):
    bluez.stop()
    with pytest.raises(BluetoothUnavailable):
        hear()


def test_a_silent_bluez_is_given_up_on(bluez, monkeypatch):
    monkeypatch.setattr("transports.hybrid.bluez.BLUEZ_SECONDS", 0.2)
    bluez.refusals["StartDiscovery"] = None
    with pytest.raises(BluetoothUnavailable, match="in time"):
        hear()


@pytest.mark.parametrize(
    "address", ["unix:path={}/absent", "unix:path={}/silent", "nonsense", "autolaunch:a=b"]
)
def test_a_bus_that_cannot_be_reached_says_so(address, short_path, monkeypatch):
    monkeypatch.setattr("transports.hybrid.bus._SOCKET_SECONDS", 0.1)
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address.format(short_path))
    silent = socket.create_server(str(short_path / "silent"), family=socket.AF_UNIX)
    with silent, pytest.raises(BluetoothUnavailable, match="system bus"):
        hear()


def test_the_wait_ends_with_its_deadline(bluez):
    with pytest.raises(TimedOut):
        hear(deadline=Deadline(0.05))
    deadline = Deadline(10 * PATIENCE)
    with pytest.raises(Cancelled):
        hear(threading.Timer(0.05, deadline.cancel).start, deadline)
