"""The only way to a key under test. It guards, times and traces all that passes, and gets the key touched."""

from __future__ import annotations

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from fido2.hid import CTAPHID

from bridge.ctap.names import Command
from bridge.lab.bench import trace
from bridge.lab.bench.budget import Budget
from bridge.lab.bench.guard import Guard
from bridge.lab.bench.slot import Slot
from bridge.lab.ctap import command_name
from bridge.lab.outcome import Failed, Skipped, skip_unless
from bridge.lab.report import NO_SPARE_TOUCH, NOBODY_TOUCHED, TraceLine
from transports.ctaphid.connection import HidConnection
from transports.ctaphid.reports import split
from transports.deadline import Deadline
from transports.device import Connection, DeviceInfo, Exchange, Status
from transports.errors import Cancelled, DeviceBusy, TimedOut
from transports.nfc.apdu import SW_OK, Response
from transports.nfc.connection import NfcConnection

MOST_HANGS = 3  # Of one command. Each costs a whole timeout, and a fourth would show nothing new.
NO_TOUCH = "Needs a touch, and --no-touch was given."
_PRESS_UNASKED_AFTER = 1.0  # Seconds. Some keys wait for a touch without a keepalive.


@dataclass(frozen=True)
class Timeouts:
    """Seconds."""

    answer: float = 5.0  # For a reply that needs nobody.
    silence: float = 1.0  # Until a stray report counts as ignored.
    stall: float = 10.0  # For a key to give up on half a message.
    person: float = 30.0  # For a touch or a replug.
    blink: float = 0.5  # Until a key's call for a touch counts, on a request that should need none.


class Hung(Failed):
    """The key gave no answer in time."""


class NotTouched(Skipped):
    """The key waited for a touch that was not planned, and the lab cancelled the request."""


class Interrupted(Exception):
    """The run was stopped from outside."""


class Listener:
    """Hears what happens on one line, on that key's thread or a timer's."""

    def recovering(self, device: DeviceInfo, text: str) -> None:
        """A touch or replug beyond the estimate is about to be asked for."""

    def exchanged(self, device: DeviceInfo, event: trace.Event) -> None:
        """Something went to the key, or came from it."""


class Touch:
    """At most one touch, whichever thread first finds it wanted."""

    def __init__(self, slot: Slot, budget: Budget) -> None:
        self.asked_for = False  # By the key, in a keepalive.
        self.pressed = self.withheld = False
        self._slot = slot
        self._budget = budget
        self._over = False
        self._lock = threading.Lock()

    def press(self, allowed: Callable[[], bool] = lambda: True) -> None:
        with self._lock:
            if self.pressed or self.withheld or self._over:
                return
            self.pressed = allowed()
            self.withheld = not self.pressed
            if self.pressed:
                self._budget.spend("touch")
                self._slot.press()

    def release(self) -> None:
        with self._lock:
            self._over = True
        if self.pressed:
            self._slot.release()


