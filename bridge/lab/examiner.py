"""Runs checks on one key: brings it into the state that each wants, and turns what happens into a result."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any

from bridge.lab import causes, plan
from bridge.lab.bench import trace
from bridge.lab.bench.budget import Cost
from bridge.lab.bench.key import KeyUnderTest, Swapped, TapSpent
from bridge.lab.bench.line import Interrupted
from bridge.lab.bench.pin_session import NO_PIN
from bridge.lab.check import Check, Fixture, Procedure, Start, Trait
from bridge.lab.diagnosis import Diagnosis
from bridge.lab.needs import CTAP2
from bridge.lab.outcome import Blocked, Failed, Skipped, Unsupported, skip_unless
from bridge.lab.protocol import admin, client_pin
from bridge.lab.protocol.ceremonies import NEEDS_PIN
from bridge.lab.report import PIN_NOT_GIVEN, CheckResult, Status
from bridge.verify.rejection import Rejected
from transports.errors import DeviceGone, TransportError

NEEDS_WIPE = "Destructive: needs --wipe-key."
NO_REPLUG = "Needs a replug, which nobody here can give: see --power."
_MOST_OBSERVATIONS = 3


@dataclass
class _Made:
    """A fixture's value and the exchanges behind it, or else why the checks that need it are skipped."""

    value: Any = None
    events: list[trace.Event] = field(default_factory=list)
    missing: Skipped | None = None


def result(check: Check, status: Status, message: str = "", **details: Any) -> CheckResult:
    named = {name: getattr(check, name) for name in ("id", "title", "group", "section", "tier")}
    return CheckResult(status=status, message=message, **named, **details)


def explain(error: Exception) -> str:
    if isinstance(error, Failed | Skipped | Rejected):
        return str(error)
    if isinstance(error, TransportError):
        return str(error).removesuffix(error.advice).strip() or error.advice
    return f"The check could not make sense of the key's answer ({type(error).__name__}: {error})."


