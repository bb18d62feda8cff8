"""Approving an enrollment, taking one back, and rewriting the outputs."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import asdict

from bridge.enroll import names
from bridge.enroll.fleet import LOCK, Entry, Fleet, assess, by_profile, read_entries, snapshot
from bridge.enroll.outputs.checks import Finding, check_outputs
from bridge.enroll.reasons import CANNOT_APPROVE, UNKNOWN_ENROLLMENT
from bridge.enroll.record import Record
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.enrollment.delivery import deliver, owner_warnings
from bridge.service.enrollment.profiles import Profiles
from bridge.service.enrollment.sync import sync_all
from bridge.service.operation import operation
from bridge.service.operations.enrollments.listing import EnrollmentSummary, Name
from bridge.store.enrollments import RP_ID, Enrollment, Stage
from bridge.wire.codec import Message


class EnrollmentReference(Message, kw_only=True):
    id: str


class UserReference(Message, kw_only=True):
    user: Name
    profile: str | None = None


class ChangedEnrollment(EnrollmentSummary, kw_only=True):
    warnings: list[Finding]
    withdrawn: list[Record]  # For a caller that keeps files of its own.


class RevokedUser(Message, kw_only=True):
    enrollments: list[ChangedEnrollment]


class SyncedProfiles(Message, kw_only=True):
    profiles: list[str]
    findings: dict[str, list[Finding]]  # By profile, for those that have any.


@operation(
    "POST", "/enrollments/{id}/approve", grant=Grant.REGISTRY, also=Grant.ENROLLMENT, audit="enroll.approve"
)
def approve_enrollment(call: Call, request: EnrollmentReference) -> ChangedEnrollment:
    """Let a key that was enrolled under `approval: true` into the outputs. It can be repeated."""
    call.audit.rp_id = RP_ID
    store = call.bridge.store
    enrollment = _find(call, request)
    fleet, profile = Fleet(store, enrollment.profile), Profiles(call.bridge.config).load(enrollment.profile)
    roster = profile.read_roster()
    with store.database.exclusive(LOCK):
        entry = fleet.entry(enrollment.id)
        _require_rp_ids(call, [entry.enrollment])
        if entry.state not in (Stage.UNAPPROVED, Stage.ENROLLED):
            advice = "Plug it in again to finish it." if entry.state is Stage.PENDING else "Enroll another."
            raise CANNOT_APPROVE(f"The key of {enrollment.user} is {entry.state}. {advice}")
        entry.enrollment.stage = Stage.ENROLLED
        store.enrollments.update(entry.enrollment)
        call.store_audit()
    entry = fleet.entry(enrollment.id)
    warnings = deliver(call.bridge, profile, entry, "approve it again")
    return _changed(entry, [*warnings, *owner_warnings(entry, roster)])


@operation(
    "POST", "/enrollments/{id}/revoke", grant=Grant.REGISTRY, also=Grant.ENROLLMENT, audit="enroll.revoke"
)
def revoke_enrollment(call: Call, request: EnrollmentReference) -> ChangedEnrollment:
    """Revoke all of a key's credentials, as when it is lost. It is not enrolled again if it turns up."""
    call.audit.rp_id = RP_ID
    return _withdraw(call, [_find(call, request)], Stage.REVOKED)[0]


@operation(
    "POST", "/enrollments/{id}/forget", grant=Grant.REGISTRY, also=Grant.ENROLLMENT, audit="enroll.forget"
)
def forget_enrollment(call: Call, request: EnrollmentReference) -> ChangedEnrollment:
    """Revoke all of a key's credentials, and free both the key and its owner's row of the roster."""
    call.audit.rp_id = RP_ID
    return _withdraw(call, [_find(call, request)], Stage.FORGOTTEN)[0]


