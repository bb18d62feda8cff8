"""Reading the audit log."""

from __future__ import annotations

from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.store import AuditEvent
from bridge.store.queries import DEFAULT_PAGE, PageSize
from bridge.store.records import Moment
from bridge.wire.codec import Binary, Message


class AuditQuery(Message, kw_only=True):
    limit: PageSize = DEFAULT_PAGE
    cursor: str | None = None
    rp_id: str | None = None
    event: str | None = None
    result: str | None = None
    credential_id: Binary | None = None
    since: Moment | None = None


class AuditList(Message, kw_only=True):
    events: list[AuditEvent]
    next_cursor: str | None


@operation("GET", "/audit", grant=Grant.REGISTRY, audit=None)
def list_audit_events(call: Call, request: AuditQuery) -> AuditList:
    """List the audit events of the RP IDs granted to the caller, newest first."""
    audit = call.bridge.store.audit
    call.bridge.refusals.flush()
    page = audit.page(
        rp_ids=call.grants.visible_rp_ids(request.rp_id, audit.rp_ids),
        event=request.event,
        result=request.result,
        credential_id=request.credential_id,
        since=request.since,
        limit=request.limit,
        cursor=request.cursor,
    )
    return AuditList(events=page.items, next_cursor=page.next_cursor)
