"""Transactions on one CTAPHID channel."""

from __future__ import annotations

import os
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from fido2.ctap import CtapError
from fido2.hid import CTAPHID

from transports.connection import DRAIN_SECONDS, FramedConnection, ended_by_cancel
from transports.ctaphid.reports import BROADCAST, Message, Reassembler, ReportPipe, is_keepalive, split
from transports.deadline import Deadline
from transports.device import ExchangeListener, Status, StatusListener
from transports.errors import (
    Cancelled,
    CommandRefused,
    DeviceBusy,
    DeviceGone,
    ProtocolError,
    TimedOut,
    TransportError,
)
from transports.waiting import blaming_the_holder, pauses

NONCE_SIZE = 8
_INIT_REPLY = struct.Struct(f">{NONCE_SIZE}xIB3sB")
_NO_WAIT = Deadline(0)

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Channel:
    """What a key answers to INIT."""

    id: int
    protocol_version: int
    device_version: bytes
    capabilities: int

    @classmethod
    def parse(cls, reply: bytes) -> Channel:
        if len(reply) < _INIT_REPLY.size:
            raise ProtocolError(f"The key's INIT reply has {len(reply)} bytes instead of {_INIT_REPLY.size}.")
        channel = cls(*_INIT_REPLY.unpack_from(reply))
        if channel.id in (0, BROADCAST):
            raise ProtocolError(f"The key allocated the reserved channel {channel.id:08X}.")
        return channel


class _TurnedAway(CommandRefused):
    """An error that came before any sign of work, so the command did not run."""


def _refusal(error: Message, kind: type[CommandRefused]) -> CommandRefused:
    status = error.payload[0]
    return kind(
        f"The key answered with the CTAPHID error {CtapError(status).code.name} ({status:#04x}).", status
    )