@operation("POST", "/enrollments/revoke", grant=Grant.REGISTRY, also=Grant.ENROLLMENT, audit="enroll.revoke")
def revoke_user(call: Call, request: UserReference) -> RevokedUser:
    """Revoke every key of one user, as when they leave: under all profiles, unless one is named."""
    call.audit.rp_id = RP_ID
    user = call.audit.fields["user"] = names.tidy(request.user)
    everyone = call.bridge.store.enrollments.all(request.profile)
    if not (own := [each for each in everyone if each.user == user and each.stage is not Stage.REFUSED]):
        raise UNKNOWN_ENROLLMENT(f"No key is enrolled to {user!r}. See `fido-bridge enroll list`.")
    return RevokedUser(enrollments=_withdraw(call, own, Stage.REVOKED))


@operation("POST", "/enrollments/sync", grant=Grant.REGISTRY, also=Grant.ENROLLMENT, audit="enroll.sync")
def sync_outputs(call: Call) -> SyncedProfiles:
    """Bring every profile's outputs up to date, and report entries that are unknown or cannot log in."""
    synced, profiles = sync_all(call.bridge), Profiles(call.bridge.config)
    entries = read_entries(call.bridge.store)
    fleets, registry = by_profile(entries), snapshot(entries)
    found = {
        name: check_outputs(profiles.load(name), snapshot(fleets[name]).live, registry) for name in synced
    }
    return SyncedProfiles(profiles=synced, findings={name: each for name, each in found.items() if each})


def _find(call: Call, reference: EnrollmentReference) -> Enrollment:
    enrollment = call.bridge.store.enrollments.get(reference.id)
    if enrollment is None or enrollment.stage is Stage.REFUSED:
        raise UNKNOWN_ENROLLMENT("No key is enrolled under this ID. See `fido-bridge enroll list`.")
    call.audit.fields |= {"profile": enrollment.profile, "user": enrollment.user}
    return enrollment


def _require_rp_ids(call: Call, enrollments: Sequence[Enrollment]) -> None:
    for enrollment in enrollments:
        for issued in enrollment.issued:
            call.grants.require_rp_id(issued.rp_id)


def _withdraw(call: Call, chosen: Sequence[Enrollment], stage: Stage) -> list[ChangedEnrollment]:
    store = call.bridge.store
    with store.database.exclusive(LOCK):
        # Read again: a key may have gained a credential meanwhile.
        enrollments = [store.enrollments.get(each.id) or each for each in chosen]
        _require_rp_ids(call, enrollments)
        delivered = [each for each in enrollments if each.stage not in (Stage.PENDING, Stage.UNAPPROVED)]
        for enrollment in enrollments:
            for issued in enrollment.issued:
                store.credentials.revoke(issued.rp_id, issued.credential_id)
            # A forgotten key may be someone else's by now.
            if enrollment.stage not in (Stage.FORGOTTEN, Stage.REFUSED):
                enrollment.stage = stage
            store.enrollments.update(enrollment)
        call.store_audit()
    done = (
        f"The key of {chosen[0].user} is revoked."
        if len(chosen) == 1
        else f"The keys of {chosen[0].user} are revoked."
    )
    disks = (f"{disk.path} on {disk.station}" for each in enrollments for disk in each.disks)
    sync_all(
        call.bridge,
        " ".join([done, *(f"The disk {disk} still accepts it." for disk in disks)]),
        {issued.credential_id for each in delivered for issued in each.issued},
    )
    gone = Profiles(call.bridge.config).gone(each.profile for each in enrollments)
    return [
        _changed(assess(each, store.credentials.get), [_gone(each.profile)] if each.profile in gone else [])
        for each in enrollments
    ]


def _gone(profile: str) -> Finding:
    return Finding(
        code="unknown_profile",
        message=f"The profile {profile} is gone. The key has left every file that is on record, and those of "
        "today's profiles. If an older fido-bridge wrote any other, check that yourself.",
    )


def _changed(entry: Entry, warnings: list[Finding]) -> ChangedEnrollment:
    return ChangedEnrollment(
        **asdict(EnrollmentSummary.of(entry)), warnings=warnings, withdrawn=entry.withdrawn
    )
