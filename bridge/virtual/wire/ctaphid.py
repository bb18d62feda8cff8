"""The key's side of CTAPHID (CTAP 2.1, section 11.2), from one power-up to the next.

It shares no code with the host's side in `transports`, so that a mistake there is not mirrored here.
"""

from __future__ import annotations

import logging
import math
import secrets
import struct
import threading
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

from fido2.hid import CAPABILITY, CTAPHID

from bridge.virtual.authenticator import Link
from bridge.virtual.wire.core import MAX_MESSAGE_SIZE, STATUS_PROCESSING, STATUS_UP_NEEDED, Core
from bridge.virtual.wire.lane import Lane
from bridge.virtual.wire.quirks import HidQuirk
from transports.device import VIRTUAL_MARK

REPORT_SIZE = 64
BROADCAST = 0xFFFFFFFF
INITIAL = 0x80  # Set in the fifth byte of a message's first report.
INITIAL_HEADER = struct.Struct(">IBH")
CONTINUATION_HEADER = struct.Struct(">IB")
PROTOCOL_VERSION = 2
NONCE_SIZE = 8
MAX_LOCK_SECONDS = 10

KEEPALIVE_INTERVAL = 0.05  # Half of the 100 ms allowed.
LATE_KEEPALIVE_INTERVAL = 0.5
BUSY_REFUSALS = 3
STRANGER = BROADCAST - 1  # The channel of the other program in crosstalk; never allocated.
U2F_WRONG_DATA = b"\x6a\x80"

log = logging.getLogger(__name__)


class Error(IntEnum):
    INVALID_CMD = 0x01
    INVALID_PAR = 0x02
    INVALID_LEN = 0x03
    INVALID_SEQ = 0x04
    MSG_TIMEOUT = 0x05
    CHANNEL_BUSY = 0x06
    INVALID_CHANNEL = 0x0B
    OTHER = 0x7F


