"""Records refusals so that no flood of them costs much: repeats become one record with a `count`."""

from __future__ import annotations

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from bridge.service.access.audit import AuditNote
from bridge.service.access.caller import Caller
from bridge.wire.errors import BridgeError

if TYPE_CHECKING:
    from bridge.store import Store

log = logging.getLogger(__name__)

EVENT = "access.refused"
PERIOD_SECONDS = 60
MOST_KINDS_EACH = 128  # For one user in one period. That user's further refusals share one record.
_WRITE_SECONDS = 1.0


@dataclass(slots=True, eq=False)
class _Tally:
    caller: Caller
    note: AuditNote
    count: int = 0
    event_id: int | None = None


class Refusals:
    def __init__(self, store: Callable[[], Store]) -> None:
        self._store = store
        self._lock, self._writing = threading.Lock(), threading.Lock()
        self._period_end = 0.0
        self._tallies: dict[object, _Tally] = {}
        self._kinds: Counter[int] = Counter()
        self._unwritten: dict[_Tally, None] = {}  # In order.
        self._timer: threading.Timer | None = None

    def add(self, caller: Caller, note: AuditNote) -> bool:
        """Never blocks. True for the first of its kind, which is worth a `flush` before the caller hears."""
        with self._lock:
            tally = self._tally(caller, note)
            tally.count += 1
            self._unwritten[tally] = None
            if self._timer is None:
                self._timer = threading.Timer(_WRITE_SECONDS, self.flush)
                self._timer.daemon = True
                self._timer.start()
            return tally.count == 1

    def flush(self) -> None:
        """Bring the records up to date now, rather than within a second."""
        with self._writing:
            with self._lock:
                tallies, self._unwritten = self._unwritten, {}
                if self._timer:
                    self._timer.cancel()
                    self._timer = None
            try:
                for tally in tallies:
                    self._write(tally)
            except BridgeError as error:
                log.error("The audit record was not stored. %s", error.message)

    def _tally(self, caller: Caller, note: AuditNote) -> _Tally:
        if (now := time.monotonic()) >= self._period_end:
            self._period_end, self._tallies, self._kinds = now + PERIOD_SECONDS, {}, Counter()
        kind: object = (caller.identity, caller.executable, repr(note))
        if kind not in self._tallies:
            if self._kinds[caller.uid] >= MOST_KINDS_EACH:
                kind, note = caller.uid, AuditNote(EVENT, note.result, note.reason_code)
            self._kinds[caller.uid] += 1
        return self._tallies.setdefault(kind, _Tally(caller, note))

    def _write(self, tally: _Tally) -> None:
        note, count = tally.note, tally.count
        if count > 1:
            note = replace(note, fields=note.fields | {"count": count})
        note.log(tally.caller)
        if tally.event_id is None:
            tally.event_id = note.write(self._store(), tally.caller)
        else:
            self._store().audit.amend(tally.event_id, note.fields)
