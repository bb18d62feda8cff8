"""Who has which keys, who still needs one, and what needs an administrator's attention."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from msgspec import field

from bridge.enroll.fleet import IN_USE, Entry, by_profile, read_entries, snapshot
from bridge.enroll.outputs.checks import Finding, check_outputs, some
from bridge.enroll.owners import Owner, PersonState, next_owner, owners
from bridge.enroll.profile import Profile
from bridge.enroll.record import Snapshot
from bridge.enroll.roster import Roster
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.enrollment.delivery import owner_standing
from bridge.service.enrollment.profiles import DEFAULT, Profiles
from bridge.service.operation import operation
from bridge.service.operations.enrollments.listing import EnrollmentSummary, Name
from bridge.store import queries
from bridge.store.enrollments import EnrolledKey, Stage
from bridge.wire.codec import Message
from bridge.wire.errors import BridgeError

LARGE_FLEET = 200  # Keys. Asking a new one about them takes 25 commands or more.


class RosterRow(Message, kw_only=True):
    line: int | None
    user: str
    display_name: str | None
    state: PersonState  # That of the person's best key.
    key: EnrolledKey | None
    keys: int  # Those that log in.
    needs: int  # How many more to enroll.


class RosterProgress(Message, kw_only=True):
    """It counts people, not keys."""

    path: str
    total: int
    done: int  # They have a key that logs in.
    needing: int  # They need a key: a first one, a spare, or one in place of a revoked one.
    keys_per_person: int
    next: str | None
    warning: str | None
    rows: list[RosterRow]


class EnrollmentCounts(Message, kw_only=True, omit_defaults=True):
    """It counts keys, not people."""

    enrolled: int
    pending: int
    revoked: int
    refused: int
    unapproved: int = 0
    off_roster: int = 0  # Among those above: in use, though the owner is disabled or not on the roster.


class ProfileStatus(Message, kw_only=True):
    name: str
    counts: EnrollmentCounts
    automatic: bool = False
    readers: tuple[str, ...] = ()
    rp_ids: tuple[str, ...] = ()
    roster: RosterProgress | None = None
    problem: str | None = None  # Why the profile or its roster cannot be used.
    findings: list[Finding] = field(default_factory=list)
    unapproved: list[EnrollmentSummary] = field(default_factory=list)
    off_roster: list[EnrollmentSummary] = field(default_factory=list)


class StatusQuery(Message, kw_only=True):
    profile: str | None = None
    search: Name | None = None  # Only the rows with this in a user name, name or serial number.
    limit: queries.PageSize | None = None  # For each list of rows or keys. Without it they are whole.
    cursor: str | None = None


class EnrollmentStatus(Message, kw_only=True):
    profiles: list[ProfileStatus]
    next_cursor: str | None


@operation("GET", "/enrollments/status", grant=Grant.REGISTRY, also=Grant.ENROLLMENT, audit="enroll.status")
def enrollment_status(call: Call, request: StatusQuery) -> EnrollmentStatus:
    """Show each profile's progress through its roster, and what is wrong with its keys or outputs."""
    start = queries.read_cursor(request.cursor, queries.RowNumber) if request.cursor else 0
    profiles, entries = Profiles(call.bridge.config), read_entries(call.bridge.store)
    fleets, registry = by_profile(entries), snapshot(entries)
    known = sorted({*profiles.names(), *fleets}) or [DEFAULT]
    if request.profile is not None:
        if request.profile not in known:
            profiles.load(request.profile)  # It says which there are.
        known = [request.profile]
    statuses = [_status(profiles, name, fleets[name], registry, request.search or "") for name in known]
    end, more = start + request.limit if request.limit else None, False
    for status in statuses:
        for listed in (status.unapproved, status.off_roster, status.roster.rows if status.roster else []):
            more |= end is not None and len(listed) > end
            del listed[len(listed) if end is None else end :], listed[:start]
    return EnrollmentStatus(profiles=statuses, next_cursor=queries.write_cursor(end) if more else None)


def _status(
    profiles: Profiles, name: str, entries: Sequence[Entry], registry: Snapshot, search: str
) -> ProfileStatus:
    states: Counter[str] = Counter(entry.state for entry in entries)
    counts = EnrollmentCounts(**{state: states[state] for state in EnrollmentCounts.__struct_fields__})
    status, roster = ProfileStatus(name=name, counts=counts), None
    try:
        # A profile that was retired is no problem, unless it left keys that log in.
        if name in (DEFAULT, *profiles.names()) or any(entry.state in IN_USE for entry in entries):
            profile = profiles.load(name)
            status.automatic, status.readers = profile.automatic, profile.readers
            status.rp_ids = tuple(profile.wanted())
            status.findings = [
                *check_outputs(profile, snapshot(entries).live, registry),
                *_advice(profile, entries),
            ]
            if roster := profile.read_roster():
                status.roster = _progress(profile, roster, entries, search)
    except BridgeError as error:
        status.problem = error.message
    status.unapproved = [EnrollmentSummary.of(x, roster) for x in entries if x.state is Stage.UNAPPROVED]
    status.off_roster = [EnrollmentSummary.of(x, roster) for x in entries if owner_standing(x, roster)]
    counts.off_roster = len(status.off_roster)
    return status


def _advice(profile: Profile, entries: Sequence[Entry]) -> Iterator[Finding]:
    if damaged := [entry.enrollment.id for entry in entries if entry.damaged]:
        message = f"No output can hold the enrollments {some(damaged)}. Use `enroll forget`."
        yield Finding(code="enrollment_damaged", message=message, serious=True)
    if (profile.automatic or profile.readers) and not profile.approval:
        message = "Whoever can plug in or tap a key here gets a login. Add `approval: true` to the profile."
        yield Finding(code="automatic_without_approval", message=message)
    if (
        profile.identify_by != "passkey"
        and (size := sum(entry.holds_key for entry in entries)) >= LARGE_FLEET
    ):
        yield Finding(
            code="large_fleet",
            message=f"Each new key is asked about all {size:,} enrolled ones, which is slow. "
            "Add `identify_by: passkey` to the profile.",
        )


def _progress(profile: Profile, roster: Roster, entries: Sequence[Entry], search: str) -> RosterProgress:
    everyone = owners(roster.people, entries, profile.keys_per_person)
    following = next_owner(everyone)
    return RosterProgress(
        path=str(profile.roster),
        total=len(everyone),
        done=sum(owner.count(Stage.ENROLLED) > 0 for owner in everyone),
        needing=sum(owner.needs > 0 for owner in everyone),
        keys_per_person=profile.keys_per_person,
        next=following.user if following else None,
        warning=roster.warning,
        rows=[_row(owner) for owner in everyone if _matches(owner, search.strip().casefold())],
    )


def _matches(owner: Owner, search: str) -> bool:
    texts = (owner.person.user, owner.person.display_name, *(x.enrollment.key.serial for x in owner.keys))
    return any(search in text.casefold() for text in texts if text)


def _row(owner: Owner) -> RosterRow:
    person, (state, best) = owner.person, owner.best
    return RosterRow(
        line=person.line,
        user=person.user,
        display_name=person.display_name,
        state=state,
        key=best.enrollment.key if best else None,
        keys=owner.count(Stage.ENROLLED),
        needs=owner.needs,
    )
