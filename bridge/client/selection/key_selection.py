"""One job, offered to every key, present or yet to arrive. The first to finish it wins."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

from bridge.client import reasons
from bridge.client.candidates import Candidate, CandidatePool
from bridge.client.failures import KEY_FAILURES, explain, unusable
from bridge.client.interaction import Busy, Interaction, Skipped, Waiting
from bridge.client.keyring import ConnectedKey, KeyRing
from bridge.client.session import Session
from bridge.ctap.status import ERR
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline
from transports.errors import Cancelled, CardReset, TimedOut
from transports.spec import NFC, PHONE

T = TypeVar("T")

SILENT_SECONDS = 2.0  # After this a key that has said nothing is reported. It stays a candidate.
_LAST_ANSWER_SECONDS = 1.0  # For a key that finished just as time ran out to hand in its answer.
_MAX_RESTARTS = 3
_WANTS_NEW_TAP = (ERR.UP_REQUIRED, ERR.USER_ACTION_TIMEOUT)
# These say nothing about the key that was meant, so they come last in the deadline's error.
_UNINFORMATIVE = (reasons.DEVICE_GONE, reasons.DEVICE_PROTOCOL_ERROR, reasons.DEVICE_UNUSABLE)


@dataclass(slots=True)
class _Run(Generic[T]):
    candidate: Candidate
    started: float = 0.0
    result: tuple[T] | None = None
    error: BaseException | None = None
    reported_silent: bool = False


class KeySelection(Generic[T]):
    """`job` runs on each key's thread. It may claim the request early, which cancels the others.

    If `repeatable`, it runs again when a card that was lifted comes back. A `phone` takes part beside
    the keys, or alone if `device` names it, and is retired afterwards.
    """

    def __init__(
        self,
        ring: KeyRing,
        job: Callable[[Session], T],
        device: str | ConnectedKey | None,
        interaction: Interaction,
        deadline: Deadline,
        *,
        repeatable: bool = True,
        phone: ConnectedKey | None = None,
    ) -> None:
        self._ring, self._job, self._phone = ring, job, phone
        self._device = phone if phone and device == PHONE else device
        self._interaction, self._deadline, self._repeatable = interaction, deadline, repeatable
        self._pool = CandidatePool(named=device is not None)
        self._finished: SimpleQueue[_Run[T] | None] = SimpleQueue()
        self._running: dict[ConnectedKey, _Run[T]] = {}
        self._entered: set[ConnectedKey] = set()
        self._restarts: Counter[ConnectedKey] = Counter()
        self._excluded: set[str] = set()  # The IDs of keys that may have made the credential already.
        self._reader: str | None = None  # The ID under which the chosen card must come back.
        self._failures: dict[str, BridgeError] = {}
        self._waiting = False
        self._code_not_shown = False  # The phone failed before anyone could have tried it.

    def run(self) -> T:
        wake = partial(self._finished.put, None)
        try:
            with self._ring.watching(wake), self._deadline.on_cancel(wake):
                self._admit_arrivals()
                while self._deadline.remaining:
                    if (run := self._next(self._seconds_to_wait())) and (result := self._handle_outcome(run)):
                        return result[0]
                    self._report_silence()
                    if self._deadline.remaining:
                        self._admit_arrivals()
            return self._finish_at_deadline()
        finally:
            for run in self._running.values():
                run.candidate.deadline.cancel()
            if self._phone:
                self._phone.retire()

    def _admit_arrivals(self) -> None:
        if self._pool.winner:
            return
        # A card that is tapped again while its PIN is being typed must wait for that PIN.
        engaged = {key.info.id for key in self._running}
        for key in self._eligible_keys():
            if key not in self._entered and key.info.id not in engaged:
                self._entered.add(key)
                self._enter(key)
        # Every candidate is admitted before any job starts, so that none takes itself for the only one.
        for run in [run for run in self._running.values() if not run.started]:
            self._start(run)
        if not self._running and not self._waiting:
            self._announce_waiting("Plug in a security key, or put it on the reader.")
        self._waiting = not self._running

    def _eligible_keys(self) -> list[ConnectedKey]:
        if isinstance(self._device, ConnectedKey):
            keys = [self._device]
        elif self._device is None:
            keys = [*self._ring.keys(), *filter(None, [self._phone])]
        elif self._running:
            keys = []
        elif key := self._ring.find(self._device):
            keys = [key]
        elif self._reader or self._device.startswith(NFC):
            keys = []
        else:
            raise self._ring.absence(self._device)
        return [
            key for key in keys if key.info.id not in self._excluded and self._reader in (None, key.info.id)
        ]

    def _enter(self, key: ConnectedKey) -> None:
        if key.info.problem:
            self._skip(key, unusable(key.info, key.info.problem))
            return
        candidate = self._pool.admit(key, Deadline(self._deadline.remaining))
        self._running[key] = _Run(candidate)
        if candidate.queued:
            message = f"{key.info.name} is serving another request. This one is next in line."
            self._interaction.notify(Busy(message=message, device=key.info.id, reason_code="queued"))

    def _start(self, run: _Run[T]) -> None:
        candidate, run.started = run.candidate, time.monotonic()

        def work() -> None:
            candidate.queued, run.started = False, time.monotonic()
            session = Session(candidate, self._interaction)
            try:
                candidate.deadline.check()
                try:
                    run.result = (self._job(session),)
                finally:
                    session.release()
            except BaseException as error:  # noqa: BLE001 - Judged on the caller's thread.
                run.error = error

        def done() -> None:
            candidate.leave()
            self._finished.put(run)

        if not candidate.key.submit(work, candidate.deadline, done):
            run.error = reasons.DEVICE_GONE(f"{candidate.key.info.name} is gone. Plug it in, and try again.")
            done()

    def _next(self, seconds: float) -> _Run[T] | None:
        with suppress(Empty):
            if run := self._finished.get(timeout=seconds):
                return self._running.pop(run.candidate.key)
        return None

    def _handle_outcome(self, run: _Run[T]) -> tuple[T] | None:
        """The result; or raise if this failure is the outcome; or carry on without the key."""
        candidate, key = run.candidate, run.candidate.key
        if self._pool.winner not in (None, candidate) or self._reader not in (None, key.info.id):
            return None
        if run.result or not self._deadline.remaining:
            if run.error:  # Keep what the key reported as time ran out.
                self._failures[key.info.id] = self._explain(run)
            return run.result
        error = self._explain(run)
        self._code_not_shown |= key is self._phone and not candidate.declared
        if key.info.transport == "nfc" and self._await_card(run, error):
            return None
        if error.reason is reasons.OUTCOME_UNKNOWN:
            self._excluded.add(key.info.id)
        # Whoever has touched a key, or is about to be asked for its PIN, is waiting to hear about that key.
        gone = error.reason is reasons.DEVICE_GONE
        awaited = (candidate.engaged and not gone) or key.info.id in self._excluded
        # Where a phone takes part, declining on any device ends the ceremony for all, as it does in Chromium.
        declined = candidate.engaged and error.details.get("ctapStatus") == ERR.OPERATION_DENIED
        with_phone = key is self._phone or self._phone in self._running
        if self._pool.winner is candidate or (awaited and not self._running) or (declined and with_phone):
            raise error
        # A simulator that hangs up, and accepts a new connection at once, has never left.
        hung_up = gone and key.info.transport == "socket"
        if not (hung_up and not self._pool.named and self._start_over(key)):
            self._skip(key, error)
        return None

    def _explain(self, run: _Run[T]) -> BridgeError:
        assert run.error
        if not isinstance(run.error, KEY_FAILURES):
            raise run.error
        error = explain(run.error, run.candidate.key.info)
        if error.reason in _UNINFORMATIVE:
            run.candidate.key.cached_info = None
        return error

    def _await_card(self, run: _Run[T], error: BridgeError) -> bool:
        """Whether a new tap, or just a new start, will let this card finish."""
        key = run.candidate.key
        lifted = error.reason is reasons.DEVICE_GONE
        stale = error.details.get("ctapStatus") in _WANTS_NEW_TAP
        if not (lifted or stale) or not (self._repeatable or self._pool.entered_pin):
            return False
        if self._pool.winner is run.candidate or self._pool.named:
            self._reader = key.info.id
            self._pool.reopen()
        if isinstance(self._device, ConnectedKey):
            self._device = key.info.id  # The card will come back as another key.
        self._failures[key.info.id] = error
        if not (isinstance(run.error, CardReset) and self._start_over(key)):
            self._announce_waiting("Lift the key, and tap it again." if stale else "Tap the key again.", key)
        return True

    def _start_over(self, key: ConnectedKey) -> bool:
        if self._restarts[key] == _MAX_RESTARTS or not self._ring.is_present(key):
            return False
        self._restarts[key] += 1
        self._entered.remove(key)
        return True

    def _skip(self, key: ConnectedKey, error: BridgeError) -> None:
        if self._pool.named:
            raise error
        self._failures[key.info.id] = error
        self._interaction.notify(
            Skipped(message=error.message, device=key.info.id, reason_code=error.reason.code)
        )

    def _announce_waiting(self, message: str, key: ConnectedKey | None = None) -> None:
        self._waiting = True
        self._interaction.notify(Waiting(message=message, device=key.info.id if key else None))

    def _silent_runs(self) -> list[_Run[T]]:
        return [run for run in self._running.values() if run.candidate.silent and not run.reported_silent]

    def _seconds_to_wait(self) -> float:
        now = time.monotonic()
        limits = (max(0.0, run.started + SILENT_SECONDS - now) for run in self._silent_runs())
        return min([self._deadline.remaining, *limits])

    def _report_silence(self) -> None:
        for run in self._silent_runs():
            if time.monotonic() >= run.started + SILENT_SECONDS:
                run.reported_silent = True
                device = run.candidate.key.info
                message = f"{device.name} has not answered yet. Unless it is blinking, plug it in again."
                self._interaction.notify(Busy(message=message, device=device.id, reason_code="device_silent"))

    def _finish_at_deadline(self) -> T:
        queued = [key for key, run in self._running.items() if run.candidate.queued]
        for key, run in list(self._running.items()):
            if key in queued or self._deadline.cancelled:
                run.candidate.deadline.cancel()
            if key in queued:
                message = f"{key.info.name} served other requests until time ran out. Try again."
                self._failures[key.info.id] = reasons.DEVICE_BUSY(message, device=key.info.id)
        grace = Deadline(_LAST_ANSWER_SECONDS)
        while self._running.keys() - queued and grace.remaining:
            ended = self._next(grace.remaining)
            if ended and ended.candidate.key not in queued and (result := self._handle_outcome(ended)):
                return result[0]
        if self._deadline.cancelled:
            raise explain(Cancelled())
        for key in self._running.keys() - queued:
            self._failures[key.info.id] = explain(TimedOut(), key.info)
        raise self._deadline_error()

    def _deadline_error(self) -> BridgeError:
        failures = list(self._failures.values())
        if not failures:
            return self._ring.absence(self._device if isinstance(self._device, str) else None)
        if self._code_not_shown and self._failures.keys() == {PHONE}:
            failures.append(self._ring.absence(None))
        # A key that waited in vain for a touch explains the outcome better than those that were skipped.
        first, *others = sorted(
            failures,
            key=lambda error: (
                error.reason is not reasons.TIMEOUT,
                error.reason in _UNINFORMATIVE,
                error.details.get("device") == PHONE,
            ),
        )
        message = " ".join(dict.fromkeys(error.message for error in (first, *others)))
        return first.reason(message, **first.details)