class HidConnection(FramedConnection):
    """A held key that speaks CTAPHID. `greet` comes before anything else."""

    channel: Channel

    def __init__(
        self,
        pipe: ReportPipe,
        device_id: str,
        deadline: Deadline,
        on_status: StatusListener | None = None,
        on_exchange: ExchangeListener | None = None,
    ) -> None:
        super().__init__(device_id, deadline, on_status, on_exchange)
        self._pipe = pipe
        # Whether every request on `channel` has had its one reply. Otherwise a late report could pass
        # for the answer to the next command, which therefore gets a new channel.
        self.in_step = False
        self.last_used: Channel | None = None  # For our last command, perhaps in an earlier operation.
        self.mislabelled_replies = 0  # Replies to CBOR that were labelled MSG, and taken all the same.

    def greet(self, known: Channel | None = None) -> None:
        """Allocate a channel, unless one is known from an earlier operation."""
        self.channel = known or self._while_busy(self._allocate)
        self.in_step = True

    @property
    def capabilities(self) -> int:
        return self.channel.capabilities

    def unsafe_send_report(self, report: bytes) -> None:
        """Send one report as it is. Nothing cancels what it starts, and no trace shows it."""
        self.deadline.check()
        self.in_step = False
        self._pipe.write(report, self.deadline)

    def unsafe_receive_report(self, seconds: float) -> bytes | None:
        """The next report on any channel, or None after `seconds` of silence."""
        self.deadline.check()
        with self.deadline.within(seconds) as wait:
            report = self._pipe.read(wait)
        if report is None:
            self.deadline.check()
        return report

    def _exchange(self, command: int, request: bytes) -> bytes:
        if not self.in_step:
            self.greet()
        try:
            return self._while_busy(lambda: self._transact(command, request))
        except _TurnedAway as refusal:
            if refusal.status != CtapError.ERR.INVALID_CHANNEL:
                raise
        self.greet()
        return self._while_busy(lambda: self._transact(command, request))

    def _while_busy(self, attempt: Callable[[], T]) -> T:
        backoff = pauses()
        while True:
            try:
                return attempt()
            except _TurnedAway as refusal:
                if refusal.status != CtapError.ERR.CHANNEL_BUSY:
                    raise
            except TimedOut:
                if self._status is Status.BUSY:  # Time ran out between a retry and its refusal.
                    raise DeviceBusy from None
                raise
            self._announce(Status.BUSY)
            with blaming_the_holder():
                self.deadline.sleep(next(backoff))

    def _allocate(self) -> Channel:
        nonce = os.urandom(NONCE_SIZE)
        reply = self._recorded(CTAPHID.INIT, nonce, lambda: self._echo(BROADCAST, CTAPHID.INIT, nonce))
        return Channel.parse(reply)

    def _echo(self, channel: int, command: int, nonce: bytes) -> bytes:
        """Send a nonce, and skip everything up to the reply that repeats it."""
        self._discard_stale_reports()
        self._write(split(channel, command, nonce), self.deadline)
        replies = Reassembler(channel)
        while True:
            message = self._receive(replies, self.deadline)
            if message.command == CTAPHID.ERROR:
                raise _refusal(message, _TurnedAway)
            if message.command == command and message.payload.startswith(nonce):
                return message.payload

    def _transact(self, command: int, request: bytes) -> bytes:
        reports = split(self.channel.id, command, request)
        if not self.in_step and len(reports) > 1:
            self._outwait_refusals()
        self._discard_stale_reports()
        self.in_step, self.last_used = False, self.channel
        replies = Reassembler(self.channel.id)
        try:
            self._write(reports, self.deadline)
            reply = self._await_reply(command, replies)
        except (CommandRefused, DeviceGone):
            raise
        except (TimedOut, Cancelled):
            if (late := self._cancel(command, replies)) is None:
                raise
            return late
        except BaseException:  # Whatever else stops us, Ctrl-C too, must not leave the key blinking.
            self._cancel(command, Reassembler(self.channel.id))
            raise
        self.in_step = True
        return reply

    def _outwait_refusals(self) -> None:
        """Some keys refuse each packet of a request. The answer to a PING comes after all those errors.

        Were one of them taken for the answer to the retry, a running command would be sent again.
        """
        try:
            self._echo(self.channel.id, CTAPHID.PING, os.urandom(NONCE_SIZE))
        except _TurnedAway as refusal:
            if refusal.status != CtapError.ERR.INVALID_COMMAND:  # A simulator may know no PING.
                raise

    def _await_reply(self, command: int, replies: Reassembler) -> bytes:
        refusal: type[CommandRefused] = _TurnedAway
        while True:
            message = self._receive(replies, self.deadline)
            if self._answers(message, command):
                return message.payload
            if message.command == CTAPHID.ERROR:
                raise _refusal(message, CommandRefused if replies.in_message else refusal)
            if message.command != CTAPHID.KEEPALIVE:
                raise ProtocolError(f"The key answered command {command:#04x} with {message.command:#04x}.")
            refusal = CommandRefused
            self._announce_keepalive(message.payload)

    def _answers(self, message: Message, command: int) -> bool:
        # https://github.com/QubesOS/qubes-issues/issues/10981
        mislabelled = (command, message.command) == (CTAPHID.CBOR, CTAPHID.MSG)
        self.mislabelled_replies += mislabelled
        return mislabelled or message.command == command

    def _cancel(self, command: int, replies: Reassembler) -> bytes | None:
        """End the pending command, and return its reply if it had finished after all."""
        drain = Deadline(DRAIN_SECONDS)
        with suppress(TransportError):
            if command == CTAPHID.CBOR:  # CANCEL is defined for nothing else.
                self._write(split(self.channel.id, CTAPHID.CANCEL), drain)
            while (message := self._receive(replies, drain)).command == CTAPHID.KEEPALIVE:
                pass
            if self._answers(message, command):
                ended = command == CTAPHID.CBOR and ended_by_cancel(message.payload)
                return None if ended else message.payload
        # INIT on a channel aborts its transaction, which frees a key that ignores or misreads CANCEL.
        with suppress(TransportError):
            self._write(split(self.channel.id, CTAPHID.INIT, os.urandom(NONCE_SIZE)), _NO_WAIT)
        return None

    def _write(self, reports: list[bytes], deadline: Deadline) -> None:
        for report in reports:
            self._pipe.write(report, deadline)

    def _receive(self, replies: Reassembler, deadline: Deadline) -> Message:
        while True:
            deadline.check()  # Before every read, so that no stream of reports outlasts it.
            report = self._pipe.read(deadline)
            if report is not None and (message := replies.feed(report)):
                return message

    def _discard_stale_reports(self) -> None:
        """A key that turns us away, yet keeps our own channel alive, missed our CANCEL: it gets another."""
        self.deadline.check()
        ours = self.last_used if self._status is Status.BUSY else None
        while (report := self._pipe.read(_NO_WAIT)) is not None:
            self.deadline.check()
            if ours and is_keepalive(report, ours.id):
                self._write(split(ours.id, CTAPHID.CANCEL), self.deadline)
                ours = None
