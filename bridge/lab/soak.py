"""Many ceremonies on one key: how often they fail, and whether they slow down."""

from __future__ import annotations

import math
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import median

from bridge.lab.bench.budget import Cost
from bridge.lab.bench.key import KeyUnderTest, Swapped, TapSpent
from bridge.lab.bench.line import Hung, Interrupted
from bridge.lab.bench.slot import Slot
from bridge.lab.examiner import explain
from bridge.lab.needs import CTAP2
from bridge.lab.outcome import Skipped, expect
from bridge.lab.plan import promised
from bridge.lab.protocol import u2f
from bridge.lab.protocol.ceremonies import get, register, sign
from bridge.lab.report import KeyReport, Report, Soak
from bridge.lab.runner import Progress, Settings, work_on
from bridge.lab.statistics import latencies, milliseconds
from transports.errors import TransportError

REGISTRATION, SIGN_IN = "Registration", "Sign-in"
_REGISTER_EVERY = 20
_MOST_KINDS_OF_ERROR = 20
_MOST_ERRORS_IN_A_ROW = 50
_SLICES = 100
_LEAST_FOR_DRIFT = 50


def soak_keys(slots: Sequence[Slot], settings: Settings, count: int, seconds: float = math.inf) -> Report:
    def work(key: KeyUnderTest, report: KeyReport) -> None:
        soaker = _Soaker(key)
        try:
            report.problem = soaker.run(count, time.monotonic() + seconds, settings.progress)
        except Skipped as reason:
            report.problem = str(reason)
        except Interrupted:
            report.problem = "The run was interrupted."
        except Swapped:
            report.problem = "Another key came back from the replug, so the run was stopped."
        report.soak = summarise(soaker.done, soaker.errors, soaker.timings[SIGN_IN])
        report.latencies = latencies(soaker.timings)

    return work_on(slots, "soak", work, settings)


def summarise(ceremonies: int, errors: Counter[str], times: Sequence[float]) -> Soak:
    tenth, slices = len(times) // 10, min(_SLICES, len(times))
    parts = (times[len(times) * n // slices : len(times) * (n + 1) // slices] for n in range(slices))
    enough = len(times) >= _LEAST_FOR_DRIFT
    return Soak(
        ceremonies=ceremonies,
        errors=dict(errors.most_common()),
        error_rate=errors.total() / max(1, ceremonies),
        drift=round(median(times[-tenth:]) / median(times[:tenth]) - 1, 4) if enough else None,
        timeline=[milliseconds(median(part)) for part in parts],
    )


class _Ctap2Credential:
    """It signs without a touch if the key lets it, so that the times are the key's own."""

    def __init__(self, key: KeyUnderTest) -> None:
        self._key = key
        self._made = register(key)
        self.seconds = key.line.last_seconds
        self.needs_touch = not get(key, self._made).accepted

    def sign(self) -> int:
        assertion = sign(self._key, self._made, touch=self.needs_touch)
        assertion.verify(self._made)
        return assertion.sign_count


class _U2fCredential:
    needs_touch = True

    def __init__(self, key: KeyUnderTest) -> None:
        self._key = key
        self._made = u2f.register(key)
        self.seconds = key.line.last_seconds

    def sign(self) -> int:
        assertion = u2f.authenticate(self._key, self._made.handle)
        assertion.verify(self._made)
        return assertion.counter


class _Soaker:
    def __init__(self, key: KeyUnderTest) -> None:
        self.done = 0
        self.errors: Counter[str] = Counter()
        self.timings: defaultdict[str, list[float]] = defaultdict(list)
        self._key = key
        self._kind = _Ctap2Credential if CTAP2.holds(key) else _U2fCredential
        self._credential: _Ctap2Credential | _U2fCredential | None = None
        self._counter = self._errors_in_a_row = 0

    def run(self, count: int, end: float, progress: Progress) -> str | None:
        """Returns why it ended early, if it did."""
        slot = self._key.line.slot
        device, every = slot.device.info, count if slot.needs_person else _REGISTER_EVERY
        touches = count if self._kind is _U2fCredential else math.ceil(count / every)
        self._key.line.budget.grant(Cost(touches=count))
        progress.planned(device, count, promised(self._key, Cost(touches)))
        while self.done < count and time.monotonic() < end:
            error = self._attempt(registers=self.done % every == 0)
            self.done += 1
            progress.advanced(device)
            if touches < count and self._credential and self._credential.needs_touch:
                progress.planned(device, count, promised(self._key, Cost(touches := count)))
            if error and (problem := self._count(error)):
                return problem
        return None

    def _attempt(self, *, registers: bool) -> Exception | None:
        self._key.line.events.clear()
        self._key.timings.clear()
        try:
            if registers:
                self._key.look_for_passkey()
            renews = registers and not self._key.guard.unasked_passkey
            ceremony = self._register if renews or not self._credential else self._sign
            try:
                ceremony()
            except TapSpent:
                ceremony()
        except (Skipped, Interrupted, Swapped):
            raise
        except Exception as error:  # noqa: BLE001 - No answer, however strange, may cost the report.
            return error
        return None

    def _register(self) -> None:
        self._credential, self._counter = self._kind(self._key), 0
        self.timings[REGISTRATION].append(self._credential.seconds)

    def _sign(self) -> None:
        assert self._credential
        before, self._counter = self._counter, self._credential.sign()
        expect(self._counter > before or not before, "The signature counter did not rise.")
        self.timings[SIGN_IN].append(self._key.line.last_seconds)
        self._errors_in_a_row = 0

    def _count(self, error: Exception) -> str | None:
        """Count an error, and return why the soak cannot go on, if it cannot."""
        self._errors_in_a_row += 1
        kind = explain(error)
        self.errors[
            kind if kind in self.errors or len(self.errors) < _MOST_KINDS_OF_ERROR else "Others."
        ] += 1
        if isinstance(error, Hung | TransportError) and not self._key.revive("the key stopped answering"):
            return f"The key stopped answering in ceremony {self.done:,}."
        if self._errors_in_a_row >= _MOST_ERRORS_IN_A_ROW:
            return f"{_MOST_ERRORS_IN_A_ROW} errors came in a row, so the run was stopped."
        return None
