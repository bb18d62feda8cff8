"""The events of a ceremony and of `GET /events`, as the OpenAPI document describes them."""

from __future__ import annotations

from typing import Any

from bridge.client import interaction
from bridge.client.interaction import Account
from bridge.service.devices import Device
from bridge.wire.codec import Message


class _Event(Message, kw_only=True, tag_field="event"):
    pass


class _Question(_Event, kw_only=True):
    prompt: str
    device: str
    device_name: str
    timeout: int


class PinEvent(_Question, kw_only=True, tag="pin"):
    """The key needs its PIN. `problem` says why the last entry failed; `timeout` is in milliseconds."""

    retries: int
    wrong: bool
    problem: str | None


class AccountEvent(_Question, kw_only=True, tag="account"):
    """The key holds several accounts. The answer is the index of one."""

    accounts: list[Account]


class TraceEvent(_Event, kw_only=True, tag="trace"):
    """One command to the key and its reply, without their secrets."""

    message: str
    exchange: dict[str, Any]


class ReadyEvent(_Event, kw_only=True, tag="ready"):
    """The stream has begun. An `added` follows for each key that is present."""


class AddedEvent(_Event, kw_only=True, tag="added"):
    device: Device


class RemovedEvent(_Event, kw_only=True, tag="removed"):
    device: Device


class _TouchNews(_Event, kw_only=True):
    device: str | None
    rp_id: str | None
    app: str
    uid: int


class TouchWantedEvent(_TouchNews, kw_only=True, tag="touch"):
    """A key waits for a touch, for the request of `app`."""


class TouchEndedEvent(_TouchNews, kw_only=True, tag="touchEnded"):
    """The key waits no longer."""


UNIONS: dict[str, Any] = {
    "CeremonyEvent": interaction.Waiting
    | interaction.Touch
    | interaction.Selected
    | interaction.Qr
    | interaction.Busy
    | interaction.Skipped
    | interaction.VerificationFailed
    | interaction.Notice
    | PinEvent
    | AccountEvent
    | TraceEvent,
    "DeviceEvent": ReadyEvent | AddedEvent | RemovedEvent | TouchWantedEvent | TouchEndedEvent,
}
