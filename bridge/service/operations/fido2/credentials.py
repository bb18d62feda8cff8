"""The registry: listing, revoking and deleting credentials, and moving them between databases."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Any

from msgspec import Meta
from msgspec.structs import asdict

from bridge.enroll import names
from bridge.service.access import records
from bridge.service.access.policy import Grant
from bridge.service.attestation_summary import summarise
from bridge.service.call import Call
from bridge.service.enrollment.sync import sync_all
from bridge.service.operation import operation
from bridge.store import Attestation, Credential, Source, Store, bounds, credential_id_hash, transfer
from bridge.store.queries import DEFAULT_PAGE, PageSize
from bridge.store.reasons import AMBIGUOUS_CREDENTIAL, INVALID_EXPORT, UNKNOWN_CREDENTIAL
from bridge.store.records import Revocation
from bridge.store.transfer import Import, ImportReport, Registry
from bridge.verify.algorithms import ALGORITHMS
from bridge.verify.rejection import Rejected
from bridge.virtual.attest import presets
from bridge.wire.codec import Binary, Message
from bridge.wire.errors import BridgeError

_MAX_IMPORT_BYTES = 16 << 20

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


class ExportRequest(Message, kw_only=True):
    cursor: str | None = None


class ExportPart(Registry, kw_only=True):
    next_cursor: str | None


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


@operation("GET", "/fido2/registry/export", grant=Grant.REGISTRY, audit="credentials.export")
def export_registry(call: Call, request: ExportRequest) -> ExportPart:
    """Give a part of the caller's registry. Follow `nextCursor` and join the lists to have all of it."""
    sees = None if call.grants.sees_all else call.grants.sees
    part, next_cursor = transfer.export_part(call.bridge.store, sees, request.cursor)
    return ExportPart(**asdict(part), next_cursor=next_cursor)


@operation(
    "POST",
    "/fido2/registry/import",
    grant=Grant.REGISTRY,
    audit="credentials.import",
    max_body=_MAX_IMPORT_BYTES,
)
def import_registry(call: Call, request: Import) -> ImportReport:
    """Merge an export, or a part of one. It never overwrites, lowers a counter or undoes a revocation."""
    store, registry = call.bridge.store, request.checked()
    trust_dropped = records.admit_import(call.grants, store, call.bridge.config.trust, registry)
    _check_contents(registry)
    report = transfer.merge(store, registry)
    report.trust_dropped_count = trust_dropped
    call.audit.fields = {
        "addedCount": report.added_count,
        "updatedCount": report.updated_count,
        "conflictCount": len(report.conflicts),
    }
    if _may_change_outputs(store, registry):
        sync_all(call.bridge, "This part of the export is imported.")
    return report


def _may_change_outputs(store: Store, registry: Registry) -> bool:
    """It goes by the stored credentials: an imported record may revoke one, and claim any `source`."""
    named: list[Credential | Revocation] = [*registry.credentials, *registry.revocations]
    stored = (store.credentials.get(each.rp_id, each.credential_id) for each in named)
    return bool(registry.enrollments) or any(each and each.source is Source.ENROLLMENT for each in stored)


def _check_contents(registry: Registry) -> None:
    """What the store cannot judge by itself. It skips an attestation that is too large to be read."""
    for attestation in registry.attestations:
        if not bounds.is_too_large(attestation) and (problem := _attestation_problem(attestation)):
            raise INVALID_EXPORT(
                f"The attestation {attestation.id!r}: {problem} Correct or remove the record.",
                member="attestations",
            )
    for enrollment in registry.enrollments:
        if enrollment.user is not None and (problem := names.problem(enrollment.user)):
            raise INVALID_EXPORT(
                f"The enrollment {enrollment.id!r}: its user name {problem}. Correct or remove the record.",
                member="enrollments",
            )


def _attestation_problem(attestation: Attestation) -> str | None:
    """Callers share one list of attestations and one set of IDs, which none may spoil for the others."""
    try:
        summarise(attestation)
    except (Rejected, BridgeError) as error:
        return str(error)
    if attestation.request.get("rpId") != attestation.rp_id:
        return "Its `request` is for another RP ID."
    if attestation.rp_id != presets.RP_ID and any(each.id == attestation.id for each in presets.PRESETS):
        return "Its `id` belongs to a preset."
    return None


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
