"""The attestations that are kept for replay."""

from __future__ import annotations

from typing import Any

from msgspec.structs import asdict

from bridge.service.access import records
from bridge.service.access.policy import Grant
from bridge.service.attestation_summary import AttestationSummary, summarise
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.store import Attestation, Source
from bridge.store.queries import DEFAULT_PAGE, PageSize
from bridge.store.reasons import UNKNOWN_ATTESTATION
from bridge.trust import certificates
from bridge.virtual.attest.generate import Generated
from bridge.virtual.certificates import der, pem
from bridge.wire.codec import Message


class AttestationDetails(AttestationSummary, kw_only=True):
    request: dict[str, Any]  # For /webauthn/attest/replay. It names the anchor, as `roots`.


class AttestationQuery(Message, kw_only=True):
    limit: PageSize = DEFAULT_PAGE
    cursor: str | None = None
    rp_id: str | None = None


class AttestationList(Message, kw_only=True):
    attestations: list[AttestationSummary]
    next_cursor: str | None


class AttestationReference(Message, kw_only=True):
    id: str


@operation("GET", "/webauthn/attestations", grant=Grant.REGISTRY, audit="attestations.list")
def list_attestations(call: Call, request: AttestationQuery) -> AttestationList:
    """List the stored attestations of the RP IDs granted to the caller, by ID."""
    stored = call.bridge.store.attestations
    rp_ids = call.grants.visible_rp_ids(request.rp_id, stored.rp_ids)
    page = stored.page(rp_ids=rp_ids, limit=request.limit, cursor=request.cursor)
    return AttestationList(attestations=[*map(summarise, page.items)], next_cursor=page.next_cursor)


@operation("GET", "/webauthn/attestations/{id}", grant=Grant.REGISTRY, audit="attestations.show")
def show_attestation(call: Call, request: AttestationReference) -> AttestationDetails:
    """Describe one stored attestation, with the request that replays it."""
    stored = find_attestation(call, request.id)
    return AttestationDetails(request=stored.request, **asdict(summarise(stored)))


def find_attestation(call: Call, attestation_id: str) -> Attestation:
    stored = records.visible_attestation(call.grants, call.bridge.store, attestation_id)
    if stored is None:
        raise UNKNOWN_ATTESTATION(
            f"No attestation {attestation_id!r} is stored. `fido-bridge seed-attestations` loads the presets."
        )
    call.audit.rp_id = stored.rp_id
    return stored


def record_of(attestation_id: str, generated: Generated, source: Source) -> Attestation:
    root = generated.root
    return Attestation(
        id=attestation_id,
        rp_id=generated.recipe.rp_id,
        format=generated.recipe.format,
        request=generated.attest_replay_request(),
        source=source,
        anchor_source=generated.anchor_source,
        anchor_id=certificates.load(der(root)).id if root else None,
        anchor=pem(root) if root else None,
    )
