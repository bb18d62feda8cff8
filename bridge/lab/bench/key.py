"""The key as a check sees it."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any

from fido2 import cbor
from fido2.hid import CAPABILITY, CTAPHID

from bridge.ctap.names import Command, GetAssertion, MakeCredential
from bridge.ctap.status import ERR
from bridge.lab.bench import trace
from bridge.lab.bench.guard import Guard
from bridge.lab.bench.line import Hung, Line, Timeouts
from bridge.lab.bench.pin_session import KnownPin, PinSession
from bridge.lab.bench.slot import Slot
from bridge.lab.ctap import Reply, command_name, status_name
from bridge.lab.info import Info
from bridge.lab.outcome import Failed, Skipped, expect
from bridge.trust.metadata import Metadata
from bridge.verify.rejection import Rejected
from transports.deadline import Deadline
from transports.errors import CommandRefused, TransportError


class TapSpent(Skipped):
    """The card has turned out to grant one presence for each tap. The check can start again."""


class KeyUnderTest:
    def __init__(
        self,
        slot: Slot,
        metadata: Metadata,
        timeouts: Timeouts,
        stop: Deadline,
        *,
        pin: KnownPin | None = None,
        touch: bool = True,
        may_wipe: bool = False,
    ) -> None:
        self.metadata = metadata
        self.pin_session = PinSession(pin)
        self.guard = Guard(self.pin_session, may_wipe=may_wipe)
        self.line = Line(slot, self.guard, timeouts, stop, touch=touch)
        self.info = Info({})
        self.info_events: list[trace.Event] = []  # The evidence against a check that only reads `info`.
        self.observations: list[str] = []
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

    def refresh(self) -> Info:
        """Read getInfo again."""
        self.info = self.guard.info = Info(self.send(Command.GET_INFO).ok().values)
        self.info_events = self.line.events[-1:]
        return self.info

    def replug(self) -> None:
        before = self.info.aaguid
        self.pin_session.token, self._tap_spent = None, False
        self.line.replug()
        if before and self.refresh().aaguid != before:
            self.line.close()
            raise Swapped

    def revive(self) -> bool:
        """Whether a key that hung or went away answers again, with the power switch if need be."""
        for attempt in (self.connect, *([self.replug] if self.line.slot.has_power_switch else [])):
            with suppress(Failed, Skipped, Rejected, TransportError):
                attempt()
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
        try:
            answer = self.line.call(CTAPHID.CBOR, bytes([command]) + encoded, touch=touch)
        except CommandRefused as refusal:
            return Reply(command, members, refusal.status or ERR.OTHER, b"")
        reply = Reply(command, members, answer[0], answer[1:])
        if command == Command.MAKE_CREDENTIAL and reply.accepted:
            self._first_rp_id = self._first_rp_id or _rp_id(members)
        if touch or self.line.touches != touches:
            if reply.status in (ERR.USER_ACTION_TIMEOUT, ERR.ACTION_TIMEOUT):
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
        if statuses and reply.status not in statuses:
            self.observe(
                f"It refused {what} with {status_name(reply.status)}, not {status_name(statuses[0])}."
            )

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
            self.replug()


def _rp_id(request: Mapping[Any, Any]) -> str | None:
    rp = request.get(MakeCredential.RP)
    rp_id = rp.get("id") if isinstance(rp, dict) else None
    return rp_id if isinstance(rp_id, str) else None


class Swapped(Exception):
    """Another key came back from a replug. Nothing more may be sent to it."""
