"""Takes one request through the same steps for every front end: route, grant, parse, run, audit."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl

from bridge.client.failures import explain
from bridge.service import catalog, limits, unknown_members
from bridge.service.access import refusals
from bridge.service.access.audit import AuditNote
from bridge.service.access.caller import Caller
from bridge.service.access.policy import Grants
from bridge.service.call import Call
from bridge.service.context import Bridge
from bridge.service.events import Event
from bridge.service.reasons import INTERNAL_ERROR, MISSING_GRANT, TOO_MANY_CEREMONIES
from bridge.wire import codec
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline
from transports.errors import TransportError

log = logging.getLogger(__name__)

_REFUSALS = (MISSING_GRANT.code, TOO_MANY_CEREMONIES.code)


class Dispatch:
    """Making one is quick and does no I/O. Only `perform` and `stream` block."""

    def __init__(self, bridge: Bridge, grants: Grants | None, method: str, target: str) -> None:
        """`grants` is None for work that a user does in their own process, with their own access."""
        path, _, query = target.partition("?")
        self.operation, self._path_members = catalog.find(method, path)
        self._query_members = dict(parse_qsl(query)) if query else {}
        self._unknown_members: list[str] = []
        self.deadline = Deadline(self.operation.seconds)
        if grants is None:
            grants = Grants.everything(Caller.this_process())
        self._call = Call(bridge, grants, self.deadline, AuditNote(self.operation.audit))

    @property
    def counted_as(self) -> object:
        return self._call.grants.counted_as

    def refuse(self) -> tuple[BridgeError, bool] | None:
        """If the caller lacks the route's grant: the error, and whether `Refusals.flush` is due."""
        try:
            self._require_grants()
        except BridgeError as error:
            return self._noted(error), self._count_refusal()
        return None

    def perform(self, body: bytes) -> Any:
        """The operation's reply. Raises only `BridgeError`."""
        try:
            return self._run(body)
        except Exception as cause:  # noqa: BLE001
            # A variable for the error would tie it to this frame, and keep the body until a collection.
            raise self._noted(as_bridge_error(cause)) from None
        finally:
            self._close_audit()

    def stream(self, body: bytes, listener: Callable[[Event], None]) -> Event:
        """The same, with events going to `listener`. Returns the last one: the result or the error."""
        self._call.listener = listener
        try:
            return {"event": "result", **codec.to_json(self.perform(body))}
        except Exception as cause:  # noqa: BLE001
            return error_event(as_bridge_error(cause))

    def _run(self, body: bytes) -> Any:
        operation, call = self.operation, self._call
        self._require_grants()
        if operation.request_type is None:
            return operation.function(call)
        reply = operation.function(call, self._parse(body, operation.request_type))
        if operation.method == "POST":
            in_query = [name for name in self._query_members if name not in operation.query]
            unknown_members.warn(reply, operation.request_type, self._unknown_members, in_query)
        return reply

    def _require_grants(self) -> None:
        for grant in self.operation.grants:
            self._call.grants.require(grant)

    def _parse(self, body: bytes, kind: type[Any]) -> Any:
        """Apart from `_run`, so that unknown members are not kept in memory while a key waits."""
        operation = self.operation
        if operation.method == "POST":
            members = limits.parse_body(body, operation.max_body)
            self._unknown_members = unknown_members.find(members, kind)
            members |= {name: value for name, value in self._query_members.items() if name in operation.query}
        else:
            members = self._query_members
        return codec.convert(members | self._path_members, kind, strict=operation.method == "POST")

    def _noted(self, error: BridgeError) -> BridgeError:
        note = self._call.audit
        if error.reason is MISSING_GRANT and not note.event:
            note.event = refusals.EVENT
            note.fields["route"] = f"{self.operation.method} {self.operation.path}"
        # Whatever the operation stored of a success went with its transaction.
        note.result, note.reason_code, note.stored = "error", error.reason_code, False
        return error

    def _count_refusal(self) -> bool:
        call = self._call
        return call.bridge.refusals.add(call.caller, call.audit.as_filed(call.grants))

    def _close_audit(self) -> None:
        call = self._call
        if call.audit.event and call.audit.reason_code in _REFUSALS:
            if self._count_refusal():
                call.bridge.refusals.flush()
            return
        call.log_audit()
        try:
            call.store_audit()
        except BridgeError as error:
            # What was done is done, and the caller must hear how it went.
            log.error("The audit record was not stored. %s", error.message)


def error_event(error: BridgeError) -> Event:
    return {"event": "error", "error": error.to_json(), "status": error.status}


def as_bridge_error(error: BaseException) -> BridgeError:
    if isinstance(error, BridgeError | TransportError):
        return explain(error)
    log.error("internal error", exc_info=error)
    return INTERNAL_ERROR(f"fido-bridge failed ({type(error).__name__}). Please report it, with its log.")
