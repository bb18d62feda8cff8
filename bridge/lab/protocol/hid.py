"""CTAPHID report by report, on as many channels as a check likes (CTAP 2.1, 11.2)."""

from __future__ import annotations

import os
import time
from collections import defaultdict, deque
from contextlib import suppress

from fido2.hid import CTAPHID

from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from bridge.lab.bench.guard import HEADER_SIZE, INITIAL
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.line import Hung
from bridge.lab.ctap import status_name
from bridge.lab.outcome import Failed, expect
from transports.ctaphid.connection import NONCE_SIZE
from transports.ctaphid.reports import BROADCAST, MAX_MESSAGE_SIZE, Message, Reassembler, split
from transports.errors import ProtocolError

FIRST_PAYLOAD, NEXT_PAYLOAD = 57, 59
_MOST_LEFT_OVER = 256  # Reports from earlier checks.
_BUSY_PAUSE = 0.05


def noise(size: int) -> bytes:
    """A payload. A key that mistook it, or what is left of it in a buffer, for CTAP would see getInfo."""
    return (bytes([Command.GET_INFO]) + os.urandom(size))[:size]


def allocated(init_reply: bytes) -> int:
    return int.from_bytes(init_reply[NONCE_SIZE : NONCE_SIZE + 4])


def is_error(message: Message, error: int) -> bool:
    return message == Message(CTAPHID.ERROR, bytes([error]))


def _command_name(command: int) -> str:
    name = f" ({CTAPHID(command).name})" if command in tuple(CTAPHID) else ""
    return f"command {command:#04x}{name}"


def describe(message: Message) -> str:
    if message.command == CTAPHID.ERROR:
        return f"the error {status_name(message.payload[0])}"
    return f"{_command_name(message.command)} and {len(message.payload)} bytes"


