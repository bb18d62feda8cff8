"""The key's PIN."""

from __future__ import annotations

from msgspec.structs import asdict

from bridge.client.admin import pin
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.devices import UsedDevice
from bridge.service.operation import operation
from bridge.service.operations.keys.administer import (
    READ_SECONDS,
    KeyReply,
    KeyRequest,
    administer,
    key_operation,
)


class NewPin(KeyRequest, kw_only=True):
    new_pin: str

    def __repr__(self) -> str:
        return f"NewPin(id={self.id!r})"


class RetriesReply(pin.Retries, kw_only=True):
    device: UsedDevice


@operation("GET", "/devices/{id}/retries", grant=Grant.KEY_ADMIN, audit=None, seconds=READ_SECONDS)
def read_retries(call: Call, request: KeyRequest) -> RetriesReply:
    """Show the PIN's state and the attempts left. It spends none."""
    device, retries = administer(call, request, "count the PIN attempts left", pin.retries)
    return RetriesReply(device=device, **asdict(retries))


@key_operation("pin/set", audit="key.pinSet", also=Grant.PIN_PROMPTS)
def set_pin(call: Call, request: NewPin) -> KeyReply:
    """Give a key its first PIN. The caller learns the PIN, so it needs the grant `pin_prompts` too."""
    device, _ = administer(
        call, request, "set the PIN", lambda session: pin.set_pin(session, request.new_pin)
    )
    return KeyReply(device=device)


@key_operation("pin/change", audit="key.pinChange", also=Grant.PIN_PROMPTS)
def change_pin(call: Call, request: NewPin) -> KeyReply:
    """Change the PIN to `newPin`, prompting for the present one. It needs the grant `pin_prompts` too."""
    device, _ = administer(
        call, request, "change the PIN", lambda session: pin.change_pin(session, request.new_pin)
    )
    return KeyReply(device=device)
