"""The main job: register or sign in with a key, and hand over only what has been verified."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from msgspec import field
from msgspec.structs import replace

from bridge.client.credential import AuthenticationCredential, RegistrationCredential
from bridge.client.interaction import Notice
from bridge.client.options import (
    CreationOptions,
    RawCreationOptions,
    RawRequestOptions,
    RegistrationOptions,
    RequestOptions,
)
from bridge.client.webauthn.ceremonies import Authentication, Registration, WebAuthnClient
from bridge.client.webauthn.registration import strip_attestation
from bridge.client.webauthn.scope import Scope, check_raw_scope, check_scope, in_frame
from bridge.service.acceptance import KnownCredential, accept_assertion, accept_registration
from bridge.service.access.ceremonies import (
    refuse_raw_credentials,
    require_may_replace,
    require_scope,
    web_accounts,
)
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.devices import UsedDevice, offers_phone, permitted
from bridge.service.operation import operation
from bridge.service.prompts.conversation import AccountFilter, Interactive, converse
from bridge.trust.verdict import Verdict
from bridge.wire.codec import Message

Options = TypeVar("Options", bound=RegistrationOptions)

_SECONDS = 11 * 60  # The options' own timeout, of at most ten minutes, comes first.


class _CeremonyRequest(Interactive, kw_only=True):
    device: str | None = None


class CreateRequest(_CeremonyRequest, kw_only=True):
    origin: str
    top_origin: str | None = None
    public_key: CreationOptions


class GetRequest(_CeremonyRequest, kw_only=True):
    origin: str
    top_origin: str | None = None
    conceal: bool = False
    public_key: RequestOptions
    known_credentials: tuple[KnownCredential, ...] = ()


class RawCreateRequest(_CeremonyRequest, kw_only=True):
    public_key: RawCreationOptions


class RawGetRequest(_CeremonyRequest, kw_only=True):
    public_key: RawRequestOptions
    known_credentials: tuple[KnownCredential, ...] = ()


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


@operation("POST", "/credentials/create", grant=Grant.ORIGINS, audit="credentials.create", seconds=_SECONDS)
def create_credential(call: Call, request: CreateRequest) -> CreateReply:
    """Register with a key, as navigator.credentials.create() does."""
    options, scope = request.public_key, _granted_scope(call, request)
    require_may_replace(call.grants, call.bridge, scope.rp_id, options)
    with _client(call, request, "register", scope.rp_id) as client:
        made = client.create(scope, _for_policy(call, options))
    return _created(call, made, options)


@operation("POST", "/credentials/get", grant=Grant.ORIGINS, audit="credentials.get", seconds=_SECONDS)
def get_assertion(call: Call, request: GetRequest) -> GetReply:
    """Sign in with a key, as navigator.credentials.get() does."""
    scope = _granted_scope(call, request)
    allowed = (descriptor.id for descriptor in request.public_key.allow_credentials or ())
    refuse_raw_credentials(call.bridge, scope, allowed)
    offered = partial(web_accounts, call.bridge, scope.rp_id)
    with _client(call, request, "sign in", scope.rp_id, offered) as client:
        return client.get(
            scope, request.public_key, partial(_signed_in, call, request), conceal=request.conceal
        )


@operation("POST", "/raw/create", grant=Grant.RAW_RP_IDS, audit="raw.create", seconds=_SECONDS)
def create_raw_credential(call: Call, request: RawCreateRequest) -> CreateReply:
    """Register for an RP ID that is no web origin, over a client data hash."""
    options, rp_id = request.public_key, _granted_raw_rp_id(call, request)
    with _client(call, request, "register", rp_id) as client:
        made = client.create_raw(rp_id, _for_policy(call, options))
    return _created(call, made, options)


@operation("POST", "/raw/get", grant=Grant.RAW_RP_IDS, audit="raw.get", seconds=_SECONDS)
def get_raw_assertion(call: Call, request: RawGetRequest) -> GetReply:
    """Sign a client data hash for an RP ID that is no web origin."""
    rp_id = _granted_raw_rp_id(call, request)
    with _client(call, request, "sign in", rp_id) as client:
        return client.get_raw(rp_id, request.public_key, partial(_signed_in, call, request))


def _granted_scope(call: Call, request: CreateRequest | GetRequest) -> Scope:
    scope = check_scope(request.origin, request.public_key, call.bridge.config.client)
    call.audit.rp_id, call.audit.fields["origin"] = scope.rp_id, str(scope.origin)
    if request.top_origin is not None:
        scope = in_frame(scope, request.top_origin)
        call.audit.fields["topOrigin"] = str(scope.top_origin)
    require_scope(call.grants, scope, request.public_key)
    return scope


def _granted_raw_rp_id(call: Call, request: RawCreateRequest | RawGetRequest) -> str:
    call.audit.rp_id = rp_id = check_raw_scope(request.public_key)
    call.grants.require_raw_rp_id(rp_id)
    return rp_id


@contextmanager
def _client(
    call: Call, request: _CeremonyRequest, purpose: str, rp_id: str, offered: AccountFilter = list
) -> Iterator[WebAuthnClient]:
    call.bridge.check_store()  # Nobody is asked for a touch whose result could not be recorded.
    device = permitted(call, request.device)
    phone = offers_phone(call, request.prompts, device)
    with converse(call, request, purpose, rp_id, offered) as person:
        yield WebAuthnClient(
            call.bridge.ring, person, call.deadline, device, call.bridge.config.client, phone
        )


def _for_policy(call: Call, options: Options) -> Options:
    """The trust policy needs the key's fullest statement, even where the caller wants none."""
    if call.bridge.config.trust.needs_attestation and not options.wants_attestation:
        return replace(options, attestation="direct", attestation_formats=[])
    return options


def _signed_in(call: Call, request: GetRequest | RawGetRequest, signed: Authentication[Any]) -> GetReply:
    """Runs while the key is still held, so that its counters reach the store in the order it gave them."""
    verdict = accept_assertion(call, signed, request.known_credentials)
    return GetReply(
        credential=signed.credential,
        verification=verdict,
        device=UsedDevice.of(signed.device),
        notices=list(signed.notices),
    )


def _created(call: Call, made: Registration[Any], options: RegistrationOptions) -> CreateReply:
    verdict = accept_registration(call, made, options)
    return CreateReply(
        credential=made.credential if options.wants_attestation else strip_attestation(made.credential),
        verification=verdict,
        device=UsedDevice.of(made.device, anonymous=not options.wants_attestation),
        notices=list(made.notices),
    )
