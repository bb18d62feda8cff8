"""How a key appears to callers, and which keys a caller may name."""

from __future__ import annotations

from collections.abc import Collection

from bridge.client.failures import explain
from bridge.client.reasons import DEVICE_NOT_FOUND
from bridge.service.call import Call
from bridge.wire.codec import Message
from transports.device import DeviceInfo, Problem, Transport
from transports.errors import TransportError
from transports.spec import PHONE, SOCKET, canonical


class Device(Message, kw_only=True):
    id: str
    transport: Transport
    name: str
    path: str
    virtual: bool
    usable: bool
    problem: Problem | None = None
    vendor_id: int | None = None
    product_id: int | None = None
    serial: str | None = None
    port: str | None = None

    @classmethod
    def of(cls, info: DeviceInfo) -> Device:
        known = {name: getattr(info, name) for name in cls.__struct_fields__ if name != "usable"}
        return cls(usable=info.problem is None, **known)


class UsedDevice(Message, kw_only=True):
    """The key that answered a ceremony."""

    id: str
    transport: Transport
    name: str
    virtual: bool

    @classmethod
    def of(cls, info: DeviceInfo, *, anonymous: bool = False) -> UsedDevice:
        name = "Security key" if anonymous and not info.virtual and info.id != PHONE else info.name
        return cls(id=info.id, transport=info.transport, name=name, virtual=info.virtual)


def permitted(call: Call, spec: str | None) -> str | None:
    """Pass every SPEC from a request through this: no caller may have the bridge connect to a new socket."""
    configured = call.bridge.config.devices
    if not spec or not spec.startswith(SOCKET) or spec in configured:
        return spec
    try:
        if canonical(spec) not in map(canonical, configured):
            raise DEVICE_NOT_FOUND(
                f"The daemon was not started with {spec}. Add it to `devices` in its configuration, "
                "and restart it."
            )
    except TransportError as error:
        raise explain(error) from None
    return spec


def offers_phone(call: Call, prompts: Collection[str], spec: str | None) -> bool:
    """Whether a phone may take part in this ceremony. Raises if `spec` names one that may not."""
    enabled, shown = call.bridge.config.transports.phone, call.listener is not None and "qr" in prompts
    if spec == PHONE and not (enabled and shown):
        from bridge.client.phone.reasons import PHONE_OFF, QR_REQUIRED

        if not enabled:
            raise PHONE_OFF("Phones are turned off. Set `transports: {phone: true}`, and restart any daemon.")
        raise QR_REQUIRED(
            "A phone needs a QR code, and nobody can show one. Run the command on a terminal. From a "
            "program, pass `on_qr`, or list `qr` in the `prompts` of a streamed request."
        )
    return enabled and shown
