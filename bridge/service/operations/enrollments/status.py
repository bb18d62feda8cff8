"""Who has which key, who is still waiting, and which keys were refused."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from bridge.enroll.fleet import CredentialState, Entry, Fleet, assess
from bridge.enroll.roster import Person
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.enrollment.profiles import DEFAULT, Profiles
from bridge.service.operation import operation
from bridge.service.operations.credentials import PageSize
from bridge.store.enrollments import EnrolledKey, Stage
from bridge.store.queries import DEFAULT_PAGE
from bridge.wire.codec import Binary, Message
from bridge.wire.errors import BridgeError

_BEST_FIRST: tuple[Literal["enrolled", "pending", "revoked"], ...] = ("enrolled", "pending", "revoked")


class EnrolledCredential(Message, kw_only=True):
    rp_id: str
    credential_id: Binary
    state: CredentialState


class EnrollmentSummary(Message, kw_only=True):
    id: str
    profile: str
    state: Stage
    user: str | None
    display_name: str | None
    key: EnrolledKey
    station: str
    created_at: datetime
    reason_code: str | None
    message: str | None
    credentials: list[EnrolledCredential]

    @classmethod
    def of(cls, entry: Entry) -> EnrollmentSummary:
        stored = {*cls.__struct_fields__} - {"state", "credentials"}
        return cls(
            **{name: getattr(entry.enrollment, name) for name in stored},
            state=entry.state,
            credentials=[
                EnrolledCredential(rp_id=issued.rp_id, credential_id=issued.credential_id, state=state)
                for issued, state in entry.credentials
            ],
        )


class EnrollmentQuery(Message, kw_only=True):
    profile: str | None = None
    refused: bool | None = None
    limit: PageSize = DEFAULT_PAGE
    cursor: str | None = None


class EnrollmentList(Message, kw_only=True):
    enrollments: list[EnrollmentSummary]
    next_cursor: str | None


class RosterRow(Message, kw_only=True):
    line: int | None
    user: str
    display_name: str | None
    state: Literal["waiting", "pending", "enrolled", "revoked"] = "waiting"
    key: EnrolledKey | None = None


class RosterProgress(Message, kw_only=True):
    path: str
    total: int
    done: int
    next: str | None
    warning: str | None
    rows: list[RosterRow]


class EnrollmentCounts(Message, kw_only=True):
    enrolled: int
    pending: int
    revoked: int
    refused: int


class ProfileStatus(Message, kw_only=True):
    name: str
    counts: EnrollmentCounts
    automatic: bool = False
    readers: tuple[str, ...] = ()
    rp_ids: tuple[str, ...] = ()
    roster: RosterProgress | None = None
    problem: str | None = None  # Why the profile or its roster cannot be used.


class StatusQuery(Message, kw_only=True):
    profile: str | None = None


class EnrollmentStatus(Message, kw_only=True):
    profiles: list[ProfileStatus]


@operation("GET", "/enrollments", grant=Grant.REGISTRY, also=Grant.ENROLLMENT, audit="enroll.list")
def list_enrollments(call: Call, request: EnrollmentQuery) -> EnrollmentList:
    """List the enrolled and the refused keys, newest first."""
    store = call.bridge.store
    page = store.enrollments.page(
        profile=request.profile,
        refused=request.refused,
        newest_first=True,
        limit=request.limit,
        cursor=request.cursor,
    )
    summaries = [EnrollmentSummary.of(assess(each, store.credentials.get)) for each in page.items]
    return EnrollmentList(enrollments=summaries, next_cursor=page.next_cursor)


@operation("GET", "/enrollments/status", grant=Grant.REGISTRY, also=Grant.ENROLLMENT, audit="enroll.status")
def enrollment_status(call: Call, request: StatusQuery) -> EnrollmentStatus:
    """Show each profile's progress through its roster."""
    store, profiles = call.bridge.store, Profiles(call.bridge.config)
    known = sorted({*profiles.names(), *store.enrollments.profiles()}) or [DEFAULT]
    if request.profile is not None:
        if request.profile not in known:
            profiles.load(request.profile)  # It says which there are.
        known = [request.profile]
    return EnrollmentStatus(profiles=[_status(profiles, Fleet(store, name)) for name in known])


def _status(profiles: Profiles, fleet: Fleet) -> ProfileStatus:
    entries = fleet.entries()
    states: Counter[str] = Counter(entry.state for entry in entries)
    counts = EnrollmentCounts(**{state: states[state] for state in EnrollmentCounts.__struct_fields__})
    status = ProfileStatus(name=fleet.profile, counts=counts)
    try:
        profile = profiles.load(fleet.profile)
        status.automatic, status.readers = profile.automatic, profile.readers
        status.rp_ids = tuple(profile.wanted())
        if roster := profile.read_roster():
            rows = _rows(roster.people, entries)
            status.roster = RosterProgress(
                path=str(profile.roster),
                total=len(rows),
                done=sum(row.state == "enrolled" for row in rows),
                next=next((row.user for row in rows if row.state == "waiting"), None),
                warning=roster.warning,
                rows=rows,
            )
    except BridgeError as error:
        status.problem = error.message
    return status


def _rows(people: Sequence[Person], entries: Sequence[Entry]) -> list[RosterRow]:
    rows = {
        person.user.casefold(): RosterRow(
            line=person.line, user=person.user, display_name=person.display_name
        )
        for person in people
    }
    for state in reversed(_BEST_FIRST):  # Of a person's several keys, the best and newest shows.
        for entry in entries:
            if entry.state == state and (row := rows.get((entry.enrollment.user or "").casefold())):
                row.state, row.key = state, entry.enrollment.key
    return [*rows.values()]
