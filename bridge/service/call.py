"""What an operation is given: the bridge, who asks, how long it has, and its record in the audit log."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bridge.service.access.caller import Caller
from bridge.service.access.policy import Grants
from bridge.service.context import Bridge
from bridge.service.events import Event
from transports.deadline import Deadline

log = logging.getLogger(__name__)


@dataclass(slots=True)
class AuditNote:
    """An operation fills this in as it learns. If it raises, the result and reason code are the error's."""

    event: str | None
    result: str = "ok"
    reason_code: str | None = None
    rp_id: str | None = None
    credential_id: bytes | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    stored: bool = False


@dataclass(slots=True)
class Call:
    bridge: Bridge
    grants: Grants
    deadline: Deadline
    audit: AuditNote
    listener: Callable[[Event], None] | None = None  # None unless the caller reads a stream.

    @property
    def caller(self) -> Caller:
        return self.grants.caller

    def emit(self, event: Event) -> None:
        """Send `{"event": NAME, ...}` to the caller, if it listens. Never blocks."""
        if self.listener:
            self.listener(event)

    def store_audit(self) -> None:
        """Happens by itself after the operation. Call it in `store.transaction()` to share that commit."""
        note = self.audit
        if note.event and not note.stored:
            self.bridge.store.audit.record(
                note.event,
                result=note.result,
                caller=str(self.caller),
                rp_id=note.rp_id,
                credential_id=note.credential_id,
                reason_code=note.reason_code,
                fields=note.fields,
            )
            note.stored = True

    def log_audit(self) -> None:
        note = self.audit
        if note.event and log.isEnabledFor(logging.INFO):
            from bridge.store import credential_id_hash  # Late, like the store itself.

            fields = {
                "caller": str(self.caller),
                "rpId": note.rp_id,
                "credentialIdHash": note.credential_id and credential_id_hash(note.credential_id),
                "result": note.result,
                "reasonCode": note.reason_code,
            }
            log.info(note.event, extra={"fields": fields | note.fields})
