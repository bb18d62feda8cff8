"""One job, offered to every key, present or yet to arrive. The first to finish it wins."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

from bridge.client import reasons
from bridge.client.contest import Contest, Seat
from bridge.client.failures import ERR, KEY_FAILURES, explain, unusable
from bridge.client.interaction import Busy, Interaction, Skipped, Waiting
from bridge.client.key import Key
from bridge.client.keyring import KeyRing
from bridge.client.session import Session
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline
from transports.errors import Cancelled, CardReset, TimedOut
from transports.spec import NFC

T = TypeVar("T")

SILENT_SECONDS = 2.0  # After this a key that has said nothing is reported. It stays in the race.
_WIND_UP_SECONDS = 1.0  # For a key that finished just as time ran out to hand in its answer.
_MAX_RESTARTS = 3
_WANTS_NEW_TAP = (ERR.UP_REQUIRED, ERR.USER_ACTION_TIMEOUT)
# What the deadline's error should tell least of all: these say nothing about the key that was meant.
_VAGUE = (reasons.DEVICE_GONE, reasons.DEVICE_PROTOCOL_ERROR, reasons.DEVICE_UNUSABLE)


@dataclass(slots=True)
class _Run(Generic[T]):
    seat: Seat
    started: float = 0.0
    result: tuple[T] | None = None
    error: BaseException | None = None
    reported_silent: bool = False


class Race(Generic[T]):
    """`job` runs on each key's thread. It may claim its seat early, which ends the race for the others.

    If `repeatable`, it runs again when a card that was lifted comes back.
    """

    def __init__(
        self,
        ring: KeyRing,
        job: Callable[[Session], T],
        device: str | Key | None,
        interaction: Interaction,
        deadline: Deadline,
        *,
        repeatable: bool = True,
    ) -> None:
        self._ring, self._job, self._device = ring, job, device
        self._interaction, self._deadline, self._repeatable = interaction, deadline, repeatable
        self._contest = Contest(named=device is not None)
        self._news: SimpleQueue[_Run[T] | None] = SimpleQueue()
        self._running: dict[Key, _Run[T]] = {}
        self._entered: set[Key] = set()
        self._restarts: Counter[Key] = Counter()
        self._barred: set[str] = set()  # The IDs of keys that may have made the credential already.
        self._reader: str | None = None  # The ID under which the chosen card must come back.
        self._failures: dict[str, BridgeError] = {}
        self._waiting = False

    def run(self) -> T:
        def wake() -> None:
            self._news.put(None)

        try:
            with self._ring.watching(wake), self._deadline.on_cancel(wake):
                self._admit_arrivals()
                while self._deadline.remaining:
                    if (run := self._next(self._patience())) and (result := self._settle(run)):
                        return result[0]
                    self._report_silence()
                    if self._deadline.remaining:
                        self._admit_arrivals()
            return self._wind_up()
        finally:
            for run in self._running.values():
                run.seat.deadline.cancel()

    def _admit_arrivals(self) -> None:
        if self._contest.winner:
            return
        # A card that is tapped again while its PIN is being typed must wait for that PIN.
        engaged = {key.info.id for key in self._running}
        for key in self._candidates():
            if key not in self._entered and key.info.id not in engaged:
                self._entered.add(key)
                self._enter(key)
        # Seats are all taken before any job starts, so that no key thinks itself alone.
        for run in [run for run in self._running.values() if not run.started]:
            self._start(run)
        if not self._running and not self._waiting:
            self._announce_waiting("Plug in a security key, or put it on the reader.")
        self._waiting = not self._running

    def _candidates(self) -> list[Key]:
        if isinstance(self._device, Key):
            keys = [self._device]
        elif self._device is None:
            keys = self._ring.keys()
        elif self._running:
            keys = []
        elif key := self._ring.find(self._device):
            keys = [key]
        elif self._reader or self._device.startswith(NFC):
            keys = []
        else:
            raise self._ring.absence(self._device)
        return [
            key for key in keys if key.info.id not in self._barred and self._reader in (None, key.info.id)
        ]

    def _enter(self, key: Key) -> None:
        if key.info.problem:
            self._skip(key, unusable(key.info, key.info.problem))
            return
        seat = self._contest.admit(key, Deadline(self._deadline.remaining))
        self._running[key] = _Run(seat)
        if seat.queued:
            message = f"{key.info.name} is serving another request. This one is next in line."
            self._interaction.notify(Busy(message=message, device=key.info.id, reason_code="queued"))

    def _start(self, run: _Run[T]) -> None:
        seat, run.started = run.seat, time.monotonic()

        def work() -> None:
            seat.queued, run.started = False, time.monotonic()
            session = Session(seat, self._interaction)
            try:
                seat.deadline.check()
                try:
                    run.result = (self._job(session),)
                finally:
                    session.release()
            except BaseException as error:  # noqa: BLE001 - Judged on the caller's thread.
                run.error = error

        def done() -> None:
            seat.leave()
            self._news.put(run)

        if not seat.key.submit(work, seat.deadline, done):
            run.error = reasons.DEVICE_GONE(f"{seat.key.info.name} is gone. Plug it in, and try again.")
            done()

    def _next(self, seconds: float) -> _Run[T] | None:
        with suppress(Empty):
            if run := self._news.get(timeout=seconds):
                return self._running.pop(run.seat.key)
        return None

    def _settle(self, run: _Run[T]) -> tuple[T] | None:
        """The result; or raise if this failure is the outcome; or carry on without the key."""
        seat, key = run.seat, run.seat.key
        if self._contest.winner not in (None, seat) or self._reader not in (None, key.info.id):
            return None
        if run.result or not self._deadline.remaining:
            self._note_ending(run)
            return run.result
        error = self._explain(run)
        if key.info.transport == "nfc" and self._await_card(run, error):
            return None
        if error.reason is reasons.OUTCOME_UNKNOWN:
            self._barred.add(key.info.id)
        # Whoever has touched a key, or is about to be asked for its PIN, is waiting to hear about that key.
        awaited = (seat.engaged and error.reason is not reasons.DEVICE_GONE) or key.info.id in self._barred
        if self._contest.winner is seat or (awaited and not self._running):
            raise error
        # A simulator that hangs up, and accepts a new connection at once, has never left.
        hung_up = error.reason is reasons.DEVICE_GONE and key.info.transport == "socket"
        if not (hung_up and not self._contest.named and self._start_over(key)):
            self._skip(key, error)
        return None

    def _explain(self, run: _Run[T]) -> BridgeError:
        assert run.error
        if not isinstance(run.error, KEY_FAILURES):
            raise run.error
        error = explain(run.error, run.seat.key.info)
        if error.reason in _VAGUE:
            run.seat.key.cached_info = None
        return error

    def _await_card(self, run: _Run[T], error: BridgeError) -> bool:
        """Whether a new tap, or just a new start, will let this card finish."""
        key = run.seat.key
        lifted = error.reason is reasons.DEVICE_GONE
        stale = error.details.get("ctapStatus") in _WANTS_NEW_TAP
        if not (lifted or stale) or not (self._repeatable or self._contest.entered_pin):
            return False
        if self._contest.winner is run.seat or self._contest.named:
            self._reader = key.info.id
            self._contest.reopen()
        if isinstance(self._device, Key):
            self._device = key.info.id  # The card will come back as another key.
        self._failures[key.info.id] = error
        if not (isinstance(run.error, CardReset) and self._start_over(key)):
            self._announce_waiting("Lift the key, and tap it again." if stale else "Tap the key again.", key)
        return True

    def _start_over(self, key: Key) -> bool:
        if self._restarts[key] == _MAX_RESTARTS or not self._ring.is_present(key):
            return False
        self._restarts[key] += 1
        self._entered.remove(key)
        return True

    def _skip(self, key: Key, error: BridgeError) -> None:
        if self._contest.named:
            raise error
        self._failures[key.info.id] = error
        self._interaction.notify(
            Skipped(message=error.message, device=key.info.id, reason_code=error.reason.code)
        )

    def _announce_waiting(self, message: str, key: Key | None = None) -> None:
        self._waiting = True
        self._interaction.notify(Waiting(message=message, device=key.info.id if key else None))

    def _unheard(self) -> list[_Run[T]]:
        return [run for run in self._running.values() if run.seat.silent and not run.reported_silent]

    def _patience(self) -> float:
        now = time.monotonic()
        limits = (max(0.0, run.started + SILENT_SECONDS - now) for run in self._unheard())
        return min([self._deadline.remaining, *limits])

    def _report_silence(self) -> None:
        for run in self._unheard():
            if time.monotonic() >= run.started + SILENT_SECONDS:
                run.reported_silent = True
                device = run.seat.key.info
                message = f"{device.name} has not answered yet. Unless it is blinking, plug it in again."
                self._interaction.notify(Busy(message=message, device=device.id, reason_code="device_silent"))

    def _note_ending(self, run: _Run[T]) -> None:
        """Keep what a key had to say as time ran out."""
        if run.error:
            self._failures[run.seat.key.info.id] = self._explain(run)

    def _wind_up(self) -> T:
        queued = [key for key, run in self._running.items() if run.seat.queued]
        for key, run in list(self._running.items()):
            if key in queued or self._deadline.cancelled:
                run.seat.deadline.cancel()
            if key in queued:
                message = f"{key.info.name} served other requests until time ran out. Try again."
                self._failures[key.info.id] = reasons.DEVICE_BUSY(message, device=key.info.id)
        grace = Deadline(_WIND_UP_SECONDS)
        while self._running.keys() - queued and grace.remaining:
            ended = self._next(grace.remaining)
            if ended and ended.seat.key not in queued and (result := self._settle(ended)):
                return result[0]
        if self._deadline.cancelled:
            raise explain(Cancelled())
        for key in self._running.keys() - queued:
            self._failures[key.info.id] = explain(TimedOut(), key.info)
        raise self._what_was_seen()

    def _what_was_seen(self) -> BridgeError:
        if not self._failures:
            return self._ring.absence(self._device if isinstance(self._device, str) else None)
        # A key that waited in vain for a touch explains the outcome better than those that were skipped.
        first, *others = sorted(
            self._failures.values(),
            key=lambda error: (error.reason is not reasons.TIMEOUT, error.reason in _VAGUE),
        )
        message = " ".join(dict.fromkeys(error.message for error in (first, *others)))
        return first.reason(message, **first.details)
