"""The key's side of CTAPHID (CTAP 2.1, section 11.2), as a state machine with no threads and no I/O.

Whatever it is sent, it holds one message at most.
"""

from __future__ import annotations

import math
import secrets
import struct
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

from fido2.ctap import STATUS
from fido2.hid import CAPABILITY, CTAPHID

from transports.deadline import Deadline

REPORT_SIZE = 64
MAX_MESSAGE_SIZE = 7609  # 57 bytes, and 128 times 59.
BROADCAST = 0xFFFFFFFF
LAST_CHANNEL = 0xFFFFFF00
INITIAL = 0x80  # Set in the fifth byte of a message's first report.
CHANNEL_SIZE = 4
INITIAL_HEADER = struct.Struct(">IBH")
CONTINUATION_HEADER = struct.Struct(">IB")
PROTOCOL_VERSION = 2
NONCE_SIZE = 8
MAX_LOCK_SECONDS = 10

KEEPALIVE_INTERVAL = 0.05  # Half of the 100 ms allowed.
MESSAGE_TIMEOUT = 3.0  # Seconds between the reports of one request. CTAP names no figure; U2FHID had this.


class Error(IntEnum):
    INVALID_CMD = 0x01
    INVALID_PAR = 0x02
    INVALID_LEN = 0x03
    INVALID_SEQ = 0x04
    MSG_TIMEOUT = 0x05
    CHANNEL_BUSY = 0x06
    INVALID_CHANNEL = 0x0B
    OTHER = 0x7F


class Identity(Protocol):
    """What a key says of itself in answer to INIT. Reading it must not block."""

    @property
    def capabilities(self) -> int: ...

    @property
    def device_version(self) -> bytes: ...


@dataclass(eq=False, repr=False)
class Transaction:
    channel: int
    command: int
    length: int
    data: bytes = b""
    sequence: int = 0
    deadline: Deadline | None = None  # Set once the request is whole, and is one for the key to answer.
    pending: bool = False  # The key has yet to be given it.
    waiting: bool = False  # For the user.
    due: float = math.inf  # When the rest of the request is overdue or, once it is whole, a keepalive is.


def split(channel: int, command: int, payload: bytes) -> Iterator[bytes]:
    """A message as reports."""
    first, each = REPORT_SIZE - INITIAL_HEADER.size, REPORT_SIZE - CONTINUATION_HEADER.size
    header = INITIAL_HEADER.pack(channel, INITIAL | command, len(payload))
    yield (header + payload[:first]).ljust(REPORT_SIZE, b"\0")
    for sequence, start in enumerate(range(first, len(payload), each)):
        header = CONTINUATION_HEADER.pack(channel, sequence)
        yield (header + payload[start : start + each]).ljust(REPORT_SIZE, b"\0")


