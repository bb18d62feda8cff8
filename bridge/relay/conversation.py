"""Keeps a program's PIN exchange on the card where it began.

A PIN travels encrypted for a key that the card makes at power-up. Any other card, and the same card after
a lift, decrypts it to nonsense and counts that as a wrong PIN. So such a command must not be sent.
"""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import dataclass, field, replace

from fido2.hid import CTAPHID

from bridge.ctap.names import Command, PinSubcommand
from bridge.ctap.status import ERR
from bridge.relay.card import Card, Identity
from bridge.relay.commands import Summary
from transports.device import Connection

MAX_CONVERSATIONS = 256

_GET_A_TOKEN = (
    PinSubcommand.GET_PIN_TOKEN,
    PinSubcommand.GET_TOKEN_USING_PIN,
    PinSubcommand.GET_TOKEN_USING_UV,
)


@dataclass(frozen=True, slots=True)
class _KeyAgreement:
    card: Card
    turn: int
    request: bytes = field(repr=False)
    reply: bytes = field(repr=False)


class Conversation:
    """What has passed between one channel and the cards."""

    def __init__(self) -> None:
        self.card: Card | None = None  # The last that answered.
        self._meant_for: Identity | None = None  # The card that the program takes itself to be talking to.
        self._agreement: _KeyAgreement | None = None
        self._token_from: Card | None = None
        self._probed_site: str | None = None

    def with_site(self, summary: Summary) -> Summary:
        """A key agreement names no site, but a program often asks silently for its credential just before."""
        if summary.command == Command.CLIENT_PIN:
            return replace(summary, site=summary.site or self._probed_site)
        self._probed_site = summary.site if summary.silent else None
        return summary

    def other_cards(self, summary: Summary) -> tuple[Card, ...]:
        """Those that were on other readers when this program's card was lifted, and so are not that card."""
        if self.card is None or summary.command is None or summary.starts_over:
            return ()
        return tuple(self.card.left_behind)

    def is_broken_off(self, summary: Summary) -> bool:
        """Whether the command needs a secret that no card on a reader has. Waiting would not help it."""
        if summary.uses_shared_secret:
            return not self._agreement or self._agreement.card.lifted
        return summary.uses_token and self._token_from is not None and self._token_from.lifted

    def may_send(self, summary: Summary, card: Card, connection: Connection) -> bool:
        if not summary.uses_shared_secret:
            return not summary.uses_token or self._token_from in (None, card)
        agreement = self._agreement
        if not agreement or agreement.card is not card or card.identity != self._meant_for:
            return False
        # Between two turns, another program may have reset the card or made it choose a new key.
        return (
            agreement.turn == card.turn or connection.call(CTAPHID.CBOR, agreement.request) == agreement.reply
        )

    def note(self, summary: Summary, card: Card, request: bytes, reply: bytes) -> None:
        self.card = card
        if summary.starts_over or self._meant_for is None:
            self._meant_for = card.identity
        if summary.pin_subcommand == PinSubcommand.GET_KEY_AGREEMENT and reply[0] == ERR.SUCCESS:
            self._agreement = _KeyAgreement(card, card.turn, request, reply)
        if summary.pin_subcommand in _GET_A_TOKEN and reply[0] == ERR.SUCCESS:
            self._token_from = card


class Conversations:
    """A program cannot give a channel back, so the one that was used longest ago is forgotten."""

    def __init__(self) -> None:
        self._by_channel: OrderedDict[int, Conversation] = OrderedDict()

    def on(self, channel: int) -> Conversation:
        conversation = self._by_channel.setdefault(channel, Conversation())
        self._by_channel.move_to_end(channel)
        if len(self._by_channel) > MAX_CONVERSATIONS:
            self._by_channel.popitem(last=False)
        return conversation
