"""Taking an enrollment back, and rewriting the outputs."""

from __future__ import annotations

from bridge.enroll.fleet import LOCK, assess
from bridge.enroll.reasons import UNKNOWN_ENROLLMENT
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.enrollment.sync import sync_all
from bridge.service.operation import operation
from bridge.service.operations.enrollments.status import EnrollmentSummary
from bridge.store.enrollments import RP_ID, Stage
from bridge.wire.codec import Message


class EnrollmentReference(Message, kw_only=True):
    id: str


class SyncedProfiles(Message, kw_only=True):
    profiles: list[str]


@operation(
    "POST", "/enrollments/{id}/revoke", grant=Grant.REGISTRY, also=Grant.ENROLLMENT, audit="enroll.revoke"
)
def revoke_enrollment(call: Call, request: EnrollmentReference) -> EnrollmentSummary:
    """Revoke all of a key's credentials, as when it is lost. It is not enrolled again if it turns up."""
    return _withdraw(call, request, Stage.REVOKED)


@operation(
    "POST", "/enrollments/{id}/forget", grant=Grant.REGISTRY, also=Grant.ENROLLMENT, audit="enroll.forget"
)
def forget_enrollment(call: Call, request: EnrollmentReference) -> EnrollmentSummary:
    """Revoke all of a key's credentials, and free both the key and its owner's row of the roster."""
    return _withdraw(call, request, Stage.FORGOTTEN)


@operation("POST", "/enrollments/sync", grant=Grant.REGISTRY, also=Grant.ENROLLMENT, audit="enroll.sync")
def sync_outputs(call: Call) -> SyncedProfiles:
    """Bring every profile's outputs up to date with the registry."""
    return SyncedProfiles(profiles=sync_all(call.bridge))


def _withdraw(call: Call, reference: EnrollmentReference, stage: Stage) -> EnrollmentSummary:
    call.audit.rp_id = RP_ID
    store = call.bridge.store
    with store.database.exclusive(LOCK):
        enrollment = store.enrollments.get(reference.id)
        if enrollment is None or enrollment.stage is Stage.REFUSED:
            raise UNKNOWN_ENROLLMENT("No key is enrolled under this ID. See `fido-bridge enroll list`.")
        for issued in enrollment.issued:
            call.grants.require_rp_id(issued.rp_id)
            store.credentials.revoke(issued.rp_id, issued.credential_id)
        if enrollment.stage is not Stage.FORGOTTEN:  # By now the key may be someone else's.
            enrollment.stage = stage
        store.enrollments.update(enrollment)
        call.audit.fields |= {"profile": enrollment.profile, "user": enrollment.user}
        call.store_audit()
    sync_all(call.bridge, f"The key of {enrollment.user} is revoked.")
    return EnrollmentSummary.of(assess(enrollment, store.credentials.get))
