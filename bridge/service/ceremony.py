"""What web and raw ceremonies share: the client that drives the keys, and the verified reply."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from msgspec import field
from msgspec.structs import replace

from bridge.client.credential import AuthenticationCredential, RegistrationCredential
from bridge.client.interaction import Notice
from bridge.client.options import RegistrationOptions
from bridge.client.webauthn.ceremonies import Authentication, Registration, WebAuthnClient
from bridge.client.webauthn.registration import strip_attestation
from bridge.service.acceptance import KnownCredential, accept_assertion, accept_registration
from bridge.service.call import Call
from bridge.service.devices import UsedDevice, offers_phone, permitted
from bridge.service.prompts.conversation import AccountFilter, Interactive, converse
from bridge.trust.verdict import Verdict
from bridge.wire.codec import Message

Options = TypeVar("Options", bound=RegistrationOptions)

CEREMONY_SECONDS = 11 * 60  # The options' own timeout, of at most ten minutes, comes first.


class CeremonyRequest(Interactive, kw_only=True):
    device: str | None = None


class CreateReply(Message, kw_only=True, omit_defaults=True):
    credential: RegistrationCredential
    verification: Verdict
    device: UsedDevice
    notices: list[Notice] = field(default_factory=list)


class GetReply(Message, kw_only=True, omit_defaults=True):
    credential: AuthenticationCredential
    verification: Verdict
    device: UsedDevice
    notices: list[Notice] = field(default_factory=list)


@contextmanager
def webauthn_client(
    call: Call, request: CeremonyRequest, purpose: str, rp_id: str, offered: AccountFilter = list
) -> Iterator[WebAuthnClient]:
    call.bridge.check_store()  # Nobody is asked for a touch whose result could not be recorded.
    device = permitted(call, request.device)
    phone = offers_phone(call, request.prompts, device)
    with converse(call, request, purpose, rp_id, offered) as person:
        yield WebAuthnClient(
            call.bridge.ring, person, call.deadline, device, call.bridge.config.client, phone
        )


def for_policy(call: Call, options: Options) -> Options:
    """The trust policy needs the key's fullest statement, even where the caller wants none."""
    if call.bridge.config.trust.needs_attestation and not options.wants_attestation:
        return replace(options, attestation="direct", attestation_formats=[])
    return options


def signed_in(call: Call, known: Sequence[KnownCredential], signed: Authentication[Any]) -> GetReply:
    """Runs while the key is still held, so that its counters reach the store in the order it gave them."""
    verdict = accept_assertion(call, signed, known)
    return GetReply(
        credential=signed.credential,
        verification=verdict,
        device=UsedDevice.of(signed.device),
        notices=list(signed.notices),
    )


def created(call: Call, made: Registration[Any], options: RegistrationOptions) -> CreateReply:
    verdict = accept_registration(call, made, options)
    return CreateReply(
        credential=made.credential if options.wants_attestation else strip_attestation(made.credential),
        verification=verdict,
        device=UsedDevice.of(made.device, anonymous=not options.wants_attestation),
        notices=list(made.notices),
    )
