"""What the routes that administer a key share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from bridge.client.keyring import ConnectedKey
from bridge.client.selection import jobs
from bridge.client.session import Session
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.devices import UsedDevice, permitted
from bridge.service.operation import Function, operation
from bridge.service.prompts.conversation import Interactive, converse
from bridge.wire.codec import Message

T = TypeVar("T")

PERSON_SECONDS = 300  # Time enough to find a PIN.
READ_SECONDS = 10


class KeyRequest(Interactive, kw_only=True):
    id: str


class Confirmed(KeyRequest, kw_only=True):
    confirm: str | None = None  # The key's ID.


class KeyReply(Message, kw_only=True):
    device: UsedDevice


def key_operation(
    path: str, *, audit: str, also: Grant | None = None, seconds: float = PERSON_SECONDS
) -> Callable[[Function], Function]:
    """Even lists are POSTs: they ask for the PIN."""
    return operation(
        "POST", f"/devices/{{id}}/{path}", grant=Grant.KEY_ADMIN, also=also, audit=audit, seconds=seconds
    )


def find_key(call: Call, request: KeyRequest) -> ConnectedKey:
    key = jobs.only_key(call.bridge.ring, permitted(call, request.id))
    call.audit.fields["device"] = key.info.id
    return key


def administer(
    call: Call, request: KeyRequest, purpose: str, job: Callable[[Session], T]
) -> tuple[UsedDevice, T]:
    """`purpose` ends the sentence "APP wants to ...", which the person reads before giving the PIN."""
    key = find_key(call, request)
    with converse(call, request, purpose) as person:
        result = jobs.run(call.bridge.ring, job, interaction=person, deadline=call.deadline, device=key)
    return UsedDevice.of(key.info), result