class Examiner:
    def __init__(
        self, key: KeyUnderTest, checks: Sequence[Check], *, may_wipe: bool, spare_touches: int | None = None
    ) -> None:
        self.key = key
        self.problem: str | None = None  # Why nothing more can be sent.
        self.erased = False  # Whether the lab has reset the key, so that it holds only test data.
        self._may_wipe = may_wipe
        self._made: dict[Fixture, _Made] = {}
        self._clean = False
        self._failed_in: str | None = None  # The check whose failure calls for a reset that was not planned.
        self._may_try_reset = True  # For the sake of a safe check.
        self._unprepared: dict[str, Skipped] = {}
        self._evidence: list[trace.Event] = []
        self._failed_to_prepare: str | None = None
        self._in_setup = False  # Whether the check at hand has not reached its own code.
        self._observations: list[str] = []
        self._diagnosis = Diagnosis(key)
        self.wipes = may_wipe and bool(CTAP2.holds(key))
        self.wipes &= any(self._calls_for_reset(check) and not self._obstacle(check) for check in checks)
        self.checks = plan.in_order(checks, wipes=self.wipes)
        runnable = [check for check in self.checks if not self._obstacle(check)]
        self._costs = plan.costs(key, runnable, wipes=self.wipes)
        if spare_touches is None:
            spare_touches = plan.SPARE_FOR_A_PERSON if key.line.slot.needs_person else plan.SPARE_FOR_A_ROBOT
        may_wait = not key.line.no_touch and any(check.has(Trait.MAY_WAIT) for check in runnable)
        key.line.budget.spare = self._spare = spare_touches if may_wait else 0

    def cost(self) -> Cost:
        """The most that lies ahead, but for recoveries."""
        costs = [*self._costs.values(), *([plan.reset_cost(self.key)] if self.wipes else [])]
        total = Cost(sum(each.touches for each in costs), sum(each.replugs for each in costs), self._spare)
        return plan.promised(self.key, total)

    def examine(self, check: Check) -> CheckResult:
        self.key.line.budget.grant(self._costs.get(check, Cost()))
        started = time.monotonic()
        error = self._stopped() or self._obstacle(check) or self._judge(check)
        seconds = round(time.monotonic() - started, 4)
        if isinstance(error, Skipped):
            cause = error.cause if isinstance(error, Blocked) else None
            unsupported = isinstance(error, Unsupported)
            reason = self._reason_to_skip(check, error)
            return result(check, "skipped", reason, seconds=seconds, cause=cause, unsupported=unsupported)
        if error:
            lines = trace.lines(self._evidence or self.key.info_events, erased=self.erased)
            control, what = self._diagnosis.control, self._failed_to_prepare
            message = (f"The check did not start, since it needs {what}. " if what else "") + explain(error)
            return result(check, "failed", message, seconds=seconds, trace=lines, control=control)
        shown, more = self._observations[:_MOST_OBSERVATIONS], self._observations[_MOST_OBSERVATIONS:]
        rest = f" And {len(more)} more." if more else ""
        return result(check, "observed" if shown else "passed", " ".join(shown) + rest, seconds=seconds)

    def group(self, results: Sequence[CheckResult]) -> None:
        """Put the failures that have one cause under it."""
        causes.group(results, self._diagnosis.causes())

    def finish(self) -> str | None:
        """Leave a key that was wiped without the lab's PIN and passkeys, or say that this failed."""
        if not self.erased:
            return None
        try:
            skip_unless(not self.problem, "The run ended early.")
            self.key.line.budget.grant(plan.reset_cost(self.key))
            self._wipe()
        except (Failed, Skipped, Rejected, TransportError, Interrupted, Swapped):
            return "The key may still hold the lab's PIN and passkeys: run `fido-bridge key reset`."
        return None

    def _calls_for_reset(self, check: Check) -> bool:
        lacks_pin = check.has(Start.WITH_PIN) and not self.key.info.offers("clientPin")
        return check.tier == "destructive" or lacks_pin

    def _reason_to_skip(self, check: Check, skip: Skipped) -> str:
        """Whoever allows a wipe expects every check to run. But a missing PIN is no reason to erase."""
        kept = self._may_wipe and not self.wipes and check.tier == "safe" and not self.key.pin_session.pin
        lacks_pin = self.key.info.offers("clientPin") and str(skip) in (NO_PIN, NEEDS_PIN)
        return PIN_NOT_GIVEN if kept and lacks_pin else str(skip)

    def _stopped(self) -> Skipped | None:
        if not self.problem:
            return None
        return Blocked(self.problem, self._diagnosis.lost) if self._diagnosis.lost else Skipped(self.problem)

    def _obstacle(self, check: Check) -> Skipped | None:
        """Leaves out what a reset, or the lab's own PIN, is about to change."""
        if check.tier == "destructive" and not self._may_wipe:
            return Skipped(NEEDS_WIPE)
        for need in plan.needs_of(check):
            if not (need.holds(self.key) or (self.wipes and need.passing)):
                return plan.unmet(need)
        reason = self._bench_obstacle(check)
        return Skipped(reason) if reason else None

    def _bench_obstacle(self, check: Check) -> str | None:
        key, line = self.key, self.key.line
        if check.has(Start.WITH_PIN) and not self.wipes and (reason := self._pin_obstacle()):
            return reason
        due = [step for step in check.steps() if step not in self._made]
        needs_reset = check.tier == "destructive" or (self._may_wipe and self._calls_for_reset(check))
        if line.no_touch and (needs_reset or any(step.touches_on(key) for step in due)):
            return line.no_touch
        if any(step.replugs for step in due):
            return line.no_replug if line.slot.can_replug else NO_REPLUG
        return None

    def _pin_obstacle(self) -> str | None:
        if not self.key.info.offers("clientPin"):
            return "Needs a PIN, and the key has none set."
        session = self.key.pin_session
        return session.refusal if session.pin else NO_PIN

    def _judge(self, check: Check) -> Exception | None:
        """What the check ends with, or None if it passes."""
        error = None
        try:
            error = self._run(check)
            self._observations = list(self.key.observations)
            if error and not isinstance(error, Skipped) and check.tier == "destructive" and self._clean:
                self._clean, self._failed_in = False, check.id
            self._clean &= not (check.spoils and error is None)
            error = self._diagnosis.review(check, error, in_setup=self._in_setup)
            if isinstance(error, Blocked):
                self._pass_on_blame(check, error)
        except Interrupted:
            self.problem = "The run was interrupted."
        except Swapped:
            self.problem = "Another key came back from the replug, so the run was stopped."
        if self._diagnosis.lost:
            self.problem = f"The key stopped answering during {check.id}."
        return error or self._stopped()

    def _pass_on_blame(self, check: Check, blocked: Blocked) -> None:
        """What failed in this check's setup turned out to be an earlier check's fault."""
        for name, reason in self._unprepared.items():
            if isinstance(reason, Blocked) and reason.cause == check.id:
                self._unprepared[name] = blocked
        for made in self._made.values():
            if isinstance(made.missing, Blocked) and made.missing.cause == check.id:
                made.missing = blocked

    def _run(self, check: Check) -> Exception | None:
        try:
            try:
                self._attempt(check)
            except TapSpent:
                self._attempt(check)
            except DeviceGone:
                if not (self.key.line.over_nfc and self.key.revive(f"the card was lost during {check.id}")):
                    raise
                self._repeat(check)
        except (Interrupted, Swapped):
            raise
        except Exception as error:  # noqa: BLE001 - No answer, however strange, may cost the report.
            return error
        return None

    def _repeat(self, check: Check) -> None:
        """A card that slips on the reader is not at fault. One that is lost twice in a check is."""

        def stands(reason: Skipped | None) -> bool:
            return not (isinstance(reason, Blocked) and reason.cause == check.id)

        self._made = {each: made for each, made in self._made.items() if stands(made.missing)}
        self._unprepared = {what: reason for what, reason in self._unprepared.items() if stands(reason)}
        self._attempt(check)
        self.key.observe("The card was lost once, and the check passed when it was repeated.")

    def _attempt(self, check: Check) -> None:
        key = self.key
        self._evidence = key.line.events = []
        self._in_setup, self._failed_to_prepare = True, None
        if self.wipes:
            self._start_afresh(check)
        key.observations.clear()
        key.odd_refusals.clear()
        key.sent.clear()
        key.looked_up = False
        # A check that does not declare the wait, such as a plug-in's, gets its touch beyond the estimate.
        key.line.allows_unplanned_touch = (
            key.line.budget.take_spare if check.has(Trait.MAY_WAIT) else lambda: True
        )
        with key.guard.lifted() if check.tier == "destructive" else nullcontext():
            self._perform(check, check)

    def _perform(self, step: Procedure, check: Check) -> Any:
        key = self.key
        self._reach(step.start, check)
        values = [self._fixture(each, check) for each in step.fixtures]
        for need in check.needs() if step is check else ():
            if not need.holds(key):
                raise plan.unmet(need)
        self._in_setup = step is not check
        try:
            value = step.function(key, *values)
        except Exception:
            with suppress(
                Failed, Skipped, Rejected, TransportError
            ):  # The first failure is the one to report.
                key.cleanup.close()
            raise
        key.cleanup.close()
        return value

    def _fixture(self, fixture: Fixture, check: Check) -> Any:
        """Only the first check to need a fixture fails with it."""
        events = self.key.line.events
        if made := self._made.get(fixture):
            if made.missing:
                raise made.missing
            events += [event for event in made.events if not any(event is seen for seen in events)]
            return made.value
        first = len(events)
        try:
            value = self._perform(fixture, check)
        except (TapSpent, Interrupted):
            raise
        except Skipped as reason:
            self._made[fixture] = _Made(missing=reason)
            raise
        except Exception:
            self._made[fixture] = _Made(missing=_failed_in(check, fixture.name))
            raise
        if fixture.resets:
            self._forget_fixtures()
        self._made[fixture] = _Made(value, events[first:])
        return value

    def _start_afresh(self, check: Check) -> None:
        """If the key cannot be reset, the safe checks go on with it as it is, and a destructive one fails."""
        if not self._clean or (check.start is Start.BLANK and self.key.info.offers("clientPin")):
            reason = f"{self._failed_in} failed, and the key is reset to undo what that left"
            with self.key.line.budget.recovering(reason) if self._failed_in else nullcontext():
                self._reset_for(check)
        self.key.line.events.clear()

    def _reset_for(self, check: Check) -> None:
        if check.tier == "destructive":
            self._prepare("a reset", self._wipe, check)
        elif self._may_try_reset and "a reset" not in self._unprepared:
            self._may_try_reset = False
            with suppress(Failed, Skipped):
                self._wipe()
                self._may_try_reset = True

    def _reach(self, start: Start, check: Check) -> None:
        if (
            self._clean
            and plan.wants_pin(self.key, start)
            and self.key.info.options.get("clientPin") is False
        ):
            self._prepare("a PIN", self._set_pin, check)
        if start is Start.WITH_PIN and (reason := self._pin_obstacle()):
            raise Skipped(reason)

    def _prepare(self, what: str, action: Callable[[], None], check: Check) -> None:
        """What has failed once is not tried again."""
        if what in self._unprepared:
            raise self._unprepared[what]
        try:
            action()
        except TapSpent:
            raise
        except Skipped as reason:
            self._unprepared[what] = reason
            raise
        except Exception:
            self._unprepared[what], self._failed_to_prepare = _failed_in(check, what), what
            raise

    def _wipe(self) -> None:
        with self.key.guard.lifted():
            admin.reset(self.key)
        self._forget_fixtures()
        self.erased = self._clean = True
        self._failed_in = None

    def _forget_fixtures(self) -> None:
        """A reset erases what they made. One that failed is not tried again."""
        self._made = {each: made for each, made in self._made.items() if isinstance(made.missing, Blocked)}

    def _set_pin(self) -> None:
        with self.key.guard.lifted():
            client_pin.set_pin(self.key, client_pin.lab_pin(self.key)).ok()


def _failed_in(check: Check, what: str) -> Blocked:
    return Blocked(f"Needs {what}, which failed in {check.id}.", check.id)
