"""Which keys are present, what each can do, and what happens to them."""

from __future__ import annotations

from uuid import UUID

from fido2.ctap2.base import Info

from bridge.client.selection import jobs
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.devices import Device, permitted
from bridge.service.operation import operation
from bridge.service.prompts.conversation import Interactive, converse
from bridge.trust.verdict import ModelSummary
from bridge.verify.algorithms import ALGORITHMS
from bridge.wire import codec
from bridge.wire.codec import Message
from transports.device import Device as Attached
from transports.monitor import Change

_INFO_SECONDS = 5
_WATCH_SECONDS = 24 * 60 * 60
_LIMITS = {
    "maxMsgSize": "max_msg_size",
    "maxCredentialCountInList": "max_creds_in_list",
    "maxCredentialIdLength": "max_cred_id_length",
    "maxSerializedLargeBlobArray": "max_large_blob",
    "maxCredBlobLength": "max_cred_blob_length",
    "maxRPIDsForSetMinPINLength": "max_rpids_for_min_pin",
}


class TransportProblem(Message, kw_only=True):
    transport: str  # usb, nfc, or a socket's SPEC.
    code: str
    message: str


class DeviceList(Message, kw_only=True):
    devices: list[Device]
    problems: list[TransportProblem]


class DeviceRequest(Message, kw_only=True):
    id: str
    trace: bool = False


class Abilities(Message, kw_only=True):
    """The key's authenticatorGetInfo. It is what the key says of itself, and nothing signs it."""

    versions: list[str]
    aaguid: UUID | None
    extensions: list[str]
    options: dict[str, bool]
    algorithms: list[str]
    transports: list[str]
    pin_uv_auth_protocols: list[int]
    min_pin_length: int | None
    force_pin_change: bool
    remaining_discoverable_credentials: int | None
    firmware_version: int | None
    limits: dict[str, int]

    @classmethod
    def of(cls, info: Info) -> Abilities:
        identifiers = [entry["alg"] for entry in info.algorithms or [{"alg": -7}]]
        return cls(
            versions=info.versions,
            aaguid=UUID(bytes=bytes(info.aaguid)) if any(info.aaguid) else None,
            extensions=info.extensions,
            options=info.options,
            algorithms=[ALGORITHMS[alg].name if alg in ALGORITHMS else str(alg) for alg in identifiers],
            transports=info.transports,
            pin_uv_auth_protocols=info.pin_uv_protocols,
            min_pin_length=info.min_pin_length if "clientPin" in info.options else None,
            force_pin_change=info.force_pin_change,
            remaining_discoverable_credentials=info.remaining_disc_creds,
            firmware_version=info.firmware_version or None,
            limits={name: value for name, field in _LIMITS.items() if (value := getattr(info, field))},
        )


class DeviceDetails(Message, kw_only=True):
    device: Device
    info: Abilities
    model: ModelSummary | None
    icon: str | None  # A data: URL from the metadata.


class WatchEnded(Message):
    """A stream ends after a day, or when the grants change. Connect again."""


@operation("GET", "/devices", grant=Grant.ANY, audit=None)
def list_devices(call: Call) -> DeviceList:
    """List the keys that are present, and say why a transport is off. Nothing is sent to any key."""
    monitor = call.bridge.ring.monitor
    return DeviceList(
        devices=[Device.of(device.info) for device in monitor.devices()],
        problems=[
            TransportProblem(transport=name, code=problem.code, message=problem.message)
            for name, problem in monitor.problems().items()
        ],
    )


@operation("GET", "/devices/{id}", grant=Grant.ANY, audit=None, seconds=_INFO_SECONDS)
def describe_device(call: Call, request: DeviceRequest) -> DeviceDetails:
    """Ask one key what it can do, and look its model up in the metadata."""
    ring, metadata = call.bridge.ring, call.bridge.trust.metadata
    key = jobs.only_key(ring, permitted(call, request.id))
    with converse(call, Interactive(trace=request.trace), "read the key's abilities") as person:
        info = Abilities.of(jobs.read_info(ring, key, call.deadline, fresh=True, interaction=person))
    model = metadata.by_aaguid(info.aaguid) if info.aaguid else None
    return DeviceDetails(
        device=Device.of(key.info),
        info=info,
        model=ModelSummary.of(model, proven=False) if model else None,
        icon=metadata.icon(model) if model else None,
    )


@operation("GET", "/events", grant=Grant.EVENTS, audit=None, seconds=_WATCH_SECONDS, streams=True)
def watch(call: Call) -> WatchEnded:
    """Stream `ready`, `added` for each key present, then `added`, `removed`, `touch` and `touchEnded`."""

    def on_change(change: Change, device: Attached) -> None:
        call.emit({"event": change.value, "device": codec.to_json(Device.of(device.info))})

    monitor = call.bridge.ring.monitor
    with call.bridge.events.subscribe(call.deadline) as events:
        call.emit({"event": "ready"})
        unsubscribe = monitor.subscribe(on_change, replay=True)
        try:
            for event in events:
                if call.grants.sees_touch(event.get("rpId")):
                    call.emit(event)
        finally:
            unsubscribe()
    if call.deadline.cancelled:
        call.deadline.check()
    return WatchEnded()
