"""How a key appears to callers, and which keys a caller may name."""

from __future__ import annotations

from bridge.client.failures import explain
from bridge.service.call import Call
from bridge.wire.codec import Message
from transports.device import DeviceInfo, Problem, Transport
from transports.errors import TransportError
from transports.spec import SOCKET, canonical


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
        name = "Security key" if anonymous and not info.virtual else info.name
        return cls(id=info.id, transport=info.transport, name=name, virtual=info.virtual)


def permitted(call: Call, spec: str | None) -> str | None:
    """Pass every SPEC from a request through this: no caller may have the bridge connect to a new socket."""
    configured = call.bridge.config.devices
    if not spec or not spec.startswith(SOCKET) or spec in configured:
        return spec
    try:
        if canonical(spec) not in map(canonical, configured):
            raise call.bridge.ring.absence(spec)
    except TransportError as error:
        raise explain(error) from None
    return spec