@dataclass(eq=False)
class Transaction:
    channel: int
    command: int
    length: int
    data: bytes = b""
    sequence: int = 0
    link: Link | None = None  # Set once the request is whole and the authenticator has it.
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
    """Takes reports from any thread, and passes its own to `send`, which must not block."""

    def __init__(
        self,
        core: Core,
        quirks: Collection[HidQuirk],
        message_timeout: float,
        send: Callable[[bytes], None],
        wink: Callable[[], None],
    ) -> None:
        self._core = core
        self._quirks = quirks
        self._message_timeout = message_timeout
        self._send = send
        self._wink = wink
        self._changed = threading.Condition()
        self._commands = Lane("ctaphid-commands")
        self._clock = Lane("ctaphid-clock")
        # A random start, so that a channel from before the last power-up is not valid by chance.
        start = 1 + secrets.randbelow(2**31)
        self._channels = range(start, start)
        self._current: Transaction | None = None
        self._lock_holder, self._lock_end = 0, 0.0
        self._refusals = 0

    def receive(self, report: bytes) -> None:
        channel, kind, length = INITIAL_HEADER.unpack_from(report)
        with self._changed:
            if not kind & INITIAL:
                self._continue(channel, kind, report[CONTINUATION_HEADER.size :])
            elif kind == INITIAL | CTAPHID.CANCEL:
                self._cancel(channel)
            else:
                self._begin(Transaction(channel, kind ^ INITIAL, length), report[INITIAL_HEADER.size :])

    def abort(self) -> None:
        """Drop the transaction in progress without a reply."""
        with self._changed:
            if self._current and self._current.link:
                self._current.link.cancel()
            self._end()

    def _begin(self, request: Transaction, data: bytes) -> None:
        if error := self._refusal(request):
            self._fail(request.channel, error)
            return
        interrupted = self._current
        self.abort()
        if interrupted and request.command != CTAPHID.INIT:
            self._fail(request.channel, Error.INVALID_SEQ)
        elif not _has_valid_length(request):
            self._fail(request.channel, Error.INVALID_LEN)
        else:
            self._current = request
            self._append(request, data)
            if self._current is request:
                self._clock.submit(partial(self._watch, request))

    def _refusal(self, request: Transaction) -> Error | None:
        """Why a request is turned away without disturbing the transaction in progress."""
        is_init = request.command == CTAPHID.INIT
        if request.channel not in self._channels and not (is_init and request.channel == BROADCAST):
            return Error.INVALID_CHANNEL
        if HidQuirk.BUSY_AT_FIRST in self._quirks and not is_init and self._refusals < BUSY_REFUSALS:
            self._refusals += 1
            return Error.CHANNEL_BUSY
        return Error.CHANNEL_BUSY if self._is_busy_for(request) else None

    def _is_busy_for(self, request: Transaction) -> bool:
        if HidQuirk.ALWAYS_BUSY in self._quirks:
            return True
        if request.channel != self._lock_holder and time.monotonic() < self._lock_end:
            return True
        if not self._current:
            return False
        if request.channel != self._current.channel:
            return True
        resynchronises = request.command == CTAPHID.INIT and HidQuirk.STAYS_BUSY not in self._quirks
        return self._current.link is not None and not resynchronises

    def _continue(self, channel: int, sequence: int, data: bytes) -> None:
        request = self._current
        if not request or request.channel != channel or request.link:
            return  # Spurious continuation packets are ignored.
        if sequence == request.sequence:
            request.sequence += 1
            self._append(request, data)
        else:
            self._end()
            self._fail(channel, Error.INVALID_SEQ)

    def _cancel(self, channel: int) -> None:
        """CANCEL itself is never answered; the command that it ends is."""
        if self._current and self._current.channel == channel and self._current.link:
            self._current.link.cancel()

    def _append(self, request: Transaction, data: bytes) -> None:
        request.data += data[: request.length - len(request.data)]
        profile = self._core.profile
        if len(request.data) < request.length:
            request.due = time.monotonic() + self._message_timeout
        elif {CTAPHID.CBOR.value: profile.ctap2, CTAPHID.MSG.value: profile.u2f}.get(request.command):
            self._hand_over(request)
        else:
            self._finish(request, self._answer(request))

    def _answer(self, request: Transaction) -> bytes | Error:
        match request.command:
            case CTAPHID.INIT:
                return self._init_reply(request.data, self._allocate(request.channel))
            case CTAPHID.PING:
                return request.data
            case CTAPHID.WINK:
                self._wink()
                return b""
            case CTAPHID.LOCK if request.data[0] > MAX_LOCK_SECONDS:
                return Error.INVALID_PAR
            case CTAPHID.LOCK:
                self._lock_holder, self._lock_end = request.channel, time.monotonic() + request.data[0]
                return b""
        return Error.INVALID_CMD

    def _allocate(self, channel: int) -> int:
        if channel != BROADCAST:
            return channel
        self._channels = range(self._channels.start, self._channels.stop + 1)
        return self._channels[-1]

    def _init_reply(self, nonce: bytes, channel: int) -> bytes:
        capabilities = CAPABILITY.WINK
        if self._core.profile.ctap2:
            capabilities |= CAPABILITY.CBOR
        if not self._core.profile.u2f:
            capabilities |= CAPABILITY.NMSG
        return nonce + struct.pack(">IB3sB", channel, PROTOCOL_VERSION, VIRTUAL_MARK, capabilities)

    def _hand_over(self, request: Transaction) -> None:
        request.link = Link("usb", partial(self._on_wait, request))
        request.due = self._next_keepalive(request)
        self._changed.notify_all()
        if request.command == CTAPHID.MSG or HidQuirk.ENDLESS_KEEPALIVES not in self._quirks:
            self._commands.submit(partial(self._execute, request, request.link))

    def _execute(self, request: Transaction, link: Link) -> None:
        run = self._core.cbor if request.command == CTAPHID.CBOR else self._core.u2f
        reply: bytes | Error
        try:
            reply = run(request.data, link)
        except Exception:
            log.exception("The virtual key failed on a request.")
            reply = Error.OTHER
        if reply == U2F_WRONG_DATA and HidQuirk.FOREIGN_HANDLE_HID_ERROR in self._quirks:
            reply = Error.OTHER
        with self._changed:
            if self._current is request:
                self._finish(request, reply)

    def _on_wait(self, request: Transaction, waiting: bool) -> None:
        """Ask for the touch at once. The end of the wait shows in the next keepalive, or in the reply."""
        prompt = HidQuirk.LATE_KEEPALIVES not in self._quirks
        with self._changed:
            if waiting and prompt and self._current is request and request.due < math.inf:
                self._keep_alive(request)

    def _watch(self, request: Transaction) -> None:
        """Time one transaction, until it ends."""
        with self._changed:
            while self._current is request:
                if (remaining := request.due - time.monotonic()) > 0:
                    self._changed.wait(min(remaining, threading.TIMEOUT_MAX))
                elif request.link:
                    self._keep_alive(request)
                else:
                    self._finish(request, Error.MSG_TIMEOUT)

    def _keep_alive(self, request: Transaction) -> None:
        status = STATUS_UP_NEEDED if request.link and request.link.waiting else STATUS_PROCESSING
        request.due = self._next_keepalive(request)
        self._reply(request.channel, CTAPHID.KEEPALIVE, status)

    def _next_keepalive(self, request: Transaction) -> float:
        if request.command != CTAPHID.CBOR or HidQuirk.NO_KEEPALIVES in self._quirks:
            return math.inf
        late = HidQuirk.LATE_KEEPALIVES in self._quirks
        return time.monotonic() + (LATE_KEEPALIVE_INTERVAL if late else KEEPALIVE_INTERVAL)

    def _finish(self, request: Transaction, reply: bytes | Error) -> None:
        self._end()
        if isinstance(reply, Error):
            self._fail(request.channel, reply)
        elif len(reply) > MAX_MESSAGE_SIZE:
            self._fail(request.channel, Error.OTHER)
        elif request.command == CTAPHID.CBOR and HidQuirk.CBOR_REPLY_AS_MSG in self._quirks:
            self._reply(request.channel, CTAPHID.MSG, reply)
        else:
            self._reply(request.channel, request.command, reply)

    def _end(self) -> None:
        self._current = None
        self._changed.notify_all()

    def _fail(self, channel: int, error: Error) -> None:
        self._reply(channel, CTAPHID.ERROR, bytes([error]))

    def _reply(self, channel: int, command: int, payload: bytes) -> None:
        if HidQuirk.SILENT_AFTER_INIT in self._quirks and command != CTAPHID.INIT:
            return
        reports = list(split(channel, command, payload))
        if HidQuirk.CROSSTALK in self._quirks:
            reports[:0] = (
                *split(BROADCAST, CTAPHID.INIT, self._init_reply(secrets.token_bytes(NONCE_SIZE), STRANGER)),
                *split(STRANGER, CTAPHID.CBOR, bytes(2 * REPORT_SIZE)),
            )
        for report in reports:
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
