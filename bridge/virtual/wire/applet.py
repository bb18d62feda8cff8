"""The FIDO applet of the virtual card (CTAP 2.1, section 11.3). It sees whole commands."""

from __future__ import annotations

import logging
import threading
from collections.abc import Collection

from bridge.hid_device.lane import Lane
from bridge.virtual.authenticator import Link
from bridge.virtual.wire.apdu import Apdu, Refused, Status
from bridge.virtual.wire.core import STATUS_PROCESSING, STATUS_UP_NEEDED, Core
from bridge.virtual.wire.quirks import NfcQuirk

FIDO_AID = bytes.fromhex("a0000006472f0001")
U2F_CLASS, CTAP_CLASS = 0x00, 0x80
NFCCTAP_MSG, NFCCTAP_GETRESPONSE, NFCCTAP_CONTROL = 0x10, 0x11, 0x12
CLIENT_POLLS = 0x80  # P1 of NFCCTAP_MSG.
CANCEL = 0x11  # P1 of NFCCTAP_GETRESPONSE.
END_SESSION = 0x01  # P1 of NFCCTAP_CONTROL.

UPDATE_AFTER = 0.1  # Seconds of work after which a client that polls is told why there is no answer yet.
SLOW_UPDATES = 2

log = logging.getLogger(__name__)


class _Command:
    def __init__(self, forced_updates: int) -> None:
        self.link = Link("nfc")
        self.forced_updates = forced_updates
        self.reply: bytes = Status.FAILED
        self.done = threading.Event()

    def run(self, core: Core, request: bytes) -> None:
        try:
            self.reply = core.cbor(request, self.link) + Status.OK
        except Exception:
            log.exception("The virtual key failed on a request.")
        self.done.set()


class FidoApplet:
    def __init__(self, core: Core, quirks: Collection[NfcQuirk]) -> None:
        self._core = core
        self._quirks = quirks
        self._commands = Lane("card-commands")
        self._pending: _Command | None = None

    @property
    def version(self) -> bytes:
        """The answer to SELECT."""
        says_u2f = self._core.profile.u2f or NfcQuirk.SELECT_SAYS_U2F in self._quirks
        return b"U2F_V2" if says_u2f else b"FIDO_2_0"

    def process(self, apdu: Apdu) -> bytes:
        """The reply's data and status word."""
        if (apdu.cla, apdu.ins) == (CTAP_CLASS, NFCCTAP_GETRESPONSE):
            return self._poll(apdu)
        self.abandon()
        if apdu.cla == U2F_CLASS and self._core.profile.u2f:
            return self._core.u2f(apdu.in_extended_form(), Link("nfc"))
        if (apdu.cla, apdu.ins) == (CTAP_CLASS, NFCCTAP_MSG) and self._core.profile.ctap2:
            return self._start(apdu)
        raise Refused(Status.UNKNOWN_INSTRUCTION)

    def abandon(self) -> None:
        """Give up a command that is still waiting. Any thread may call this."""
        pending, self._pending = self._pending, None
        if pending:
            pending.link.cancel()

    def _start(self, apdu: Apdu) -> bytes:
        if apdu.p1 not in (0, CLIENT_POLLS) or apdu.p2:
            raise Refused(Status.WRONG_PARAMETERS)
        if not apdu.data:
            raise Refused(Status.WRONG_LENGTH)
        polls = apdu.p1 == CLIENT_POLLS
        command = self._pending = _Command(SLOW_UPDATES if polls and NfcQuirk.SLOW in self._quirks else 0)
        self._commands.submit(lambda: command.run(self._core, apdu.data))
        return self._outcome(command, UPDATE_AFTER if polls else None)

    def _poll(self, apdu: Apdu) -> bytes:
        if apdu.p1 not in (0, CANCEL) or apdu.p2:
            raise Refused(Status.WRONG_PARAMETERS)
        if not (command := self._pending):
            raise Refused(Status.CONDITIONS_NOT_SATISFIED)
        if apdu.p1 == CANCEL:
            command.link.cancel()
        return self._outcome(command, UPDATE_AFTER)

    def _outcome(self, command: _Command, patience: float | None) -> bytes:
        if command.forced_updates:
            command.forced_updates -= 1
        elif command.done.wait(patience):
            self._pending = None
            return command.reply
        return (STATUS_UP_NEEDED if command.link.waiting else STATUS_PROCESSING) + Status.STILL_WORKING
