"""The only way to a key under test. It guards, times and traces all that passes, and gets the key touched."""

from __future__ import annotations

import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from fido2.hid import CTAPHID

from bridge.lab.bench import trace
from bridge.lab.bench.guard import Guard
from bridge.lab.bench.slot import Slot
from bridge.lab.ctap import command_name
from bridge.lab.outcome import Failed, Skipped, skip_unless
from bridge.lab.report import TraceLine
from transports.ctaphid.connection import HidConnection
from transports.ctaphid.reports import split
from transports.deadline import Deadline
from transports.device import Connection, Exchange, Status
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


class Hung(Failed):
    """The key gave no answer in time."""


class Interrupted(Exception):
    """The run was stopped from outside."""


class Touch:
    """At most one touch, whichever thread first finds it wanted."""

    def __init__(self, slot: Slot) -> None:
        self.asked_for = False  # By the key, in a keepalive.
        self.pressed = False
        self._slot = slot
        self._over = False
        self._lock = threading.Lock()

    def press(self) -> None:
        with self._lock:
            if not (self.pressed or self._over):
                self.pressed = True
                self._slot.press()

    def release(self) -> None:
        with self._lock:
            self._over = True
        if self.pressed:
            self._slot.release()


class Line:
    def __init__(self, slot: Slot, guard: Guard, timeouts: Timeouts, stop: Deadline, *, touch: bool) -> None:
        self.slot = slot
        self.timeouts = timeouts
        self.no_touch = None if touch else NO_TOUCH  # Why nobody will touch the key.
        self.no_replug = (
            None if touch or slot.has_power_switch else "Needs a replug, and --no-touch was given."
        )
        self.events: list[trace.Event] = []
        self.last_seconds = 0.0
        self.touches = self.replugs = 0
        self._guard = guard
        self._stop = stop
        self._hold = ExitStack()
        self._connection: Connection
        self._hangs: Counter[str] = Counter()
        self._powered_by = time.monotonic()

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

    def replug(self) -> None:
        skip_unless(not self.no_replug, str(self.no_replug))
        self.close()
        self.events.append(TraceLine(command="(power cycle)"))
        try:
            with self._within(self.timeouts.person) as deadline:
                self.slot.replug(deadline)
        except TimedOut:
            self.no_replug = f"The key was not plugged in again within {self.timeouts.person:g} s."
        except Skipped as failure:
            self.no_replug = str(failure)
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
                return self._await(command, payload, finger, expected=touch)
            except (TimedOut, Cancelled, DeviceBusy):
                if finger.asked_for:
                    raise self.nobody_touched() from None
                self._hangs[name] += 1
                raise Hung(f"The key did not answer {name} in time.") from None

    @contextmanager
    def touching(self) -> Iterator[Touch]:
        """A prompt counts as a touch only once the key has answered."""
        finger = Touch(self.slot)
        try:
            yield finger
            self.touches += finger.pressed
        finally:
            try:
                finger.release()
            except Skipped as failure:
                self.no_touch = str(failure)
                raise

    def nobody_touched(self) -> Skipped:
        """From now on, no check waits for a touch."""
        self.no_touch = self.no_touch or "Needs a touch, and nobody gave one when the key asked."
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
            self.events.append(trace.report(report, sent=False))
        return report

    def transmit(self, *chain: bytes) -> Response:
        """One APDU, or a chain of them up to the first that the card refuses."""
        self._guard.admit_apdus(chain)
        if not isinstance(card := self._connection, NfcConnection):
            raise Skipped("The key is not on an NFC reader.")
        for command in chain:
            with self._within(self.timeouts.answer) as card.deadline:
                response = Response.parse(card.unsafe_transmit(command))
            self.events.append(trace.apdu(command, bytes(response)))
            if response.status != SW_OK:
                break
        return response

    @property
    def _hid(self) -> HidConnection:
        if not isinstance(self._connection, HidConnection):
            raise Skipped("The key does not speak CTAPHID here.")
        return self._connection

    def _write(self, report: bytes) -> None:
        self.events.append(trace.report(report, sent=True))
        with self._within(self.timeouts.answer) as self._hid.deadline:
            self._hid.unsafe_send_report(report)

    def _await(self, command: int, payload: bytes, finger: Touch, *, expected: bool) -> bytes:
        """A key may ask for a touch where none was expected, and then has as long as for any other."""
        with self._within(self.timeouts.person + self.timeouts.answer) as deadline:

            def on_status(status: Status) -> None:
                if status is Status.TOUCH:
                    finger.asked_for = True
                    (deadline.cancel if self.no_touch else finger.press)()

            def on_silence() -> None:
                if expected and not self.over_nfc:
                    finger.press()
                elif not (expected or finger.asked_for):
                    deadline.cancel()

            timer = threading.Timer(_PRESS_UNASKED_AFTER if expected else self.timeouts.answer, on_silence)
            self._connection.deadline, self._connection.on_status = deadline, on_status
            timer.start()
            try:
                return self._connection.call(command, payload)
            finally:
                timer.cancel()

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
        self.events.append(exchange)
        self.last_seconds = exchange.seconds
