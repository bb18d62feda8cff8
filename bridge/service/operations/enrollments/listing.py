"""The enrolled and the refused keys."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from functools import cache
from typing import Annotated

from msgspec import Meta

from bridge.enroll import names
from bridge.enroll.fleet import CredentialState, Entry, assess
from bridge.enroll.roster import Roster
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.enrollment.delivery import owner_standing
from bridge.service.enrollment.profiles import Profiles
from bridge.service.operation import operation
from bridge.store.enrollments import Disk, EnrolledKey, Stage
from bridge.store.queries import DEFAULT_PAGE, PageSize
from bridge.wire.codec import Binary, Message
from bridge.wire.errors import BridgeError

Name = Annotated[str, Meta(max_length=256)]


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
    disks: list[Disk]
    owner_standing: str | None  # Why its owner should have no key, such as `not on the roster` or `disabled`.

    @classmethod
    def of(cls, entry: Entry, roster: Roster | None = None) -> EnrollmentSummary:
        stored = {*cls.__struct_fields__} - {"state", "credentials", "owner_standing"}
        return cls(
            **{name: getattr(entry.enrollment, name) for name in stored},
            state=entry.state,
            credentials=[
                EnrolledCredential(rp_id=issued.rp_id, credential_id=issued.credential_id, state=state)
                for issued, state in entry.credentials
            ],
            owner_standing=owner_standing(entry, roster),
        )


class EnrollmentQuery(Message, kw_only=True):
    profile: str | None = None
    user: Name | None = None
    refused: bool | None = None
    limit: PageSize = DEFAULT_PAGE
    cursor: str | None = None


class EnrollmentList(Message, kw_only=True):
    enrollments: list[EnrollmentSummary]
    next_cursor: str | None


@operation("GET", "/enrollments", grant=Grant.REGISTRY, also=Grant.ENROLLMENT, audit="enroll.list")
def list_enrollments(call: Call, request: EnrollmentQuery) -> EnrollmentList:
    """List the enrolled and the refused keys, newest first."""
    store = call.bridge.store
    page = store.enrollments.page(
        profile=request.profile,
        user=request.user and names.tidy(request.user),
        refused=request.refused,
        newest_first=True,
        limit=request.limit,
        cursor=request.cursor,
    )
    summaries = summarise(call, (assess(each, store.credentials.get) for each in page.items))
    return EnrollmentList(enrollments=summaries, next_cursor=page.next_cursor)


def summarise(call: Call, entries: Iterable[Entry]) -> list[EnrollmentSummary]:
    """Each beside its profile's roster. It is for `status` to report one that cannot be read."""

    @cache
    def roster(profile: str) -> Roster | None:
        with suppress(BridgeError):
            return Profiles(call.bridge.config).load(profile).read_roster()
        return None

    return [EnrollmentSummary.of(entry, roster(entry.enrollment.profile)) for entry in entries]
