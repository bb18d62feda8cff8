"""The relay as a key: takes each request to a card, once at most."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress

from fido2 import cbor
from fido2.hid import CAPABILITY, CTAPHID

from bridge.ctap.names import INFO_MEMBERS, Command, PinSubcommand
from bridge.ctap.replies import decode
from bridge.ctap.status import ERR, status_name
from bridge.hid_device.ctaphid import MAX_MESSAGE_SIZE, Error
from bridge.hid_device.server import Request
from bridge.relay import no_card
from bridge.relay.card import Card
from bridge.relay.cards import Cards
from bridge.relay.commands import Summary, summarize_cbor, summarize_u2f, u2f_fault
from bridge.relay.conversation import Conversation, Conversations
from bridge.relay.prompts import BRIEF_SECONDS, TapPrompt
from transports.deadline import Deadline
from transports.device import VIRTUAL_MARK, Status
from transports.errors import Cancelled, CardReset, DeviceGone, ProtocolError, TimedOut, TransportError

TAP_SECONDS = 30.0  # As long as a USB key waits for a touch.
COMMAND_SECONDS = 120.0  # With the wait for our turn, and for a card that has a button.
U2F_POLL_SECONDS = 0.2
RESET_PAUSE_SECONDS = 0.1

_DEVICE_VERSION = b"fbr"
_MAX_MSG_SIZE = INFO_MEMBERS.index("maxMsgSize") + 1
_WRONG_PIN = (ERR.PIN_INVALID, ERR.PIN_AUTH_BLOCKED)
_TRY_A_PIN = (PinSubcommand.CHANGE_PIN, PinSubcommand.GET_PIN_TOKEN, PinSubcommand.GET_TOKEN_USING_PIN)
_STALE_TAP = (bytes([ERR.UP_REQUIRED]), bytes([ERR.USER_ACTION_TIMEOUT]))
_NEED_PRESENCE = (Command.MAKE_CREDENTIAL, Command.GET_ASSERTION, Command.SELECTION)

log = logging.getLogger(__name__)


class _OtherCard(TransportError):
    code = "pin_exchange_interrupted"
    advice = "The PIN exchange began on another card or tap, so this was not sent. Try again."


class RelayKey:
    """`answer` takes one request at a time.

    `beside_usb_key` says whether a wait could hold up another key. Then, with no card there, only a program
    that has been talking to a card is kept waiting.
    """

    def __init__(
        self,
        cards: Cards,
        prompt: TapPrompt,
        *,
        beside_usb_key: Callable[[], bool] = lambda: False,
        max_request_size: int = MAX_MESSAGE_SIZE,
    ) -> None:
        self._cards = cards
        self._prompt = prompt
        self._beside_usb_key = beside_usb_key
        self._max_request_size = max_request_size
        self._conversations = Conversations()

    @property
    def capabilities(self) -> int:
        present = self._cards.present
        return present[-1].capabilities if present else CAPABILITY.CBOR

    @property
    def device_version(self) -> bytes:
        """A virtual card stays marked as one."""
        latest = self._cards.latest
        return VIRTUAL_MARK if latest and latest.device.info.virtual else _DEVICE_VERSION

    def answer(self, request: Request) -> bytes | Error:
        is_cbor = request.command == CTAPHID.CBOR
        conversation = self._conversations.on(request.channel)
        summary = (summarize_cbor if is_cbor else summarize_u2f)(request.data)
        fields = {"command": summary.name, "site": summary.site}
        try:
            refusal = None if is_cbor else u2f_fault(request.data)
            reply = refusal or self._relay(request, conversation.with_site(summary), conversation)
        except TransportError as error:
            reply = bytes([_status_for(error)]) if is_cbor else Error.OTHER
            fields["reason"] = error.code
        log.info("command", extra={"fields": {**fields, "status": _name_status(reply, is_cbor)}})
        if summary.command == Command.GET_INFO and isinstance(reply, bytes):
            return _limit_message_size(reply, self._max_request_size)
        return reply

    def _relay(self, request: Request, summary: Summary, conversation: Conversation) -> bytes | Error:
        used_up: tuple[Card, ...] = ()
        with request.deadline.within(COMMAND_SECONDS) as deadline:
            while True:
                if conversation.is_broken_off(summary):
                    raise _OtherCard
                card = self._find_card(request, summary, conversation, deadline, used_up)
                if not isinstance(card, Card):
                    return card
                reply = self._send(request, summary, conversation, card, deadline)
                if reply is None:
                    continue
                if not _needs_new_tap(summary, reply):
                    return reply
                if summary.uses_token:  # It would not outlast the lift, so the program must start again.
                    self._prompt.show(summary, BRIEF_SECONDS, again=True)
                    return reply
                used_up = self._cards.present  # A card that lies on another reader is no new tap.

    def _find_card(
        self,
        request: Request,
        summary: Summary,
        conversation: Conversation,
        deadline: Deadline,
        used_up: tuple[Card, ...],
    ) -> Card | bytes | Error:
        """A card, or the reply to give for want of one."""
        cards = self._cards.present  # Read first: a lift notes the cards left behind before it changes this.
        passed_over = (*used_up, *conversation.other_cards(summary))
        if present := [card for card in cards if card not in passed_over]:
            self._prompt.close()
            return conversation.card if conversation.card in present else present[-1]
        if conversation.card is None and self._beside_usb_key():
            return no_card.stand_aside(summary)
        if reply := no_card.answer_at_once(summary, self._cards.latest):
            return reply
        if request.command == CTAPHID.MSG and not summary.silent:
            # U2F has no keepalives: the program asks again. To a silent check, 6985 would mean "mine".
            self._prompt.show_briefly(summary)
            with deadline.within(U2F_POLL_SECONDS) as wait, suppress(TimedOut):
                return self._cards.wait(wait)
            return no_card.SW_TOUCH_NEEDED
        self._prompt.show(summary, TAP_SECONDS, again=bool(used_up))
        request.set_waiting(True)
        log.info("waiting for a tap", extra={"fields": {"command": summary.name, "site": summary.site}})
        try:
            with deadline.within(TAP_SECONDS) as wait:
                return self._cards.wait(wait, other_than=passed_over)
        finally:
            request.set_waiting(False)
            self._prompt.close()

    def _send(
        self, request: Request, summary: Summary, conversation: Conversation, card: Card, deadline: Deadline
    ) -> bytes | Error | None:
        """None if the card went before any of the request was sent."""
        if request.command == CTAPHID.CBOR and not card.capabilities & CAPABILITY.CBOR:
            return Error.INVALID_CMD

        def on_status(status: Status) -> None:
            request.set_waiting(status is Status.TOUCH)

        sent = False
        try:
            with card.hold(deadline, on_status, continues=summary.continues) as connection:
                if not conversation.may_send(summary, card, connection):
                    raise _OtherCard
                sent = True
                if summary.changes_info:
                    card.info = None
                had_wrong_pins, tries_pin = card.has_wrong_pins, summary.pin_subcommand in _TRY_A_PIN
                card.has_wrong_pins |= tries_pin  # Until the card says otherwise.
                reply = connection.call(request.command, request.data)
                if tries_pin and reply[0] not in _WRONG_PIN:
                    card.has_wrong_pins = had_wrong_pins and reply[0] != ERR.SUCCESS
        except DeviceGone as loss:
            if not isinstance(loss, CardReset):
                self._cards.lose(card.device)
            if sent:
                raise
            deadline.sleep(RESET_PAUSE_SECONDS)
            return None
        if summary.command == Command.GET_INFO and reply[0] == ERR.SUCCESS:
            card.info = reply
        conversation.note(summary, card, request.data, reply)
        return reply


def _needs_new_tap(summary: Summary, reply: bytes | Error) -> bool:
    """A tap may count as only one touch. A card that says so has done nothing."""
    return summary.command in _NEED_PRESENCE and not summary.silent and reply in _STALE_TAP


def _status_for(error: TransportError) -> int:
    match error:
        case Cancelled():
            return ERR.KEEPALIVE_CANCEL
        case TimedOut():
            return ERR.USER_ACTION_TIMEOUT
        case _OtherCard():
            return ERR.PIN_AUTH_INVALID
    return ERR.OTHER


def _name_status(reply: bytes | Error, is_cbor: bool) -> str:
    if isinstance(reply, Error):
        return f"CTAPHID_{reply.name}"
    return status_name(reply[0]) if is_cbor else reply[-2:].hex().upper()


def _limit_message_size(info: bytes, limit: int) -> bytes:
    """Programs size their requests by getInfo, and a card may take more than our end can."""
    with suppress(ProtocolError, ValueError):
        members = decode(info[1:])
        if isinstance(size := members.get(_MAX_MSG_SIZE), int) and size > limit:
            return info[:1] + cbor.encode({**members, _MAX_MSG_SIZE: limit})
    return info