class Ctaphid:
    """Answers INIT, PING and LOCK itself, and passes its reports to `send`, which must not block.

    Its owner calls `tick` when `current` is due. Once `current` is pending, the owner has the key
    answer it, and calls `finish`.
    """

    def __init__(
        self,
        identity: Identity,
        send: Callable[[bytes], None],
        message_timeout: float = MESSAGE_TIMEOUT,
        clock: Callable[[], float] = time.monotonic,
        first_channel: int | None = None,
    ) -> None:
        self.current: Transaction | None = None
        self._identity = identity
        self._send = send
        self._message_timeout = message_timeout
        self._clock = clock
        # A random start, so that a channel from before the last power-up is not valid by chance.
        start = first_channel or 1 + secrets.randbelow(2**31)
        self._channels = range(start, start)
        self._lock_holder, self._lock_end = 0, 0.0

    def receive(self, report: bytes) -> None:
        if len(report) != REPORT_SIZE:
            channel = int.from_bytes(report[:CHANNEL_SIZE]) if len(report) >= CHANNEL_SIZE else BROADCAST
            if self.current and self.current.channel == channel:
                self.abort()  # Its sender takes the error for the reply.
            self._fail(channel, Error.INVALID_LEN)
            return
        channel, kind, length = INITIAL_HEADER.unpack_from(report)
        if not kind & INITIAL:
            self._continue(channel, kind, report[CONTINUATION_HEADER.size :])
        elif kind == INITIAL | CTAPHID.CANCEL:
            self._cancel(channel)
        else:
            self._begin(Transaction(channel, kind ^ INITIAL, length), report[INITIAL_HEADER.size :])

    def tick(self) -> None:
        """Send a keepalive, or give up on half a message, if either is due."""
        if (request := self.current) and request.due <= self._clock():
            if request.deadline:
                self._keep_alive(request)
            else:
                self.finish(request, Error.MSG_TIMEOUT)

    def set_waiting(self, request: Transaction, waiting: bool) -> None:
        """Ask for the user at once. The end of the wait shows in the next keepalive, or in the reply."""
        request.waiting = waiting
        if waiting and self.current is request and request.due < math.inf:
            self._keep_alive(request)

    def finish(self, request: Transaction, reply: bytes | Error) -> None:
        """Answer a request, unless it has been aborted."""
        if self.current is not request:
            return
        self.current = None
        if isinstance(reply, Error):
            self._fail(request.channel, reply)
        elif len(reply) > MAX_MESSAGE_SIZE:
            self._fail(request.channel, Error.OTHER)
        else:
            self._reply(request.channel, request.command, reply)

    def abort(self) -> None:
        """Drop the transaction in progress without a reply."""
        request, self.current = self.current, None
        if request and request.deadline:
            request.deadline.cancel()

    def _begin(self, request: Transaction, data: bytes) -> None:
        if error := self._refusal(request):
            self._fail(request.channel, error)
            return
        interrupted = self.current
        self.abort()
        if interrupted and request.command != CTAPHID.INIT:
            self._fail(request.channel, Error.INVALID_SEQ)
        elif not _has_valid_length(request):
            self._fail(request.channel, Error.INVALID_LEN)
        else:
            self.current = request
            self._append(request, data)

    def _refusal(self, request: Transaction) -> Error | None:
        """Why a request is turned away without disturbing the transaction in progress."""
        allocates = request.command == CTAPHID.INIT and request.channel == BROADCAST
        if request.channel not in self._channels and not allocates:
            return Error.INVALID_CHANNEL
        return Error.CHANNEL_BUSY if self._is_busy_for(request) else None

    def _is_busy_for(self, request: Transaction) -> bool:
        if request.channel != self._lock_holder and self._clock() < self._lock_end:
            return True
        if not self.current:
            return False
        if request.channel != self.current.channel:
            return True
        return self.current.deadline is not None and request.command != CTAPHID.INIT

    def _continue(self, channel: int, sequence: int, data: bytes) -> None:
        request = self.current
        if not request or request.channel != channel or request.deadline:
            return  # Spurious continuation packets are ignored.
        if sequence == request.sequence:
            request.sequence += 1
            self._append(request, data)
        else:
            self.finish(request, Error.INVALID_SEQ)

    def _cancel(self, channel: int) -> None:
        """CANCEL itself is never answered; the command that it ends is."""
        if self.current and self.current.channel == channel and self.current.deadline:
            self.current.deadline.cancel()

    def _append(self, request: Transaction, data: bytes) -> None:
        request.data += data[: request.length - len(request.data)]
        if len(request.data) < request.length:
            request.due = self._clock() + self._message_timeout
        elif self._is_for_the_key(request.command):
            self._hand_over(request)
        else:
            self.finish(request, self._answer(request))

    def _is_for_the_key(self, command: int) -> bool:
        if command == CTAPHID.CBOR:
            return bool(self._identity.capabilities & CAPABILITY.CBOR)
        return command == CTAPHID.MSG and not self._identity.capabilities & CAPABILITY.NMSG

    def _hand_over(self, request: Transaction) -> None:
        request.deadline, request.pending = Deadline(math.inf), True
        request.due = self._clock() + self._keepalive_interval(request)

    def _answer(self, request: Transaction) -> bytes | Error:
        match request.command:
            case CTAPHID.INIT:
                return self._init_reply(request.data, self._allocate(request.channel))
            case CTAPHID.PING:
                return request.data
            case CTAPHID.LOCK if request.data[0] > MAX_LOCK_SECONDS:
                return Error.INVALID_PAR
            case CTAPHID.LOCK:
                self._lock_holder, self._lock_end = request.channel, self._clock() + request.data[0]
                return b""
        return Error.INVALID_CMD

    def _allocate(self, channel: int) -> int:
        if channel != BROADCAST:
            return channel
        if self._channels.stop > LAST_CHANNEL:
            self._channels = range(1, 1)
        self._channels = range(self._channels.start, self._channels.stop + 1)
        return self._channels[-1]

    def _init_reply(self, nonce: bytes, channel: int) -> bytes:
        key = self._identity
        return nonce + struct.pack(">IB3sB", channel, PROTOCOL_VERSION, key.device_version, key.capabilities)

    def _keep_alive(self, request: Transaction) -> None:
        request.due = self._clock() + self._keepalive_interval(request)
        status = STATUS.UPNEEDED if request.waiting else STATUS.PROCESSING
        self._reply(request.channel, CTAPHID.KEEPALIVE, bytes([status]))

    def _keepalive_interval(self, request: Transaction) -> float:
        return KEEPALIVE_INTERVAL if request.command == CTAPHID.CBOR else math.inf  # U2F knows none.

    def _fail(self, channel: int, error: Error) -> None:
        self._reply(channel, CTAPHID.ERROR, bytes([error]))

    def _reply(self, channel: int, command: int, payload: bytes) -> None:
        for report in split(channel, command, payload):
            self._send(report)


def _has_valid_length(request: Transaction) -> bool:
    match request.command:
        case CTAPHID.INIT:
            return request.length == NONCE_SIZE
        case CTAPHID.LOCK:
            return request.length == 1
        case CTAPHID.WINK:
            return request.length == 0
        case CTAPHID.CBOR:
            return 0 < request.length <= MAX_MESSAGE_SIZE
    return request.length <= MAX_MESSAGE_SIZE
