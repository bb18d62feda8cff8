"""Moving the registry between databases: its export and its import."""

from __future__ import annotations

from msgspec.structs import asdict

from bridge.enroll import names
from bridge.service.access import records
from bridge.service.access.policy import Grant
from bridge.service.attestation_summary import summarise
from bridge.service.call import Call
from bridge.service.enrollment.sync import sync_all
from bridge.service.operation import operation
from bridge.store import Attestation, Credential, Source, Store, bounds, transfer
from bridge.store.reasons import INVALID_EXPORT
from bridge.store.records import Revocation
from bridge.store.transfer import Import, ImportReport, Registry
from bridge.verify.rejection import Rejected
from bridge.virtual.attest import presets
from bridge.wire.codec import Message
from bridge.wire.errors import BridgeError

_MAX_IMPORT_BYTES = 16 << 20


class ExportRequest(Message, kw_only=True):
    cursor: str | None = None


class ExportPart(Registry, kw_only=True):
    next_cursor: str | None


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
