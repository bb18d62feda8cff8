"""Listening for adverts through BlueZ. Nothing is ever paired, connected to or switched on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

from jeepney import DBusAddress, HeaderFields, MatchRule, Message, MessageType, message_bus, new_method_call

from transports.deadline import Deadline
from transports.hybrid.advert import SERVICE_UUIDS
from transports.hybrid.bus import SystemBus
from transports.hybrid.errors import BluetoothOff, BluetoothUnavailable, NoAdapter
from transports.hybrid.steps import step

BLUEZ_SECONDS = 10.0

_BLUEZ, _ADAPTER, _DEVICE = "org.bluez", "org.bluez.Adapter1", "org.bluez.Device1"
_OBJECTS = DBusAddress("/", _BLUEZ, "org.freedesktop.DBus.ObjectManager")
# Without a filter, BlueZ does not report adverts that cannot be connected to, as a phone's cannot.
_FILTER = {"Transport": ("s", "le"), "DuplicateData": ("b", True)}
_SILENT = "BlueZ did not answer in time."

Properties = Mapping[str, tuple[str, Any]]  # Each value with its D-Bus signature.


def powered_adapters(deadline: Deadline) -> list[str]:
    """The names of the adapters that could listen, such as hci0, or why there is none. It starts no scan."""
    with closing(SystemBus()) as bus, step(deadline, BLUEZ_SECONDS, BluetoothUnavailable(_SILENT)) as limit:
        return [path.rpartition("/")[2] for path in Scanner(bus, limit).adapters]


@contextmanager
def scanning(deadline: Deadline) -> Iterator[Scanner]:
    """BlueZ ends a client's discovery when it leaves the bus, so not even a crash leaves one running."""
    with closing(SystemBus()) as bus:
        with step(deadline, BLUEZ_SECONDS, BluetoothUnavailable(_SILENT)) as limit:
            scanner = Scanner(bus, limit)
            scanner.start(limit)
        yield scanner


class Scanner:
    def __init__(self, bus: SystemBus, deadline: Deadline) -> None:
        self._bus = bus
        bus.call(message_bus.Hello(), deadline)
        bus.subscribe(MatchRule(type="signal", sender=_BLUEZ), deadline)
        leaving = MatchRule(type="signal", sender=message_bus.bus_name, member="NameOwnerChanged")
        leaving.add_arg_condition(0, _BLUEZ)
        bus.subscribe(leaving, deadline)
        reply = self._call(new_method_call(_OBJECTS, "GetManagedObjects"), deadline)
        self._bluez = reply.header.fields[HeaderFields.sender]
        present = {path: found[_ADAPTER] for path, found in reply.body[0].items() if _ADAPTER in found}
        if not present:
            raise NoAdapter
        self.adapters = [path for path, adapter in sorted(present.items()) if _value(adapter, "Powered")]
        if not self.adapters:
            raise BluetoothOff

    def start(self, deadline: Deadline) -> None:
        """On every adapter that will."""
        for path in list(self.adapters):
            adapter = DBusAddress(path, _BLUEZ, _ADAPTER)
            try:
                self._call(new_method_call(adapter, "SetDiscoveryFilter", "a{sv}", (_FILTER,)), deadline)
                self._call(new_method_call(adapter, "StartDiscovery"), deadline)
            except (BluetoothUnavailable, BluetoothOff) as error:
                self._lose(path, error)

    def service_data(self, deadline: Deadline) -> Iterator[bytes]:
        """That of every hybrid advert from now on, whoever it is meant for. It ends only by raising."""
        while True:
            heard = _value(self._device_properties(self._bus.next_signal(deadline)), "ServiceData") or {}
            yield from (data for uuid in SERVICE_UUIDS if isinstance(data := _value(heard, uuid), bytes))

    def _device_properties(self, signal: Message) -> Properties:
        """What the signal says of a device in range. Raises if it says that we can listen no longer."""
        header = signal.header.fields
        # Any program may address a signal to us, but only BlueZ can say what is in range.
        sender, member = header.get(HeaderFields.sender), header[HeaderFields.member]
        if (sender, member) == (message_bus.bus_name, "NameOwnerChanged"):
            raise BluetoothUnavailable("BlueZ has stopped.")
        properties: Properties = {}
        match (member, *signal.body) if sender == self._bluez else None:
            case "InterfacesAdded", _, interfaces:
                properties = interfaces.get(_DEVICE, {})
            case "InterfacesRemoved", path, interfaces if _ADAPTER in interfaces:
                self._lose(path, NoAdapter())
            case "PropertiesChanged", interface, changed, _ if interface == _DEVICE:
                properties = changed
            case "PropertiesChanged", interface, changed, _ if interface == _ADAPTER:
                if _value(changed, "Powered") is False:
                    self._lose(header[HeaderFields.path], BluetoothOff())
        return properties

    def _lose(self, adapter: str, error: Exception) -> None:
        self.adapters = [path for path in self.adapters if path != adapter]
        if not self.adapters:
            raise error

    def _call(self, method: Message, deadline: Deadline) -> Message:
        reply = self._bus.call(method, deadline)
        if reply.header.message_type is not MessageType.error:
            return reply
        name = reply.header.fields[HeaderFields.error_name]
        if name == "org.bluez.Error.NotReady":
            raise BluetoothOff
        absent = name.endswith((".NameHasNoOwner", ".ServiceUnknown"))
        raise BluetoothUnavailable("BlueZ is not running." if absent else f"BlueZ refused, with {name}.")


def _value(properties: Properties, name: str) -> Any:
    return properties[name][1] if name in properties else None
