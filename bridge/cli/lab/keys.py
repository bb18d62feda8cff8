"""Finds the keys to work on, and keeps the rest of fido-bridge away from them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress

from bridge.cli.backend import is_running
from bridge.cli.output import tell
from bridge.client.admin.reset_lock import resetting
from bridge.client.keyring import KeyRing, place
from bridge.client.reasons import TIMEOUT
from bridge.lab.bench.pin_session import KnownPin
from bridge.lab.bench.slot import AttendedSlot, Operator, Slot
from bridge.lab.bench.virtual_slot import VirtualSlot
from bridge.sdk import Client
from bridge.service.context import VIRTUAL, Bridge
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline
from transports.device import Device
from transports.monitor import Monitor
from transports.spec import SOCKET

_ARRIVAL_SECONDS = 2.0  # For a simulator that was started just before us.
_DAEMON_SECONDS = 10.0


@contextmanager
def take_keys(
    bridge: Bridge, specs: Sequence[str], operator: Operator, pin: KnownPin | None
) -> Iterator[list[Slot]]:
    """The keys that `specs` name or, without any, all that can be used. A virtual one is given `pin`."""
    wanted = bridge.config.transports
    hardware = not specs or not all(spec == VIRTUAL or spec.startswith(SOCKET) for spec in specs)
    with ExitStack() as stack:
        monitor = stack.enter_context(
            Monitor(hardware and wanted.usb, hardware and wanted.nfc, wanted.exclude_readers)
        )
        slots: dict[Device, Slot] = {}  # Two SPECs may name one key.
        with KeyRing(monitor) as ring:
            for spec in dict.fromkeys(specs or _present(ring, bridge.config.devices)):
                if spec == VIRTUAL:
                    virtual = VirtualSlot(pin=pin.text if pin else None)
                    stack.callback(virtual.port.unplug)
                    slots[virtual.device] = virtual
                else:
                    device = _find(ring, spec)
                    slots[device] = AttendedSlot(device, monitor, operator)
            if not slots:
                raise ring.absence(None)
        if shared := [device for device, slot in slots.items() if isinstance(slot, AttendedSlot)]:
            stack.enter_context(_kept_from_others(bridge, shared))
        yield list(slots.values())


@contextmanager
def _kept_from_others(bridge: Bridge, devices: Sequence[Device]) -> Iterator[None]:
    """The lab has a key's own lock too, but must let go of that for each replug."""
    with ExitStack() as stack:
        with suppress(OSError):  # No enrollment works with a state directory that cannot be written.
            stack.enter_context(resetting(bridge.state_dir))
        if is_running(daemon := _Daemon()):
            try:
                stack.enter_context(daemon.reserving(devices))
            except BridgeError as error:
                tell(f"The daemon may take a key during a replug. {error.message}", colour="yellow")
        yield


class _Daemon(Client):
    @contextmanager
    def reserving(self, devices: Sequence[Device]) -> Iterator[None]:
        """It lasts as long as the connection, so it cannot outlive this process."""
        body = {"places": [place(device.info) for device in devices]}
        with closing(self._stream("POST", "/lab/reserve", body, _DAEMON_SECONDS)) as events:
            next(events)
            yield


def _find(ring: KeyRing, spec: str) -> Device:
    try:
        return ring.wait_for(lambda: ring.find(spec), Deadline(_ARRIVAL_SECONDS)).device
    except BridgeError as error:
        raise (ring.absence(spec) if error.reason is TIMEOUT else error) from None


def _present(ring: KeyRing, configured: Sequence[str]) -> list[str]:
    for spec in configured:
        ring.find(spec)  # The monitor watches it from now on.
    devices = ring.monitor.devices()
    for device in devices:
        if device.info.problem:
            tell(f"Leaving out {device.info.id}. {device.info.problem.message}", colour="yellow")
    usable = [device.info.id for device in devices if not device.info.problem]
    return [*usable, VIRTUAL] if VIRTUAL in configured else usable
