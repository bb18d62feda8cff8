"""Ceremonies for an RP ID that is no web origin, such as `ssh:` or `pam://host`."""

from __future__ import annotations

from functools import partial

from bridge.client.options import RawCreationOptions, RawRequestOptions
from bridge.client.webauthn.scope import check_raw_scope
from bridge.service.acceptance import KnownCredential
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


class RawCreateRequest(CeremonyRequest, kw_only=True):
    public_key: RawCreationOptions


class RawGetRequest(CeremonyRequest, kw_only=True):
    public_key: RawRequestOptions
    known_credentials: tuple[KnownCredential, ...] = ()


@operation("POST", "/raw/create", grant=Grant.RAW_RP_IDS, audit="raw.create", seconds=CEREMONY_SECONDS)
def create_raw_credential(call: Call, request: RawCreateRequest) -> CreateReply:
    """Register for an RP ID that is no web origin, over a client data hash."""
    options, rp_id = request.public_key, _granted_raw_rp_id(call, request)
    with webauthn_client(call, request, "register", rp_id) as client:
        made = client.create_raw(rp_id, for_policy(call, options))
    return created(call, made, options)


@operation("POST", "/raw/get", grant=Grant.RAW_RP_IDS, audit="raw.get", seconds=CEREMONY_SECONDS)
def get_raw_assertion(call: Call, request: RawGetRequest) -> GetReply:
    """Sign a client data hash for an RP ID that is no web origin."""
    rp_id = _granted_raw_rp_id(call, request)
    with webauthn_client(call, request, "sign in", rp_id) as client:
        return client.get_raw(rp_id, request.public_key, partial(signed_in, call, request.known_credentials))


def _granted_raw_rp_id(call: Call, request: RawCreateRequest | RawGetRequest) -> str:
    call.audit.rp_id = rp_id = check_raw_scope(request.public_key)
    call.grants.require_raw_rp_id(rp_id)
    return rp_id
