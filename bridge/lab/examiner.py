"""Runs checks on one key: brings it into the state that each wants, and turns what happens into a result."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any

from bridge.lab.bench import trace
from bridge.lab.bench.key import KeyUnderTest, Swapped, TapSpent
from bridge.lab.bench.line import Hung, Interrupted
from bridge.lab.check import Check, Fixture, Procedure, Start
from bridge.lab.needs import CLIENT_PIN, CTAP2
from bridge.lab.outcome import Failed, Skipped, skip_unless
from bridge.lab.protocol import admin, client_pin
from bridge.lab.report import CheckResult, Status
from bridge.verify.rejection import Rejected
from transports.errors import TransportError

NEEDS_WIPE = "Destructive: needs --wipe-key."
NO_REPLUG = "Needs a replug, which nobody here can give: see --power."
_MOST_OBSERVATIONS = 3


@dataclass
class Cost:
    touches: int = 0
    replugs: int = 0


@dataclass
class _Made:
    """A fixture's value and the exchanges behind it, or else why the checks that need it are skipped."""

    value: Any = None
    events: list[trace.Event] = field(default_factory=list)
    missing: str | None = None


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
    def __init__(self, key: KeyUnderTest, checks: Sequence[Check], *, may_wipe: bool) -> None:
        self.key = key
        self.problem: str | None = None  # Why nothing more can be sent.
        self._may_wipe = may_wipe
        self._made: dict[Fixture, _Made] = {}
        self._wiped = self._clean = False
        self._may_try_reset = True  # For the sake of a safe check.
        self._unprepared: dict[str, str] = {}
        self._evidence: list[trace.Event] = []
        self._wipes = may_wipe and bool(CTAP2.holds(key))
        self._wipes &= any(check.tier == "destructive" and not self._obstacle(check) for check in checks)
        self.checks = sorted(checks, key=_place) if self._wipes else list(checks)

    def cost(self) -> Cost:
        """What lies ahead if all goes well. A key may refuse a request before the touch, and so ask less."""
        key, cost, made = self.key, Cost(), set[Procedure]()
        resets, clean, has_pin = int(self._wipes), False, False  # One reset ends the run.
        for check in self.checks:
            if self._obstacle(check):
                continue
            if self._wipes and (not clean or (has_pin and check.start is Start.BLANK)):
                resets, has_pin, made = resets + 1, False, set()
            for step in (each for each in check.steps() if each not in made):
                cost.touches += step.touches_on(key)
                cost.replugs += step.replugs
                has_pin |= self._wants_pin(step.start)
                if isinstance(step, Fixture) and step.resets:
                    has_pin = False
                    made.clear()
                made.add(step)
            clean = not check.spoils
        cost.touches += resets
        cost.replugs += resets if key.line.slot.can_replug else 0
        return cost

    def examine(self, check: Check) -> CheckResult:
        if reason := self.problem or self._obstacle(check):
            return result(check, "skipped", reason)
        started = time.monotonic()
        status, message = self._judge(check)
        return result(
            check,
            status,
            message,
            seconds=round(time.monotonic() - started, 4),
            trace=trace.lines(self._evidence or self.key.info_events) if status == "failed" else [],
        )

    def finish(self) -> str | None:
        """Leave a key that was wiped without the lab's PIN and passkeys, or say that this failed."""
        if not self._wiped:
            return None
        try:
            skip_unless(not self.problem, "The run ended early.")
            self._wipe()
        except (Failed, Skipped, Rejected, TransportError, Interrupted, Swapped):
            return "The key may still hold the lab's PIN and passkeys: run `fido-bridge key reset`."
        return None

    def _obstacle(self, check: Check) -> str | None:
        """Leaves out what a reset, or the lab's own PIN, is about to change."""
        key, line, steps = self.key, self.key.line, list(check.steps())
        if check.tier == "destructive" and not self._may_wipe:
            return NEEDS_WIPE
        wants_pin = any(step.start is Start.WITH_PIN for step in steps)
        for need in (*check.needs(), *([CLIENT_PIN] if wants_pin else [])):
            if not (need.holds(key) or (self._wipes and need.passing)):
                return need.reason
        if wants_pin and not self._wipes and (reason := self._pin_obstacle()):
            return reason
        due = [step for step in steps if step not in self._made]
        if line.no_touch and (check.tier == "destructive" or any(step.touches_on(key) for step in due)):
            return line.no_touch
        if any(step.replugs for step in due):
            return line.no_replug if line.slot.can_replug else NO_REPLUG
        return None

    def _pin_obstacle(self) -> str | None:
        if not self.key.info.offers("clientPin"):
            return "Needs a PIN, and the key has none set."
        return (
            self.key.pin_session.refusal
            if self.key.pin_session.pin
            else "Needs the key's PIN: give it with --pin-file."
        )

    def _judge(self, check: Check) -> tuple[Status, str]:
        key = self.key
        try:
            try:
                self._attempt(check)
            except TapSpent:
                self._attempt(check)
        except Skipped as reason:
            return "skipped", str(reason)
        except Interrupted:
            self.problem = "The run was interrupted."
            return "skipped", self.problem
        except Swapped:
            self.problem = "Another key came back from the replug, so the run was stopped."
            return "skipped", self.problem
        except Exception as error:  # noqa: BLE001 - No answer, however strange, may cost the report.
            self._clean &= check.tier == "safe"
            if isinstance(error, Hung | TransportError):
                self._recover(check)
            return "failed", explain(error)
        self._clean &= not check.spoils
        shown, more = key.observations[:_MOST_OBSERVATIONS], key.observations[_MOST_OBSERVATIONS:]
        rest = f" And {len(more)} more." if more else ""
        return "observed" if shown else "passed", " ".join(shown) + rest

    def _attempt(self, check: Check) -> None:
        key = self.key
        self._evidence = key.line.events = []
        if self._wipes:
            self._start_afresh(check)
        key.observations.clear()
        with key.guard.lifted() if check.tier == "destructive" else nullcontext():
            self._perform(check, check)

    def _perform(self, step: Procedure, check: Check) -> Any:
        key = self.key
        self._reach(step.start, check)
        values = [self._fixture(each, check) for each in step.fixtures]
        for need in check.needs() if step is check else ():
            skip_unless(need.holds(key), need.reason)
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
            skip_unless(not made.missing, str(made.missing))
            events += [event for event in made.events if not any(event is seen for seen in events)]
            return made.value
        first = len(events)
        try:
            value = self._perform(fixture, check)
        except (TapSpent, Interrupted):
            raise
        except Skipped as reason:
            self._made[fixture] = _Made(missing=str(reason))
            raise
        except Exception:
            self._made[fixture] = _Made(missing=f"Needs {fixture.name}, which failed in {check.id}.")
            raise
        if fixture.resets:
            self._made.clear()
        self._made[fixture] = _Made(value, events[first:])
        return value

    def _start_afresh(self, check: Check) -> None:
        """If the key cannot be reset, the safe checks go on with it as it is, and a destructive one fails."""
        if not self._clean or (check.start is Start.BLANK and self.key.info.offers("clientPin")):
            if check.tier == "destructive":
                self._prepare("a reset", self._wipe, check.id)
            elif self._may_try_reset and "a reset" not in self._unprepared:
                self._may_try_reset = False
                with suppress(Failed, Skipped):
                    self._wipe()
                    self._may_try_reset = True
        self.key.line.events.clear()

    def _wants_pin(self, start: Start) -> bool:
        return start is Start.WITH_PIN or (start is Start.AS_FOUND and self.key.info.offers("alwaysUv"))

    def _reach(self, start: Start, check: Check) -> None:
        if self._clean and self._wants_pin(start) and self.key.info.options.get("clientPin") is False:
            self._prepare("a PIN", self._set_pin, check.id)
        if start is Start.WITH_PIN and (reason := self._pin_obstacle()):
            raise Skipped(reason)

    def _prepare(self, what: str, action: Callable[[], None], check_id: str) -> None:
        """What has failed once is not tried again."""
        skip_unless(what not in self._unprepared, self._unprepared.get(what, ""))
        try:
            action()
        except TapSpent:
            raise
        except Skipped as reason:
            self._unprepared[what] = str(reason)
            raise
        except Exception as error:
            self._unprepared[what] = f"Needs {what}, which failed in {check_id}."
            if isinstance(error, Failed):
                raise type(error)(f"The check did not start, since it needs {what}. {error}") from None
            raise

    def _wipe(self) -> None:
        with self.key.guard.lifted():
            admin.reset(self.key)
        self._made.clear()
        self._wiped = self._clean = True

    def _set_pin(self) -> None:
        with self.key.guard.lifted():
            client_pin.set_pin(self.key, client_pin.lab_pin(self.key)).ok()

    def _recover(self, check: Check) -> None:
        self.key.line.events = []  # The check's trace ends here.
        with suppress(Interrupted, Swapped):
            if self.key.revive():
                return
        self.problem = f"The key stopped answering during {check.id}."


def _place(check: Check) -> tuple[bool, Start]:
    starts = [step.start for step in check.steps()]
    return check.spoils, check.start if check.start is Start.BLANK else max(starts)