class Line:
    def __init__(
        self, slot: Slot, guard: Guard, timeouts: Timeouts, stop: Deadline, listener: Listener, *, touch: bool
    ) -> None:
        self.slot = slot
        self.timeouts = timeouts
        self.budget = Budget(lambda text: listener.recovering(slot.device.info, text))
        self.no_touch = None if touch else NO_TOUCH  # Why nobody will touch the key.
        self.no_replug = (
            None if touch or slot.has_power_switch else "Needs a replug, and --no-touch was given."
        )
        self.unattended: str | None = None  # Which touch or replug was asked for, and not given.
        self.allows_unplanned_touch: Callable[[], bool] = lambda: True
        self.disturbed = False  # Whether the key has had a bad request since it was last seen in order.
        self.events: list[trace.Event] = []
        self.last_seconds = 0.0
        self.touches = self.replugs = 0
        self._guard = guard
        self._stop = stop
        self._listener = listener
        self._hold = ExitStack()
        self._connection: Connection
        self._hangs: Counter[str] = Counter()
        self._powered_by = time.monotonic()
        self._waits_without_keepalives = False

    def open(self) -> None:
        """Take the key, and keep every other program from it until `close`."""
        self.close()
        with self._within(self.timeouts.answer) as deadline:
            opening = self.slot.device.open(deadline, on_exchange=self._record)
            try:
                self._connection = self._hold.enter_context(opening)
            except TimedOut:
                raise Hung("The key did not answer when it was opened.") from None

    def close(self) -> None:
        self._hold.close()

    def replug(self, *, for_presence: bool = False) -> None:
        """A new tap that only renews a card's presence stands in for a touch."""
        skip_unless(not self.no_replug, str(self.no_replug))
        self.close()
        self.budget.spend("touch" if for_presence else "replug")
        self._note(TraceLine(command="(power cycle)"))
        try:
            with self._within(self.timeouts.person) as deadline:
                self.slot.replug(deadline)
        except TimedOut:
            seconds = self.timeouts.person
            self.no_replug = self.unattended = f"The key was not plugged in again within {seconds:g} s."
        except Skipped as failure:
            self.no_replug = self.unattended = str(failure)
        else:
            self.replugs += 1
            self._powered_by = time.monotonic()
        self.open()
        skip_unless(not self.no_replug, str(self.no_replug))

    def age(self, seconds: float) -> None:
        """Return once the key has had power for this long."""
        self.let_pass(max(0.0, self._powered_by + seconds - time.monotonic()))

    def let_pass(self, seconds: float) -> None:
        """By the key's clock, which for a virtual key is the lab's to set."""
        with self._within(seconds + self.timeouts.answer) as deadline:
            self.slot.let_pass(seconds, deadline)

    def pause(self, seconds: float) -> None:
        with self._within(seconds + self.timeouts.answer) as deadline:
            deadline.sleep(seconds)

    @property
    def over_nfc(self) -> bool:
        return isinstance(self._connection, NfcConnection)

    @property
    def capabilities(self) -> int:
        return self._connection.capabilities

    @property
    def device_version(self) -> bytes:
        return b"" if self.over_nfc else self._hid.channel.device_version

    def call(self, command: int, payload: bytes = b"", *, touch: bool = False) -> bytes:
        """One CTAPHID command. With `touch`, it is expected to wait for one."""
        self._guard.admit_message(command, payload)
        name = command_name(payload[0]) if command == CTAPHID.CBOR and payload else f"CTAPHID {command:#04x}"
        skip_unless(self._hangs[name] < MOST_HANGS, f"The key has hung on {name} {MOST_HANGS} times already.")
        skip_unless(not (touch and self.no_touch), str(self.no_touch))
        with self.touching() as finger:
            try:
                answer = self._await(command, payload, finger, expected=touch)
            except (TimedOut, Cancelled, DeviceBusy):
                if finger.withheld:
                    raise NotTouched(self.no_touch or NO_SPARE_TOUCH) from None
                if finger.asked_for and finger.pressed:
                    raise self.nobody_touched() from None
                self._hangs[name] += 1
                raise Hung(f"The key did not answer {name} in time.") from None
        self._waits_without_keepalives |= finger.pressed and not finger.asked_for
        self._hangs.pop(command_name(Command.GET_INFO), None)  # It hangs only with the whole key.
        return answer

    @contextmanager
    def untouched(self) -> Iterator[None]:
        """Inside the block, a request that waits for a touch is cancelled, and raises `NotTouched`."""
        before, self.allows_unplanned_touch = self.allows_unplanned_touch, lambda: False
        try:
            yield
        finally:
            self.allows_unplanned_touch = before

    @contextmanager
    def off_the_record(self) -> Iterator[list[trace.Event]]:
        """Keep the exchanges inside the block out of the check's trace."""
        before, self.events = self.events, []
        try:
            yield self.events
        finally:
            self.events = before

    @contextmanager
    def touching(self) -> Iterator[Touch]:
        """A prompt counts as a touch only once the key has answered."""
        finger = Touch(self.slot, self.budget)
        try:
            yield finger
            self.touches += finger.pressed
        finally:
            try:
                finger.release()
            except Skipped as failure:
                self.no_touch = self.unattended = str(failure)
                raise

    def nobody_touched(self) -> Skipped:
        """From now on, no check waits for a touch."""
        self.no_touch = self.no_touch or NOBODY_TOUCHED
        self.unattended = self.unattended or "Nobody touched the key when it asked."
        return Skipped(self.no_touch)

    def send_message(self, channel: int, command: int, payload: bytes = b"") -> None:
        """A whole message on any channel, without waiting for its reply."""
        self._guard.admit_message(command, payload)
        for report in split(channel, command, payload):
            self._write(report)

    def send_report(self, report: bytes) -> None:
        self._guard.admit_report(report)
        self._write(report)

    def receive_report(self, seconds: float) -> bytes | None:
        with self._within(seconds + self.timeouts.answer) as self._hid.deadline:
            report = self._hid.unsafe_receive_report(seconds)
        if report is not None:
            self._note(trace.Frame(report, sent=False))
        return report

    def transmit(self, *chain: bytes) -> Response:
        """One APDU, or a chain of them up to the first that the card refuses."""
        self._guard.admit_apdus(chain)
        if not isinstance(card := self._connection, NfcConnection):
            raise Skipped("The key is not on an NFC reader.")
        self.disturbed = True
        for command in chain:
            with self._within(self.timeouts.answer) as card.deadline:
                response = Response.parse(card.unsafe_transmit(command))
            self._note(trace.apdu(command, bytes(response)))
            if response.status != SW_OK:
                break
        return response

    @property
    def _hid(self) -> HidConnection:
        if not isinstance(self._connection, HidConnection):
            raise Skipped("The key does not speak CTAPHID here.")
        return self._connection

    def _write(self, report: bytes) -> None:
        self.disturbed = True
        self._note(trace.Frame(report, sent=True))
        with self._within(self.timeouts.answer) as self._hid.deadline:
            self._hid.unsafe_send_report(report)

    def _await(self, command: int, payload: bytes, finger: Touch, *, expected: bool) -> bytes:
        """A key may ask for a touch where none was expected, and then has as long as for any other.

        Some keys ask once during a silent request, and answer right after. That is no wait for a touch.
        """
        registers = command == CTAPHID.CBOR and payload[:1] == bytes([Command.MAKE_CREDENTIAL])
        latest: Status | None = None
        with self._within(self.timeouts.person + self.timeouts.answer) as deadline, ExitStack() as timers:

            def after(seconds: float, action: Callable[[], None]) -> None:
                timer = threading.Timer(seconds, action)
                timers.callback(timer.cancel)
                timer.start()

            def touch_or_cancel() -> None:
                finger.press(lambda: not self.no_touch and (expected or self.allows_unplanned_touch()))
                if finger.withheld:
                    deadline.cancel()

            def on_status(status: Status) -> None:
                nonlocal latest
                latest = status
                if status is Status.TOUCH:
                    finger.asked_for = True
                    if expected or registers:
                        touch_or_cancel()
                    else:
                        after(self.timeouts.blink, if_still_waiting)

            def if_still_waiting() -> None:
                if latest is Status.TOUCH:
                    touch_or_cancel()

            def on_silence() -> None:
                if (expected or may_wait) and not self.over_nfc:
                    touch_or_cancel()
                elif not (expected or finger.pressed or latest is Status.TOUCH):
                    deadline.cancel()

            may_wait = registers and self._waits_without_keepalives
            self._connection.deadline, self._connection.on_status = deadline, on_status
            after(_PRESS_UNASKED_AFTER if expected or may_wait else self.timeouts.answer, on_silence)
            return self._connection.call(command, payload)

    @contextmanager
    def _within(self, seconds: float) -> Iterator[Deadline]:
        try:
            self._stop.check()
            with self._stop.within(seconds) as deadline:
                yield deadline
        except (Cancelled, DeviceBusy):
            if self._stop.cancelled:
                raise Interrupted from None
            raise

    def _record(self, exchange: Exchange) -> None:
        self._note(exchange)
        self.last_seconds = exchange.seconds

    def _note(self, event: trace.Event) -> None:
        self.events.append(event)
        self._listener.exchanged(self.slot.device.info, event)
