"""CTAPHID for the virtual key, from one power-up to the next, with the quirks of real keys."""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable, Collection
from dataclasses import dataclass

from fido2.hid import CAPABILITY, CTAPHID

from bridge.hid_device.ctaphid import BROADCAST, NONCE_SIZE, REPORT_SIZE, Ctaphid, Error, Transaction
from bridge.hid_device.server import HidServer, Request
from bridge.virtual.authenticator import Link
from bridge.virtual.wire.core import Core
from bridge.virtual.wire.quirks import HidQuirk
from transports.device import VIRTUAL_MARK

LATE_KEEPALIVE_INTERVAL = 0.5
BUSY_REFUSALS = 3
STRANGER = BROADCAST - 1  # The channel of the other program in crosstalk; never allocated.
U2F_WRONG_DATA = b"\x6a\x80"


def serve(
    core: Core,
    quirks: Collection[HidQuirk],
    message_timeout: float,
    send: Callable[[bytes], None],
    wink: Callable[[], None],
) -> HidServer:
    key = _Key(core, quirks, wink)
    return HidServer(_QuirkyCtaphid(key, send, message_timeout), key.answer)


@dataclass
class _Key:
    core: Core
    quirks: Collection[HidQuirk]
    wink: Callable[[], None]
    device_version: bytes = VIRTUAL_MARK

    @property
    def capabilities(self) -> int:
        capabilities = CAPABILITY.WINK
        if self.core.profile.ctap2:
            capabilities |= CAPABILITY.CBOR
        if not self.core.profile.u2f:
            capabilities |= CAPABILITY.NMSG
        return capabilities

    def answer(self, request: Request) -> bytes | Error:
        link = Link("usb", request.set_waiting)
        link.deadline = request.deadline
        run = self.core.cbor if request.command == CTAPHID.CBOR else self.core.u2f
        reply = run(request.data, link)
        if reply == U2F_WRONG_DATA and HidQuirk.FOREIGN_HANDLE_HID_ERROR in self.quirks:
            return Error.OTHER
        return reply


class _QuirkyCtaphid(Ctaphid):
    def __init__(self, key: _Key, send: Callable[[bytes], None], message_timeout: float) -> None:
        super().__init__(key, send, message_timeout)
        self._quirks = key.quirks
        self._wink = key.wink
        self._refusals = 0

    def set_waiting(self, request: Transaction, waiting: bool) -> None:
        if HidQuirk.LATE_KEEPALIVES in self._quirks:
            request.waiting = waiting
        else:
            super().set_waiting(request, waiting)

    def _hand_over(self, request: Transaction) -> None:
        super()._hand_over(request)
        if request.command == CTAPHID.CBOR and HidQuirk.ENDLESS_KEEPALIVES in self._quirks:
            request.pending = False

    def _refusal(self, request: Transaction) -> Error | None:
        error = super()._refusal(request)
        counts = error is not Error.INVALID_CHANNEL and request.command != CTAPHID.INIT
        if counts and HidQuirk.BUSY_AT_FIRST in self._quirks and self._refusals < BUSY_REFUSALS:
            self._refusals += 1
            return Error.CHANNEL_BUSY
        return error

    def _is_busy_for(self, request: Transaction) -> bool:
        stays_busy = HidQuirk.STAYS_BUSY in self._quirks and bool(self.current and self.current.deadline)
        return stays_busy or HidQuirk.ALWAYS_BUSY in self._quirks or super()._is_busy_for(request)

    def _answer(self, request: Transaction) -> bytes | Error:
        if request.command != CTAPHID.WINK:
            return super()._answer(request)
        self._wink()
        return b""

    def _keepalive_interval(self, request: Transaction) -> float:
        if HidQuirk.NO_KEEPALIVES in self._quirks:
            return math.inf
        late = LATE_KEEPALIVE_INTERVAL if HidQuirk.LATE_KEEPALIVES in self._quirks else 0.0
        return max(late, super()._keepalive_interval(request))

    def _reply(self, channel: int, command: int, payload: bytes) -> None:
        if HidQuirk.SILENT_AFTER_INIT in self._quirks and command != CTAPHID.INIT:
            return
        if HidQuirk.CROSSTALK in self._quirks:
            greeting = self._init_reply(secrets.token_bytes(NONCE_SIZE), STRANGER)
            super()._reply(BROADCAST, CTAPHID.INIT, greeting)
            super()._reply(STRANGER, CTAPHID.CBOR, bytes(2 * REPORT_SIZE))
        if command == CTAPHID.CBOR and HidQuirk.CBOR_REPLY_AS_MSG in self._quirks:
            command = CTAPHID.MSG
        super()._reply(channel, command, payload)
