"""The key as a whole: wink, settings and reset."""

from __future__ import annotations

from bridge.client.admin import reset, settings, wink
from bridge.client.admin.reset_lock import resetting
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.devices import UsedDevice
from bridge.service.operation import operation
from bridge.service.operations.keys.administer import (
    READ_SECONDS,
    Confirmed,
    KeyReply,
    KeyRequest,
    administer,
    find_key,
    key_operation,
)
from bridge.service.prompts.conversation import converse
from bridge.wire import codec


class SettingsRequest(Confirmed, kw_only=True):
    settings: settings.Changes


class SettingsReply(KeyReply, kw_only=True):
    settings: settings.Settings


@key_operation("wink", audit="key.wink", seconds=READ_SECONDS)
def wink_key(call: Call, request: KeyRequest) -> KeyReply:
    """Have the key blink."""
    device, _ = administer(call, request, "make the key blink", wink.wink)
    return KeyReply(device=device)


@operation("GET", "/devices/{id}/settings", grant=Grant.KEY_ADMIN, audit=None, seconds=READ_SECONDS)
def read_settings(call: Call, request: KeyRequest) -> SettingsReply:
    """Show the key's settings. It needs no PIN."""
    device, found = administer(call, request, "read the key's settings", settings.read_settings)
    return SettingsReply(device=device, settings=found)


@key_operation("settings", audit="key.settings")
def change_settings(call: Call, request: SettingsRequest) -> SettingsReply:
    """Change the members given in `settings`. All but `alwaysUv` need `confirm`, the key's ID."""
    call.audit.fields["settings"] = codec.to_json(request.settings)
    device, now = administer(
        call,
        request,
        "change the key's settings",
        lambda session: settings.change_settings(session, request.settings, request.confirm),
    )
    return SettingsReply(device=device, settings=now)


@key_operation("reset", audit="key.reset")
def reset_key(call: Call, request: Confirmed) -> KeyReply:
    """Erase the key. It needs `confirm`, the key's ID, and a touch.

    If the key must be plugged in again first, the events `remove` and `reinsert` say when.
    """
    bridge, key = call.bridge, find_key(call, request)
    if bridge.virtual_key and request.confirm == key.info.id == bridge.virtual_key.info.id:
        bridge.virtual_key.authenticator.power_cycle()  # Nobody can unplug the daemon's own key.
    with resetting(bridge.state_dir), converse(call, request, "erase the key") as person:
        erased = reset.reset(bridge.ring, key, request.confirm, person, call.deadline)
    bridge.store.pins.clear(erased.id)
    return KeyReply(device=UsedDevice.of(erased))
