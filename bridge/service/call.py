"""What an operation is given: the bridge, who asks, how long it has, and its record in the audit log."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bridge.service.access.audit import AuditNote
from bridge.service.access.caller import Caller
from bridge.service.access.policy import Grants
from bridge.service.context import Bridge
from bridge.service.events import Event
from transports.deadline import Deadline

if TYPE_CHECKING:
    from bridge.store import Store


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

    @contextmanager
    def transaction(self) -> Iterator[Store]:
        """One commit for what the block stores and for the call's audit record."""
        with self.bridge.store.transaction():
            yield self.bridge.store
            self.store_audit()

    def store_audit(self) -> None:
        """Happens by itself after the operation. Call it in `store.transaction()` to share that commit."""
        if self.audit.event and not self.audit.stored:
            self.audit.as_filed(self.grants).write(self.bridge.store, self.caller)
            self.audit.stored = True

    def log_audit(self) -> None:
        if self.audit.event:
            self.audit.as_filed(self.grants).log(self.caller)
