"""After a check: is the key still in order, and is this check the one to blame?"""

from __future__ import annotations

from contextlib import suppress

from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from bridge.lab import controls
from bridge.lab.bench.key import KeyUnderTest, OutOfOrder
from bridge.lab.bench.line import Hung
from bridge.lab.check import Check
from bridge.lab.controls import Control, fault_of
from bridge.lab.ctap import Refused
from bridge.lab.outcome import Blocked, Failed, Skipped
from bridge.verify.rejection import Rejected
from transports.errors import TransportError

_DISORDER = (Hung, OutOfOrder, TransportError)
# If a newer credential signs, the plain request is refused because a registration displaced its credential.
_EXPLAINS_A_LOST_CREDENTIAL = "get.credentials-coexist"


class Diagnosis:
    """One fault fails one check. Those that meet it later are skipped, and name that check."""

    def __init__(self, key: KeyUnderTest) -> None:
        self.lost: str | None = None  # The check after which the key could not be brought back.
        self.control = ""  # What came of the plain request, for the last check.
        self._key = key
        self._blamed: dict[str, str] = {}  # The first check to meet each fault.
        self._general: set[str] = set()  # The faults that a plain request has shown.
        self._refused: dict[int, Refused] = {}  # The commands whose last plain request was refused.
        self._failed_during: dict[str, str] = {}  # The refusal of a plain request that each failure met.
        self._failed: set[str] = set()
        self._replug_helps = True

    def review(self, check: Check, error: Exception | None, *, in_setup: bool) -> Exception | None:
        """What the check ends with, given what it or, `in_setup`, one of its fixtures raised."""
        self.control = ""
        error = self._review(check, error, in_setup=in_setup)
        if error is None or isinstance(error, Skipped):
            return error
        # The check that loses the key always fails, since the rest of the run is skipped in its name.
        if not self.lost and (first := next(filter(self._failed.__contains__, check.prerequisites()), None)):
            return Blocked(f"{error} This follows from the fault in {first}.", first)
        self._failed.add(check.id)
        return error

    def causes(self) -> dict[str, str]:
        """For each check that failed while a plain request was refused, the check blamed for that."""
        during = self._failed_during.items()
        causes = {name: self._blamed[fault] for name, fault in during if fault in self._blamed}
        if first_to_meet_it := causes.pop(_EXPLAINS_A_LOST_CREDENTIAL, None):
            causes[first_to_meet_it] = _EXPLAINS_A_LOST_CREDENTIAL
        return causes

    def _review(self, check: Check, error: Exception | None, *, in_setup: bool) -> Exception | None:
        if not isinstance(error, _DISORDER):
            try:
                return self._review_answers(check, error, in_setup=in_setup)
            except _DISORDER as disorder:
                # A key that is out of order refuses everything, so that refusal was only a symptom.
                error = disorder if error is None or isinstance(error, Skipped | Refused) else error
        if not self._key.revive(f"the key stopped working after {check.id}"):
            self.lost = check.id
        elif isinstance(error, OutOfOrder):
            return self._blame(check, error.symptom, f"{error} It did the same in") or error
        return error

    def _review_answers(self, check: Check, error: Exception | None, *, in_setup: bool) -> Exception | None:
        failed = error is not None and not isinstance(error, Skipped)
        if failed or self._key.line.disturbed:
            with suppress(Skipped):
                self._key.expect_in_order("this check")
        if error is None:
            return self._empty_refusal()
        if not failed:
            return error
        fault = fault_of(error)
        blocked = self._blame(check, fault, f"{error} This fault is reported in")
        if (self._is_general(check, error) or in_setup) and blocked:
            return blocked
        if refusal := self._refusal_behind(error):
            self._failed_during[check.id] = fault_of(refusal)
        return error

    def _refusal_behind(self, error: Exception) -> Refused | None:
        """The refusal of a plain request that the check relied on, whatever the check made of it."""
        key = self._key
        commands = [error.reply.command] if isinstance(error, Refused) else sorted(key.sent)
        if refusal := next(filter(None, map(self._refused.get, commands)), None):
            return refusal
        if not key.looked_up:
            return None
        # A key that cannot find a credential to sign with cannot exclude, list or delete it either.
        with suppress(*_DISORDER):
            self._control(Command.GET_ASSERTION)
        refusal = self._refused.get(Command.GET_ASSERTION)
        return refusal if refusal and refusal.reply.status == ERR.NO_CREDENTIALS else None

    def _is_general(self, check: Check, error: Exception) -> bool:
        """Whether a plain request shows the same fault or, where none can be sent now, has shown it."""
        key, fault = self._key, fault_of(error)
        if isinstance(error, Refused):
            found = [self._control(error.reply.command)]
        else:
            commands = sorted(key.sent - {Command.MAKE_CREDENTIAL})
            found = [controls.reread_registration(key), *map(self._control, commands)]
        for control in filter(None, found):
            same = control.error is not None and fault_of(control.error) == fault
            if same or isinstance(error, Refused):
                self.control = str(control)
                (self._general.add if same else self._general.discard)(fault)
            self._review_signing(check, control)
        parsed = controls.read_assertion(key) if isinstance(error, Rejected) else None
        if parsed and parsed.error and fault_of(parsed.error) == fault:
            self._general.add(fault)
        return fault in self._general

    def _empty_refusal(self) -> Skipped | None:
        """A refusal shows nothing if the plain request is refused in the same way."""
        refusals = {fault_of(Refused(reply)): reply.command for reply in self._key.odd_refusals}
        for control in filter(None, map(self._control, sorted(set(refusals.values())))):
            if control.error and (fault := fault_of(control.error)) in refusals:
                reason = f"The key also refuses the plain {fault}, so its refusal here shows nothing."
                return Blocked(reason, self._blamed[fault]) if fault in self._blamed else Skipped(reason)
        return None

    def _control(self, command: int) -> Control | None:
        control = controls.run(self._key, command)
        if control and isinstance(control.error, Hung):
            raise control.error
        if control and isinstance(control.error, Refused):
            self._refused[command] = control.error
        elif control:
            self._refused.pop(command, None)
        return control

    def _review_signing(self, check: Check, control: Control) -> None:
        """If a key used to sign and now refuses to, blame this check, and replug while that helps."""
        signed = control.command == Command.GET_ASSERTION and self._key.signs_silently
        if not (signed and isinstance(control.error, Refused)):
            return
        self._blamed.setdefault(fault_of(control.error), check.id)
        self.control = str(control)
        if self._replug_helps and check.tier == "safe":
            revived = self._key.revive(f"the key stopped signing in {check.id}", reconnect=False)
            again = self._control(control.command) if revived else None
            self._replug_helps = again is not None and not isinstance(again.error, Failed)

    def _blame(self, check: Check, fault: str, reason: str) -> Blocked | None:
        first = self._blamed.setdefault(fault, check.id)
        return None if first == check.id else Blocked(f"{reason} {first}.", first)
