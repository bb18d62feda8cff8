"""A virtual NFC card: selection and chaining (ISO 7816-4) in front of the FIDO applet."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from operator import xor

from bridge.hid_device.ctaphid import MAX_MESSAGE_SIZE
from bridge.virtual.wire.apdu import CHAINING, MAX_SHORT_REPLY, MORE_DATA, Apdu, Refused, Status
from bridge.virtual.wire.applet import (
    CTAP_CLASS,
    END_SESSION,
    FIDO_AID,
    NFCCTAP_CONTROL,
    NFCCTAP_MSG,
    U2F_CLASS,
    FidoApplet,
)
from bridge.virtual.wire.core import Core
from bridge.virtual.wire.intercept import Direction, Interceptor, Unplugged, untouched
from bridge.virtual.wire.quirks import NfcQuirk
from transports.device import VIRTUAL_MARK

SELECT, GET_RESPONSE = 0xA4, 0xC0
BY_NAME = 0x04  # P1 of SELECT.
OPENPGP_AID = bytes.fromhex("d27600012401")
CEREMONY_COMMANDS = (b"\x01", b"\x02")  # makeCredential and getAssertion.

# What a PC/SC reader makes up for a contactless card (PC/SC part 3, 3.1.3.2.3), with its checksum.
_ATR_BODY = bytes([0x80 | len(VIRTUAL_MARK), 0x80, 0x01]) + VIRTUAL_MARK
ATR = b"\x3b" + _ATR_BODY + bytes([reduce(xor, _ATR_BODY)])


class Card:
    """Give it to a port to tap it. `quirks`, `pace` and `intercept` may be changed while it runs.

    `pace` is the seconds that each APDU takes, in either direction. `selected` is the AID of the current
    applet, and `power_cycles` counts the times that the field was cut or the card reset.
    """

    def __init__(
        self,
        authenticator: Core,
        *,
        quirks: Iterable[NfcQuirk] = (),
        pace: float = 0.0,
        intercept: Interceptor = untouched,
    ) -> None:
        self.authenticator = authenticator
        self.quirks = set(quirks)
        self.pace = pace
        self.intercept = intercept
        self.power_cycles = 0
        self._applet = FidoApplet(authenticator, self.quirks)
        self._powered = False
        self._has_run = False
        self._forget()

    def power_on(self) -> None:
        if not self._powered and self._has_run:  # A new authenticator is at its first power-up already.
            self.power_cycles += 1
            self.authenticator.power_cycle()
        self._powered = self._has_run = True

    def power_off(self) -> None:
        self._powered = False
        self._forget()

    def reset(self) -> None:
        self.power_off()
        self.power_on()

    def transmit(self, apdu: bytes) -> bytes:
        """The reply to an APDU. Raises `Unplugged` if there is none: to a reader, a mute card is gone."""
        if not self._powered:
            raise Unplugged
        replies = [self._answer(command) for command in self._carry(Direction.TO_KEY, apdu)]
        reply = self._carry(Direction.TO_HOST, replies[-1])[-1]
        if not self._powered:
            raise Unplugged
        return reply

    def _carry(self, direction: Direction, frame: bytes) -> list[bytes]:
        if self.pace:
            time.sleep(self.pace)
        if passed := list(self.intercept(direction, frame)):
            return passed
        raise Unplugged

    def _forget(self) -> None:
        self._applet.abandon()
        self.selected = OPENPGP_AID if NfcQuirk.OTHER_APPLET_IN_USE in self.quirks else None
        self._chain: Apdu | None = None
        self._unsent = b""  # The rest of a long reply, with its status word.

    def _answer(self, raw: bytes) -> bytes:
        # Any command but the expected one ends a chain, in either direction.
        chain, unsent = self._chain, self._unsent
        self._chain, self._unsent = None, b""
        try:
            apdu = self._parse(raw)
            if apdu.ins == GET_RESPONSE:
                return self._get_response(apdu, unsent)
            whole = _join(chain, apdu)
            if apdu.cla & CHAINING:
                self._chain = whole
                return Status.OK.value
            if (apdu.cla, apdu.ins) == (U2F_CLASS, SELECT):
                return self._select(whole)
            return self._part(self._process(whole), apdu.room)
        except Refused as refusal:
            return refusal.status.value

    def _parse(self, raw: bytes) -> Apdu:
        apdu = Apdu.parse(raw)
        if apdu.cla & ~CHAINING not in (U2F_CLASS, CTAP_CLASS):
            raise Refused(Status.UNKNOWN_CLASS)
        if apdu.extended and NfcQuirk.NO_EXTENDED_APDUS in self.quirks:
            raise Refused(Status.WRONG_LENGTH)
        if apdu.cla & CHAINING and apdu.le and NfcQuirk.NO_LE_WHEN_CHAINED in self.quirks:
            raise Refused(Status.WRONG_LENGTH)
        return apdu

    def _select(self, apdu: Apdu) -> bytes:
        if apdu.le is None and NfcQuirk.SELECT_NEEDS_LE in self.quirks:
            raise Refused(Status.WRONG_LENGTH)
        if apdu.p1 != BY_NAME:
            raise Refused(Status.WRONG_PARAMETERS)
        if apdu.data != FIDO_AID:
            raise Refused(Status.NOT_FOUND)
        if NfcQuirk.POWERED_DOWN_WHEN_IDLE in self.quirks:
            self.reset()
        self._applet.abandon()
        self.selected = FIDO_AID
        room = 0 if NfcQuirk.SELECT_IN_PARTS in self.quirks else apdu.room
        return self._part(self._applet.version + Status.OK, room)

    def _process(self, apdu: Apdu) -> bytes:
        in_ceremony = (apdu.cla, apdu.ins) == (CTAP_CLASS, NFCCTAP_MSG) and apdu.data[:1] in CEREMONY_COMMANDS
        if in_ceremony and self._spend(NfcQuirk.RESET_ONCE):
            self.reset()
        if self.selected != FIDO_AID:
            raise Refused(Status.UNKNOWN_INSTRUCTION)
        if NfcQuirk.CONTACT_INTERFACE in self.quirks:
            raise Refused(Status.CONDITIONS_NOT_SATISFIED)
        if (apdu.cla, apdu.ins) == (CTAP_CLASS, NFCCTAP_CONTROL):
            return self._deselect(apdu)
        reply = self._applet.process(apdu)
        if in_ceremony and self._spend(NfcQuirk.LIFTED_ONCE):
            raise Unplugged
        return reply

    def _deselect(self, apdu: Apdu) -> bytes:
        if (apdu.p1, apdu.p2) != (END_SESSION, 0):
            raise Refused(Status.WRONG_PARAMETERS)
        self._forget()
        return Status.OK.value

    def _get_response(self, apdu: Apdu, unsent: bytes) -> bytes:
        self._unsent = unsent  # A refusal keeps the reply, for a host that then tries the other class.
        if apdu.cla == CTAP_CLASS and NfcQuirk.GET_RESPONSE_CLASS_00 in self.quirks:
            raise Refused(Status.UNKNOWN_CLASS)
        if apdu.cla == U2F_CLASS and NfcQuirk.GET_RESPONSE_CLASS_80 in self.quirks:
            raise Refused(Status.UNKNOWN_INSTRUCTION)
        if apdu.p1 or apdu.p2:
            raise Refused(Status.WRONG_PARAMETERS)
        if not unsent:
            raise Refused(Status.CONDITIONS_NOT_SATISFIED)
        return self._part(unsent, apdu.room)

    def _part(self, reply: bytes, room: int) -> bytes:
        """As much of a reply as there is room for, and 61xx if more is left."""
        left = len(reply) - len(Status.OK) - room
        self._unsent = reply[room:] if left > 0 else b""
        if not self._unsent:
            return bytes(reply)
        return reply[:room] + bytes([MORE_DATA, left if left < MAX_SHORT_REPLY else 0])

    def _spend(self, quirk: NfcQuirk) -> bool:
        was_on = quirk in self.quirks
        self.quirks.discard(quirk)
        return was_on


def _join(chain: Apdu | None, apdu: Apdu) -> Apdu:
    if chain and (chain.cla, chain.ins) == (apdu.cla | CHAINING, apdu.ins):
        apdu = replace(apdu, data=chain.data + apdu.data)
    if len(apdu.data) > MAX_MESSAGE_SIZE:
        raise Refused(Status.WRONG_LENGTH)
    return apdu
