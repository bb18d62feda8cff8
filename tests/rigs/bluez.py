"""A stand-in for BlueZ, on a private bus that DBUS_SYSTEM_BUS_ADDRESS names. Import the fixture `bluez`.

Like the real one, it reports adverts only during a filtered discovery, and ends that when its client leaves.
tests/guest/test_bluez.py meets the real one.
"""

import contextlib
import itertools
import shutil
import subprocess
import threading

import pytest
from jeepney import (
    DBusAddress,
    HeaderFields,
    MatchRule,
    MessageType,
    message_bus,
    new_error,
    new_method_return,
    new_signal,
)
from jeepney.io.threading import ReceiveStopped, open_dbus_connection

from tests.rigs.availability import require

FIDO_UUID = "0000fff9-0000-1000-8000-00805f9b34fb"
ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
OBJECTS = DBusAddress("/", interface="org.freedesktop.DBus.ObjectManager")
PROPERTIES = "org.freedesktop.DBus.Properties"
BUS_CONFIG = """<busconfig>
  <listen>unix:path={path}</listen>
  <policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>"""


class FakeBluez:
    def __init__(self, address):
        self.address = address
        self.adapters = {"hci0": True}  # Whether each is powered.
        self.refusals = {}  # For a method, or for an adapter's name, an error's name; or None for no answer.
        self.calls = []
        self.discovering = set()  # The clients' names.
        self._filtered = set()
        self._numbers = itertools.count(1)
        self._bus = open_dbus_connection(address, auth_timeout=60)
        self._bus.send(message_bus.AddMatch(MatchRule(type="signal", member="NameOwnerChanged")))
        self._bus.send(message_bus.RequestName("org.bluez"))
        while self._bus.receive(timeout=60).body != ("org.bluez",):  # NameAcquired.
            pass
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def stop(self):
        if self._thread.is_alive():
            self._bus.interrupt()
            self._thread.join()
            self._bus.close()

    def advertise(self, data, *, uuid=FIDO_UUID, known=False):
        """From a new device, or from one that is `known`, whose service data then changes."""
        if not self.discovering & self._filtered:
            return
        address = f"40:00:00:00:00:{next(self._numbers):02X}"
        path = f"/org/bluez/hci0/dev_{address.replace(':', '_')}"
        heard = {"ServiceData": ("a{sv}", {uuid: ("ay", data)})}
        device = {"Address": ("s", address), "Adapter": ("o", "/org/bluez/hci0"), "UUIDs": ("as", [uuid])}
        found = {DEVICE: device if known else device | heard}
        self._bus.send(new_signal(OBJECTS, "InterfacesAdded", "oa{sa{sv}}", (path, found)))
        if known:
            self._changed(path, DEVICE, heard)

    def power_off(self, adapter="hci0"):
        self.adapters[adapter] = False
        self._changed(f"/org/bluez/{adapter}", ADAPTER, {"Powered": ("b", False)})

    def unplug(self, adapter="hci0"):
        del self.adapters[adapter]
        self._bus.send(new_signal(OBJECTS, "InterfacesRemoved", "oas", (f"/org/bluez/{adapter}", [ADAPTER])))

    def _changed(self, path, interface, properties):
        emitter = DBusAddress(path, interface=PROPERTIES)
        self._bus.send(new_signal(emitter, "PropertiesChanged", "sa{sv}as", (interface, properties, [])))

    def _serve(self):
        with contextlib.suppress(ReceiveStopped):
            while True:
                message = self._bus.receive()
                member = message.header.fields.get(HeaderFields.member)
                if member == "NameOwnerChanged" and not message.body[2]:
                    self.discovering.discard(message.body[0])
                elif message.header.message_type is MessageType.method_call:
                    self.calls.append(member)
                    if reply := self._answer(message, member):
                        self._bus.send(reply)

    def _answer(self, call, member):
        client, path = (call.header.fields[field] for field in (HeaderFields.sender, HeaderFields.path))
        for refused in {member, path.rpartition("/")[2]} & self.refusals.keys():
            return self.refusals[refused] and new_error(call, self.refusals[refused])
        if member == "GetManagedObjects":
            adapters = {f"/org/bluez/{name}": {ADAPTER: _adapter(on)} for name, on in self.adapters.items()}
            return new_method_return(call, "a{oa{sa{sv}}}", (adapters,))
        if member == "SetDiscoveryFilter" and call.body[0].get("Transport") == ("s", "le"):
            self._filtered.add(client)
        elif member == "StartDiscovery":
            self.discovering.add(client)
        elif member == "StopDiscovery":
            self.discovering.discard(client)
        elif member == "GetAll":
            return new_method_return(call, "a{sv}", ({},))
        return new_method_return(call)


def _adapter(powered):
    return {"Address": ("s", "00:00:5E:00:53:00"), "Powered": ("b", powered), "Discovering": ("b", False)}


@pytest.fixture
def bluez(short_path, monkeypatch):
    require(shutil.which("dbus-daemon"), "This needs dbus-daemon (apt install dbus).")
    config = short_path / "system-bus.conf"
    config.write_text(BUS_CONFIG.format(path=short_path / "system-bus"))
    command = ["setpriv", "--pdeathsig", "KILL", "dbus-daemon", f"--config-file={config}", "--print-address"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as bus, contextlib.ExitStack() as undo:
        undo.callback(bus.kill)
        address = bus.stdout.readline().strip()
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        fake = FakeBluez(address)
        undo.callback(fake.stop)
        yield fake
