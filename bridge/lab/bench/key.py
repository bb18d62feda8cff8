"""The key as a check sees it."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any

from fido2 import cbor
from fido2.ctap1 import Ctap1
from fido2.hid import CAPABILITY, CTAPHID

from bridge.ctap.names import Command, GetAssertion, MakeCredential
from bridge.ctap.status import ERR
from bridge.lab.bench import trace
from bridge.lab.bench.guard import Guard
from bridge.lab.bench.line import Hung, Line, Listener, Timeouts
from bridge.lab.bench.pin_session import KnownPin, PinSession
from bridge.lab.bench.slot import Slot
from bridge.lab.ctap import Reply, command_name, is_status_word, status_name
from bridge.lab.info import Info
from bridge.lab.outcome import Failed, Skipped, expect
from bridge.trust.metadata import Metadata
from bridge.verify.rejection import Rejected
from transports.deadline import Deadline
from transports.errors import CommandRefused, TransportError
from transports.nfc.apdu import SW_OK

_GIVES_UP_AFTER = (
    10  # Seconds. CTAP 2.1 lets a key end a wait with OPERATION_DENIED; sooner, it is a refusal.
)
_MANAGEMENT = (Command.CREDENTIAL_MANAGEMENT, Command.CREDENTIAL_MANAGEMENT_PREVIEW)
_U2F_VERSION = bytes([0, Ctap1.INS.VERSION, 0, 0, 0, 0, 0])


class TapSpent(Skipped):
    """The card has turned out to grant one presence for each tap. The check can start again."""


class OutOfOrder(Failed):
    """The key refuses even the simplest request. `symptom` says how, whatever led to it."""

    def __init__(self, after: str, symptom: str) -> None:
        super().__init__(f"After {after}, {symptom}.")
        self.symptom = symptom


class KeyUnderTest:
    def __init__(
        self,
        slot: Slot,
        metadata: Metadata,
        timeouts: Timeouts,
        stop: Deadline,
        *,
        listener: Listener | None = None,
        pin: KnownPin | None = None,
        touch: bool = True,
        may_wipe: bool = False,
    ) -> None:
        self.metadata = metadata
        self.pin_session = PinSession(pin)
        self.guard = Guard(self.pin_session, may_wipe=may_wipe)
        self.line = Line(slot, self.guard, timeouts, stop, listener or Listener(), touch=touch)
        self.info = Info({})
        self.info_events: list[trace.Event] = []  # The evidence against a check that only reads `info`.
        self.observations: list[str] = []
        self.sent: set[int] = set()  # The commands of the check at hand.
        self.looked_up = False  # Whether it had the key look up stored credentials, other than to sign.
        self.odd_refusals: list[Reply] = []  # Its refusals with another status than it expected.
        self.plain_registration: Reply | None = None  # The reply behind the fixture `credential`.
        self.signs_silently = False
        self.timings: defaultdict[str, list[float]] = defaultdict(list)
        self.cleanup = ExitStack()
        self._counts_taps = self._tap_spent = False
        self._first_rp_id: str | None = None  # That of the first credential that the key made.
        self._looked_for_passkey = False

    def connect(self) -> None:
        """A getInfo that is refused or unreadable leaves `info` empty, for the checks to report."""
        self.line.open()
        if self.line.capabilities & CAPABILITY.CBOR:
            try:
                self.refresh()
            except Hung:
                raise
            except (Failed, Rejected):
                self.info = self.guard.info = Info({})
        elif self.line.over_nfc:
            self.expect_in_order("SELECT")  # In a contact reader, some cards take that and nothing else.

    def refresh(self) -> Info:
        """Read getInfo again."""
        self.info = self.guard.info = Info(self.send(Command.GET_INFO).ok().values)
        self.info_events = self.line.events[-1:]
        return self.info

    def replug(self, *, for_presence: bool = False) -> None:
        before = self.info.aaguid
        self.pin_session.token, self._tap_spent = None, False
        self.line.replug(for_presence=for_presence)
        if before and self.refresh().aaguid != before:
            self.line.close()
            raise Swapped

    def expect_in_order(self, after: str) -> None:
        """Fail unless the key still serves its simplest request. That exchange is traced only if it fails."""
        trace_of_check = self.line.events
        with self.line.off_the_record() as events:
            try:
                if symptom := self._symptom():
                    raise OutOfOrder(after, symptom)
            except (Failed, TransportError) as error:
                trace_of_check += events
                if isinstance(error, Hung):
                    raise Hung(f"After {after}, the key stopped answering.") from None
                raise
        self.line.disturbed = False

    def _symptom(self) -> str | None:
        if self.info.sent:
            reply = self.send(Command.GET_INFO)
            return None if reply.accepted else f"getInfo got {status_name(reply.status)}"
        with suppress(CommandRefused):  # Over USB, any answer will do.
            status = int.from_bytes(self.line.call(CTAPHID.MSG, _U2F_VERSION)[-2:])
            if self.line.over_nfc and status != SW_OK and not self.line.capabilities & CAPABILITY.CBOR:
                return f"U2F's version request got {status_name(status)}"
        return None

    def revive(self, reason: str, *, reconnect: bool = True) -> bool:
        """Whether the key is in order again after a new connection or, failing that, a replug."""
        self.pin_session.token = None  # The key may have restarted, and would take it for a wrong one.
        attempts: list[Callable[[], None]] = [self.line.open] if reconnect else []
        if self.line.slot.has_power_switch or self.line.slot.person_replugs:
            attempts.append(self.replug)
        with self.line.off_the_record(), self.line.budget.recovering(reason):
            for attempt in attempts:
                with suppress(Failed, Skipped, Rejected, TransportError):
                    attempt()
                    self.expect_in_order("a recovery")
                    return True
        return False

    def send(
        self, command: int, parameters: Mapping[Any, Any] | bytes | None = None, *, touch: bool = False
    ) -> Reply:
        """One CTAP2 command. Parameters in bytes go as they are. With `touch`, it is to wait for one."""
        if command == Command.MAKE_CREDENTIAL:
            self.look_for_passkey()
        if touch:
            self.renew_tap()
        members = parameters if isinstance(parameters, Mapping) else {}
        encoded = cbor.encode(members) if isinstance(parameters, Mapping) else parameters or b""
        touches = self.line.touches
        self.sent.add(command)
        excludes = command == Command.MAKE_CREDENTIAL and MakeCredential.EXCLUDE_LIST in members
        self.looked_up |= excludes or command in _MANAGEMENT
        try:
            answer = self.line.call(CTAPHID.CBOR, bytes([command]) + encoded, touch=touch)
        except CommandRefused as refusal:
            self.line.disturbed = True
            return Reply(command, members, refusal.status or ERR.OTHER, b"")
        reply = Reply(command, members, answer[0], answer[1:])
        self.line.disturbed |= not reply.accepted
        if command == Command.MAKE_CREDENTIAL and reply.accepted:
            self._first_rp_id = self._first_rp_id or _rp_id(members)
            self.spend_tap(refused=False)
        if touch or self.line.touches != touches:
            gave_up = reply.status == ERR.OPERATION_DENIED and self.line.last_seconds >= _GIVES_UP_AFTER
            if gave_up or reply.status in (ERR.USER_ACTION_TIMEOUT, ERR.ACTION_TIMEOUT):
                self.line.touches = touches
                raise self.line.nobody_touched()
            self.spend_tap(refused=reply.status == ERR.UP_REQUIRED)
        elif reply.accepted:
            self.timings[command_name(command)].append(self.line.last_seconds)
        return reply

    def look_for_passkey(self) -> None:
        """Tell the guard if the first credential has become a passkey unasked, as CTAP 2.0 allows."""
        if self._first_rp_id and not (self._looked_for_passkey or self.guard.may_wipe):
            request: dict[int, Any] = {
                GetAssertion.RP_ID: self._first_rp_id,
                GetAssertion.CLIENT_DATA_HASH: os.urandom(32),
                GetAssertion.OPTIONS: {"up": False},
            }
            self._looked_for_passkey = True
            if self.send(Command.GET_ASSERTION, request).accepted:
                self.guard.unasked_passkey = self._first_rp_id

    def observe(self, text: str) -> None:
        """Note something that is unusual, but does no harm."""
        if text not in self.observations:
            self.observations.append(text)

    def refuses(self, reply: Reply, what: str, *statuses: int) -> None:
        """Fail if the key accepted `what`. A refusal with none of `statuses` is an observation."""
        expect(not reply.accepted, f"The key accepted {what}.")
        self.expect_in_order(what)
        if reply.status in statuses:
            return
        self.odd_refusals.append(reply)
        if statuses or is_status_word(reply.status):
            wanted = status_name(statuses[0]) if statuses else "a status of CTAP"
            self.observe(f"It refused {what} with {status_name(reply.status)}, not {wanted}.")

    def defer(self, undo: Callable[[], object]) -> None:
        """Have `undo` called when the check ends, however it ends."""
        self.cleanup.callback(undo)

    def spend_tap(self, *, refused: bool) -> None:
        """Note that a card was asked for presence, and whether it had none left (CTAP 2.1, 5)."""
        self._tap_spent = self.line.over_nfc
        if refused and self._tap_spent and not self._counts_taps:
            self._counts_taps = True
            raise TapSpent("The card wants a new tap.")

    def renew_tap(self) -> None:
        """A new tap ends every token and shared secret, so this comes before they are made."""
        if self._counts_taps and self._tap_spent:
            self.replug(for_presence=True)


def _rp_id(request: Mapping[Any, Any]) -> str | None:
    rp = request.get(MakeCredential.RP)
    rp_id = rp.get("id") if isinstance(rp, dict) else None
    return rp_id if isinstance(rp_id, str) else None


class Swapped(Exception):
    """Another key came back from a replug. Nothing more may be sent to it."""
