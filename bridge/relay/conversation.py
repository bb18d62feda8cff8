"""Keeps a program's PIN exchange on the card where it began.

A PIN travels encrypted for a key that the card makes at power-up. Any other card, and the same card after
a lift, decrypts it to nonsense and counts that as a wrong PIN. So such a command must not be sent.
"""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import dataclass, field

from fido2.hid import CTAPHID

from bridge.ctap.names import Command, PinSubcommand
from bridge.ctap.status import ERR
from bridge.relay.card import Card, Identity
from bridge.relay.commands import Summary
from transports.device import Connection

MAX_CONVERSATIONS = 256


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

    def is_broken_off(self, summary: Summary) -> bool:
        """Whether the command needs a secret that no card on a reader has. Waiting would not help it."""
        if not self._agreement:
            return summary.uses_shared_secret
        return self._agreement.card.lifted and (summary.uses_shared_secret or summary.uses_token)

    def may_send(self, summary: Summary, card: Card, connection: Connection) -> bool:
        agreement = self._agreement
        if not summary.uses_shared_secret:
            return not (summary.uses_token and agreement and agreement.card is not card)
        if not agreement or agreement.card is not card or card.identity != self._meant_for:
            return False
        # Between two turns, another program may have reset the card or made it choose a new key.
        return (
            agreement.turn == card.turn or connection.call(CTAPHID.CBOR, agreement.request) == agreement.reply
        )

    def note(self, summary: Summary, card: Card, request: bytes, reply: bytes) -> None:
        self.card = card
        starts_over = (
            summary.command == Command.GET_INFO or summary.pin_subcommand == PinSubcommand.GET_PIN_RETRIES
        )
        if starts_over or self._meant_for is None:
            self._meant_for = card.identity
        if summary.pin_subcommand == PinSubcommand.GET_KEY_AGREEMENT and reply[0] == ERR.SUCCESS:
            self._agreement = _KeyAgreement(card, card.turn, request, reply)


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
