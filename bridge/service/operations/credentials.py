"""The main job: register or sign in with a key, and hand over only what has been verified."""

from __future__ import annotations

from functools import partial

from bridge.client.options import CreationOptions, RequestOptions
from bridge.client.webauthn.scope import Scope, check_scope, in_frame
from bridge.service.acceptance import KnownCredential
from bridge.service.access.ceremonies import (
    refuse_raw_credentials,
    require_may_replace,
    require_scope,
    web_accounts,
)
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.ceremony import (
    CEREMONY_SECONDS,
    CeremonyRequest,
    CreateReply,
    GetReply,
    created,
    for_policy,
    signed_in,
    webauthn_client,
)
from bridge.service.operation import operation


class CreateRequest(CeremonyRequest, kw_only=True):
    origin: str
    top_origin: str | None = None
    public_key: CreationOptions


class GetRequest(CeremonyRequest, kw_only=True):
    origin: str
    top_origin: str | None = None
    conceal: bool = False
    public_key: RequestOptions
    known_credentials: tuple[KnownCredential, ...] = ()


@operation(
    "POST", "/credentials/create", grant=Grant.ORIGINS, audit="credentials.create", seconds=CEREMONY_SECONDS
)
def create_credential(call: Call, request: CreateRequest) -> CreateReply:
    """Register with a key, as navigator.credentials.create() does."""
    options, scope = request.public_key, _granted_scope(call, request)
    require_may_replace(call.grants, call.bridge, scope.rp_id, options)
    with webauthn_client(call, request, "register", scope.rp_id) as client:
        made = client.create(scope, for_policy(call, options))
    return created(call, made, options)


@operation("POST", "/credentials/get", grant=Grant.ORIGINS, audit="credentials.get", seconds=CEREMONY_SECONDS)
def get_assertion(call: Call, request: GetRequest) -> GetReply:
    """Sign in with a key, as navigator.credentials.get() does."""
    scope = _granted_scope(call, request)
    allowed = (descriptor.id for descriptor in request.public_key.allow_credentials or ())
    refuse_raw_credentials(call.bridge, scope, allowed)
    offered = partial(web_accounts, call.bridge, scope.rp_id)
    with webauthn_client(call, request, "sign in", scope.rp_id, offered) as client:
        return client.get(
            scope,
            request.public_key,
            partial(signed_in, call, request.known_credentials),
            conceal=request.conceal,
        )


def _granted_scope(call: Call, request: CreateRequest | GetRequest) -> Scope:
    scope = check_scope(request.origin, request.public_key, call.bridge.config.client)
    call.audit.rp_id, call.audit.fields["origin"] = scope.rp_id, str(scope.origin)
    if request.top_origin is not None:
        scope = in_frame(scope, request.top_origin)
        call.audit.fields["topOrigin"] = str(scope.top_origin)
    require_scope(call.grants, scope, request.public_key)
    return scope