class Hid:
    """Whatever a check leaves unfinished is ended when the check is."""

    def __init__(self, key: KeyUnderTest) -> None:
        self._key = key
        self._line = key.line
        self._parts: dict[int, Reassembler] = {}
        self._messages: defaultdict[int, deque[Message]] = defaultdict(deque)
        self._unfinished: dict[int, int] = {}  # The command on each channel that may still hold the key.
        self._rest: dict[int, list[bytes]] = {}  # The packets that would complete each half message.
        for _ in range(_MOST_LEFT_OVER):
            if self._line.receive_report(0) is None:
                break
        key.defer(self._free_the_key)

    def init(self, channel: int = BROADCAST) -> bytes:
        """The reply that repeats our nonce. Those to other programs come to us too."""
        nonce = noise(NONCE_SIZE)
        self.send(channel, CTAPHID.INIT, nonce)
        end = time.monotonic() + self._line.timeouts.answer
        while message := self.receive(channel, end - time.monotonic()):
            if message.command == CTAPHID.INIT and message.payload.startswith(nonce):
                self._unfinished.pop(channel, None)
                return message.payload
            if channel == BROADCAST and is_error(message, ERR.CHANNEL_BUSY):
                self._line.pause(_BUSY_PAUSE)
                self.send(channel, CTAPHID.INIT, nonce)
            elif message.command == CTAPHID.ERROR:
                raise Failed(f"The key answered INIT with {describe(message)}.")
        raise Hung("No reply to INIT repeated its nonce.")

    def channel(self) -> int:
        return allocated(self.init())

    def send(self, channel: int, command: int, payload: bytes = b"") -> None:
        if command == CTAPHID.CBOR:
            self._unfinished[channel] = command
        self._line.send_message(channel, command, payload)

    def begin_ping(self, channel: int, payload: bytes) -> list[bytes]:
        """Send the first report alone, and return the others."""
        first, *others = split(channel, CTAPHID.PING, payload)
        self.send_reports(first)
        return others

    def send_reports(self, *reports: bytes) -> None:
        for report in reports:
            if (channel := int.from_bytes(report[:4])) not in (0, BROADCAST):
                self._unfinished.setdefault(channel, CTAPHID.PING)
            if report[4] & INITIAL:
                length = min(int.from_bytes(report[5:HEADER_SIZE]), MAX_MESSAGE_SIZE)
                self._rest.setdefault(channel, split(channel, CTAPHID.PING, bytes(length))[1:])
            self._line.send_report(report)

    def receive(self, channel: int, seconds: float, *, keepalives: bool = False) -> Message | None:
        """The next message on a channel. Those on other channels are kept."""
        end = time.monotonic() + seconds
        while True:
            while self._messages[channel]:
                message = self._messages[channel].popleft()
                if keepalives or message.command != CTAPHID.KEEPALIVE:
                    return message
            left = end - time.monotonic()
            if left < 0 or (report := self._line.receive_report(left)) is None:
                return None
            source = int.from_bytes(report[:4])
            if whole := self._parts.setdefault(source, Reassembler(source)).feed(report):
                self._messages[source].append(whole)

    def reply(self, channel: int, what: str) -> Message:
        if message := self.receive(channel, self._line.timeouts.answer):
            return message
        raise Hung(f"The key did not answer {what}.")

    def lone_report(self, channel: int, what: str) -> bytes:
        """The next report on a channel, with its header and padding."""
        end = time.monotonic() + self._line.timeouts.answer
        while (left := end - time.monotonic()) > 0 and (report := self._line.receive_report(left)):
            if int.from_bytes(report[:4]) == channel:
                return report
        raise Hung(f"The key did not answer {what}.")

    def call(self, channel: int, command: int, payload: bytes = b"") -> Message:
        self.send(channel, command, payload)
        message = self.reply(channel, _command_name(command))
        self._unfinished.pop(channel, None)
        return message

    def expect_echo(self, channel: int, payload: bytes, what: str) -> None:
        message = self.reply(channel, what)
        expect(message.command == CTAPHID.PING, f"The key answered {what} with {describe(message)}.")
        expect(message.payload == payload, f"The echo of {what} differs from it.")

    def ping(self, channel: int, size: int = 8, what: str | None = None) -> None:
        """Any other reply that is on its way comes first, so this also proves that there is none."""
        payload = noise(size)
        self.send(channel, CTAPHID.PING, payload)
        self.expect_echo(channel, payload, what or f"a PING of {size} bytes")

    def before_echo(self, channel: int, what: str) -> list[Message]:
        """What the key still had to say on a channel. A PING shows where that ends."""
        echo, earlier = Message(CTAPHID.PING, noise(NONCE_SIZE)), list[Message]()
        self.send(channel, echo.command, echo.payload)
        while (message := self.reply(channel, f"a PING after {what}")) != echo:
            earlier.append(message)
            expect(len(earlier) < _MOST_LEFT_OVER, f"The key does not stop sending after {what}.")
        return earlier

    def refuses(self, channel: int, what: str, error: int, *, may_ignore: bool = True) -> None:
        timeouts = self._line.timeouts
        end = time.monotonic() + timeouts.silence
        message = self.receive(channel, timeouts.silence) if may_ignore else self.reply(channel, what)
        while channel == BROADCAST and message and message.command == CTAPHID.INIT:  # Another program's.
            message = self.receive(channel, end - time.monotonic())
        if message is None:
            self._key.observe(f"It ignored {what}, rather than answer {status_name(error)}.")
            return
        expect(message.command == CTAPHID.ERROR, f"The key answered {what} with {describe(message)}.")
        if message.payload[0] != error:
            self._key.observe(f"It refused {what} with {describe(message)}, not {status_name(error)}.")

    def _free_the_key(self) -> None:
        """Some keys never give up on half a message, and take even INIT for more of it. They get the rest."""
        for channel, command in list(self._unfinished.items()):
            with suppress(Failed, ProtocolError):
                self._messages[channel].clear()
                if command == CTAPHID.CBOR:
                    self.send(channel, CTAPHID.CANCEL)
                if not self._resynchronises(channel) and self._rest.get(channel):
                    self.send_reports(*self._rest[channel])
                    self._resynchronises(channel)

    def _resynchronises(self, channel: int) -> bool:
        self.send(channel, CTAPHID.INIT, noise(NONCE_SIZE))
        end = time.monotonic() + self._line.timeouts.silence
        while message := self.receive(channel, end - time.monotonic()):
            if message.command == CTAPHID.INIT:
                return True
        return False
