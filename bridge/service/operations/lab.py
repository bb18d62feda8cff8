"""Reading the lab's reports, and making way for it. The lab itself runs only from the command line."""

from __future__ import annotations

from typing import Annotated

from msgspec import Meta

from bridge.lab.archive import Archive
from bridge.lab.diff import Diff, compare
from bridge.lab.report import Report, ReportSummary
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.wire.codec import Message

_LONGEST_RESERVATION = 30 * 24 * 60 * 60


class LabReportQuery(Message, kw_only=True):
    limit: Annotated[int, Meta(ge=1, le=200)] = 50
    cursor: str | None = None


class LabReportList(Message, kw_only=True):
    reports: list[ReportSummary]
    next_cursor: str | None


class LabReportRequest(Message, kw_only=True):
    id: str


class LabDiffRequest(Message, kw_only=True):
    before: str
    after: str


class Reservation(Message, kw_only=True):
    """A place is a key's `port` or, if it has none, its `path`."""

    places: list[str]


@operation(
    "POST",
    "/lab/reserve",
    grant=Grant.KEY_ADMIN,
    audit="lab.reserve",
    seconds=_LONGEST_RESERVATION,
    streams=True,
)
def reserve_keys(call: Call, request: Reservation) -> Reservation:
    """Stream `ready`, and leave the keys at these places alone until the caller hangs up."""
    with call.bridge.events.subscribe(call.deadline) as events, call.bridge.ring.reserve(set(request.places)):
        call.emit({"event": "ready"})
        for _ in events:  # They end with the call, and when the grants change.
            pass
    return request


@operation("GET", "/lab/reports", grant=Grant.OPERATOR, audit=None)
def list_lab_reports(call: Call, request: LabReportQuery) -> LabReportList:
    """List the lab's reports, newest first."""
    reports, cursor = Archive(call.bridge.state_dir).page(request.limit, request.cursor)
    return LabReportList(reports=[report.summary() for report in reports], next_cursor=cursor)


@operation("GET", "/lab/reports/{id}", grant=Grant.OPERATOR, audit=None)
def get_lab_report(call: Call, request: LabReportRequest) -> Report:
    """Return one of the lab's reports."""
    return Archive(call.bridge.state_dir).get(request.id)


@operation("GET", "/lab/diff", grant=Grant.OPERATOR, audit=None)
def diff_lab_reports(call: Call, request: LabDiffRequest) -> Diff:
    """Compare two of the lab's reports, given by their IDs."""
    archive = Archive(call.bridge.state_dir)
    return compare(archive.get(request.before), archive.get(request.after))
