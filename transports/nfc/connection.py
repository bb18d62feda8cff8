"""CTAP over ISO 7816 (CTAP 2.1 section 11.3)."""

from __future__ import annotations

from contextlib import suppress
from itertools import chain

from fido2.ctap import CtapError
from fido2.hid import CAPABILITY, CTAPHID

from transports.connection import DRAIN_SECONDS, FramedConnection, ended_by_cancel
from transports.deadline import Deadline
from transports.device import ExchangeListener, StatusListener
from transports.errors import (
    CardReset,
    CommandRefused,
    DeviceGone,
    NotFidoCard,
    TransportError,
    WrongInterface,
)
from transports.nfc import apdu
from transports.nfc.apdu import CLA_CTAP, CLA_ISO, SW_OK, Card, Command, Response
from transports.waiting import pauses

FIDO_AID = bytes.fromhex("A0000006472F0001")

_SELECT = Command(CLA_ISO, 0xA4, p1=0x04, data=FIDO_AID)
_NFCCTAP_MSG = 0x10
_P1_WE_POLL = 0x80
_POLL = Command(CLA_CTAP, 0x11)
_CANCEL = Command(CLA_CTAP, 0x11, p1=0x11)
_U2F_VERSION = Command(CLA_ISO, 0x03)
_SW_STATUS_UPDATE = 0x9100
_SW_CONDITIONS_NOT_SATISFIED = 0x6985
# What a card answers when the applet is no longer selected.
_SW_NO_APPLET = (apdu.SW_INS_NOT_SUPPORTED, apdu.SW_CLA_NOT_SUPPORTED, 0x6999)

_GET_INFO = b"\x04"
_CTAP2_ONLY = b"FIDO_2_0"
# Collecting a reply that the card has ready is not cut short, since the command has had its effect.
_COLLECT_SECONDS = 5.0


class NfcConnection(FramedConnection):
    """A held card. `greet` comes before anything else."""

    def __init__(
        self,
        card: Card,
        device_id: str,
        deadline: Deadline,
        on_status: StatusListener | None = None,
        on_exchange: ExchangeListener | None = None,
    ) -> None:
        super().__init__(device_id, deadline, on_status, on_exchange)
        self._card = card
        self._selected = False
        self._capabilities = 0
        self._probed_info: bytes | None = None

    def greet(self, known_capabilities: int | None = None) -> None:
        """Select the applet, and find out what it speaks unless an earlier operation has."""
        version = self._select()
        self._capabilities = self._probe(version) if known_capabilities is None else known_capabilities

    @property
    def capabilities(self) -> int:
        return self._capabilities

    def unsafe_transmit(self, command: bytes) -> bytes:
        """Send one APDU as it is, untraced. The next `call` selects the applet again."""
        self.deadline.check()
        self._selected, self._probed_info = False, None
        return self._card.transmit(command, self.deadline)

    def _select(self) -> bytes:
        reply = self._recorded(CTAPHID.MSG, _SELECT.segments()[0], lambda: bytes(self._run(_SELECT)))
        response = Response.parse(reply)
        if response.status != SW_OK:
            raise NotFidoCard(f"The card refused the FIDO applet with status {response.status:04X}.")
        self._selected = True
        return response.data

    def _probe(self, version: bytes) -> int:
        if version == _CTAP2_ONLY:
            return CAPABILITY.CBOR | CAPABILITY.NMSG
        # A card that speaks both protocols answers U2F_V2, like one that speaks only U2F.
        with suppress(CommandRefused):
            reply = self._cbor(_GET_INFO)
            if len(reply) > 1 and reply[0] == CtapError.ERR.SUCCESS:
                self._probed_info = reply
                return CAPABILITY.CBOR
        return 0

    def _exchange(self, command: int, request: bytes) -> bytes:
        if command not in (CTAPHID.CBOR, CTAPHID.MSG):
            raise CommandRefused(f"NFC has no command {command:#04x}.", apdu.SW_INS_NOT_SUPPORTED)
        # The first command is nearly always the getInfo that `greet` has just had answered.
        probed_info, self._probed_info = self._probed_info, None
        if probed_info and (command, request) == (CTAPHID.CBOR, _GET_INFO):
            return probed_info
        try:
            if not self._selected:
                self._select()
            return self._cbor(request) if command == CTAPHID.CBOR else self._u2f(request)
        except CommandRefused:
            raise
        except TransportError:
            self._selected = False
            raise

    def _cbor(self, request: bytes) -> bytes:
        response = self._run(Command(CLA_CTAP, _NFCCTAP_MSG, p1=_P1_WE_POLL, data=request))
        if response.status == _SW_STATUS_UPDATE:
            response = self._poll(response)
        if response.status == SW_OK:
            return response.data
        if response.status in _SW_NO_APPLET and self._capabilities & CAPABILITY.CBOR:
            self._check_still_selected()
        if response.status == _SW_CONDITIONS_NOT_SATISFIED and request == _GET_INFO:
            self._check_interface()
        raise CommandRefused(f"The card answered with status {response.status:04X}.", response.status)

    def _check_still_selected(self) -> None:
        """A card that lost the field for a moment says so only by not knowing even getInfo."""
        if self._run(Command(CLA_CTAP, _NFCCTAP_MSG, data=_GET_INFO)).status in _SW_NO_APPLET:
            raise CardReset("The card was reset.")

    def _check_interface(self) -> None:
        """6985 asks for a touch, which neither getInfo nor U2F's version can need."""
        if self._run(_U2F_VERSION).status == _SW_CONDITIONS_NOT_SATISFIED:
            raise WrongInterface("The card refuses every FIDO command on this reader.")

    def _u2f(self, request: bytes) -> bytes:
        response = self._run(Command.parse(request))
        self._selected = response.status not in _SW_NO_APPLET
        return bytes(response)

    def _poll(self, response: Response) -> Response:
        backoff = chain([0.0], pauses())
        try:
            while response.status == _SW_STATUS_UPDATE:
                self._announce_keepalive(response.data)
                self.deadline.sleep(next(backoff))
                response = self._run(_POLL)
        except DeviceGone:
            raise
        except BaseException as interruption:  # Ctrl-C too must not leave the card waiting.
            late = self._cancel()
            if late is None or not isinstance(interruption, TransportError):
                raise
            return late
        return response

    def _cancel(self) -> Response | None:
        """End the pending command, and return its response if it had finished after all."""
        drain = Deadline(DRAIN_SECONDS)
        backoff = pauses()
        try:
            response = self._run(_CANCEL, drain)
            while response.status == _SW_STATUS_UPDATE:
                drain.sleep(next(backoff))
                response = self._run(_POLL, drain)
        except TransportError:
            return None
        finished = response.status == SW_OK and response.data and not ended_by_cancel(response.data)
        return response if finished else None

    def _run(self, command: Command, deadline: Deadline | None = None) -> Response:
        first = apdu.send(self._card, command, deadline or self.deadline)
        limit = min(self.deadline.remaining + DRAIN_SECONDS, _COLLECT_SECONDS)
        return apdu.collect(self._card, first, command.cla & CLA_CTAP, Deadline(limit))
