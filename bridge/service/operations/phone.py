"""Whether a phone could take part in a ceremony."""

from __future__ import annotations

from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.wire.codec import Message
from transports.device import Problem
from transports.errors import TransportError


class PhoneStatus(Message, kw_only=True):
    enabled: bool  # `transports.phone`.
    adapters: list[str]  # Those that are powered, such as hci0.
    problem: Problem | None = None


@operation("GET", "/phone", grant=Grant.ANY, audit=None)
def phone_status(call: Call) -> PhoneStatus:
    """Say whether phones are turned on and, if so, whether BlueZ could hear one. It starts no scan."""
    if not call.bridge.config.transports.phone:
        return PhoneStatus(enabled=False, adapters=[])
    from transports.hybrid.bluez import powered_adapters

    try:
        return PhoneStatus(enabled=True, adapters=powered_adapters(call.deadline))
    except TransportError as error:
        return PhoneStatus(enabled=True, adapters=[], problem=Problem.of(error))
