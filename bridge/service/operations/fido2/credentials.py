"""Listing, revoking and deleting the registry's credentials."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Any

from msgspec import Meta
from msgspec.structs import asdict

from bridge.service.access import records
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.enrollment.sync import sync_all
from bridge.service.operation import operation
from bridge.store import Credential, Source, credential_id_hash
from bridge.store.queries import DEFAULT_PAGE, PageSize
from bridge.store.reasons import AMBIGUOUS_CREDENTIAL, UNKNOWN_CREDENTIAL
from bridge.verify.algorithms import ALGORITHMS
from bridge.wire.codec import Binary, Message

RpId = Annotated[str, Meta(max_length=1024)]


class CredentialSummary(Message, kw_only=True):
    credential_id: Binary
    rp_id: str
    sign_count: int
    public_key: Binary
    algorithm: int
    key_type: str  # The algorithm's name, such as ES256.
    aaguid: str | None
    model: str | None
    transports: list[str]
    format: str
    trust: str
    user_handle: Binary | None
    user_name: str | None
    user_verified: bool
    discoverable: bool | None
    backup_eligible: bool
    backup_state: bool
    source: Source
    raw: bool  # The store knows that a raw ceremony made it.
    seeded: bool
    virtual: bool
    revoked: bool
    created_at: datetime
    last_used_at: datetime | None
    revoked_at: datetime | None
    sample: dict[str, Any] | None

    @classmethod
    def of(cls, credential: Credential) -> CredentialSummary:
        algorithm = ALGORITHMS.get(credential.algorithm)
        return cls(
            **asdict(credential) | {"raw": bool(credential.raw)},
            key_type=algorithm.name if algorithm else str(credential.algorithm),
            seeded=credential.source is Source.SEED,
            revoked=credential.revoked,
        )


class CredentialQuery(Message, kw_only=True):
    limit: PageSize = DEFAULT_PAGE
    cursor: str | None = None
    rp_id: RpId | None = None
    search: Annotated[str, Meta(max_length=1400)] | None = None


class CredentialList(Message, kw_only=True):
    credentials: list[CredentialSummary]
    next_cursor: str | None


class CredentialReference(Message, kw_only=True):
    credential_id: Binary
    rp_id: RpId | None = None  # Needed only if several RP IDs have this credential ID.


@operation("GET", "/fido2/credentials", grant=Grant.REGISTRY, audit="credentials.list")
def list_credentials(call: Call, request: CredentialQuery) -> CredentialList:
    """List the stored credentials of the RP IDs granted to the caller, by RP ID and then oldest first."""
    credentials = call.bridge.store.credentials
    call.audit.rp_id = request.rp_id
    page = credentials.page(
        rp_ids=call.grants.visible_rp_ids(request.rp_id, credentials.rp_ids),
        search=request.search,
        limit=request.limit,
        cursor=request.cursor,
    )
    return CredentialList(credentials=[*map(CredentialSummary.of, page.items)], next_cursor=page.next_cursor)


@operation("GET", "/fido2/credentials/{credentialId}", grant=Grant.REGISTRY, audit="credentials.show")
def show_credential(call: Call, request: CredentialReference) -> CredentialSummary:
    """Describe one stored credential."""
    return CredentialSummary.of(_find(call, request))


@operation(
    "POST",
    "/fido2/credentials/{credentialId}/revoke",
    grant=Grant.REGISTRY,
    audit="credentials.revoke",
    query=("rpId",),
)
def revoke_credential(call: Call, request: CredentialReference) -> CredentialSummary:
    """Make every later use of a credential fail. Revoking it again changes nothing."""
    store, credential = call.bridge.store, _find(call, request)
    records.require_may_change(call.grants, credential)
    with store.transaction():
        store.credentials.revoke(credential.rp_id, credential.credential_id)
        call.store_audit()
        revoked = store.credentials.require(credential.rp_id, credential.credential_id)
    if credential.source is Source.ENROLLMENT:
        sync_all(call.bridge, "The credential is revoked.", [credential.credential_id])
    return CredentialSummary.of(revoked)


@operation("DELETE", "/fido2/credentials/{credentialId}", grant=Grant.REGISTRY, audit="credentials.delete")
def delete_credential(call: Call, request: CredentialReference) -> CredentialSummary:
    """Forget a credential, its attestation, and its user if that has no other. A revocation is kept."""
    store, credential = call.bridge.store, _find(call, request)
    records.require_may_change(call.grants, credential)
    rp_id, handle = credential.rp_id, credential.user_handle
    with store.database.exclusive("users"):
        store.credentials.delete(rp_id, credential.credential_id)
        store.attestations.delete(rp_id, credential_id_hash(credential.credential_id))
        if handle and not store.credentials.of_user(rp_id, handle):
            store.users.delete(rp_id, handle)
        call.store_audit()
    if credential.source is Source.ENROLLMENT:
        sync_all(call.bridge, "The credential is deleted.", [credential.credential_id])
    return CredentialSummary.of(credential)


def _find(call: Call, reference: CredentialReference) -> Credential:
    call.audit.rp_id, call.audit.credential_id = reference.rp_id, reference.credential_id
    visible = records.visible_credentials(call.grants, call.bridge.store, reference.credential_id)
    found = [credential for credential in visible if reference.rp_id in (None, credential.rp_id)]
    if not found:
        raise UNKNOWN_CREDENTIAL("No credential with this ID is stored. See `fido-bridge credentials list`.")
    if len(found) > 1:
        rp_ids = [credential.rp_id for credential in found]
        raise AMBIGUOUS_CREDENTIAL(
            f"{' and '.join(rp_ids)} each have a credential with this ID. Choose with `rpId` (--rp).",
            rpIds=rp_ids,
        )
    call.audit.rp_id = found[0].rp_id
    return found[0]
