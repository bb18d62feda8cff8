"""A key that is held for one job."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, Literal, TypeVar

from fido2.ctap import CtapDevice, CtapError
from fido2.ctap2.base import Ctap2, Info
from fido2.hid import CAPABILITY, CTAPHID

from bridge.client.candidates import Candidate
from bridge.client.interaction import Busy, Event, Interaction, Notice, Touch
from bridge.client.reasons import UNSUPPORTED_BY_KEY
from bridge.ctap import requests
from bridge.ctap.names import Command
from bridge.ctap.replies import U2F_INFO, decode, read_info, speaks_ctap2
from bridge.ctap.status import ERR
from bridge.wire.errors import BridgeError, Reason
from transports.device import Connection, DeviceInfo, Exchange, Status
from transports.errors import CommandRefused, ProtocolError
from transports.nfc.device import NfcDevice

T = TypeVar("T")
Purpose = Literal["confirm", "select", "verify"]

_PROMPTS: dict[Purpose, str] = {
    "confirm": "Touch {}.",
    "select": "Touch {} to choose it.",
    "verify": "Verify yourself on {}.",
}
# A key that gives up on a touch faster than this was not waiting for one, so asking again would spin.
_REAL_WAIT_SECONDS = 2.0
# OPERATION_DENIED means either "declined" or "timed out" (CTAP 2.1, 6.1.2), and only the time tells which.
_REFUSAL_SECONDS = 10.0
# Some keys signal for a touch during a silent request, and answer it milliseconds later.
_LASTING_SECONDS = 0.5


class Ctap(Ctap2):
    """`fido2`'s commands, with a reader fit for real keys."""

    def __init__(self, device: CtapDevice, info: Info) -> None:
        # Ctap2.__init__ would send a getInfo.
        self.device = device
        self._info = info

    def send_cbor(
        self,
        cmd: int,
        data: Mapping[int, Any] | None = None,
        *,
        event: threading.Event | None = None,
        on_keepalive: Callable[[int], None] | None = None,
    ) -> Mapping[int, Any]:
        return decode(self._exchange(requests.encode(cmd, data)))

    def get_info(self) -> Info:
        return read_info(self._exchange(requests.encode(Command.GET_INFO)))

    def _exchange(self, request: bytes) -> bytes:
        if len(request) > self.info.max_msg_size:
            raise CtapError(ERR.REQUEST_TOO_LARGE)
        reply = self.device.call(CTAPHID.CBOR, request)
        if not reply:
            raise ProtocolError("Its reply is empty.")
        if reply[0] != ERR.SUCCESS:
            raise CtapError(reply[0])
        return reply[1:]


class Session:
    """Used on the key's own thread only. It connects at the first command."""

    def __init__(self, candidate: Candidate, interaction: Interaction) -> None:
        self.candidate = candidate
        self.deadline = candidate.deadline
        self.interaction = interaction
        self.status: Status | None = None  # The last that the key reported, in `with_presence`.
        self.notices: list[Notice] = []
        self._held = ExitStack()
        self._powered = ExitStack()
        self._connection: Connection | None = None
        self._fresh = False
        self._prompted = False
        self._expects_touch = False
        self._late_prompt: threading.Timer | None = None

    @property
    def device(self) -> DeviceInfo:
        return self.candidate.key.info

    @property
    def over_nfc(self) -> bool:
        return self.device.transport == "nfc"

    @property
    def connection(self) -> Connection:
        if self._connection is None:
            self.deadline.check()
            device = self.candidate.key.device
            opening = device.open(self.deadline, on_status=self._on_status, on_exchange=self._on_exchange)
            self._connection = self._held.enter_context(opening)
        return self._connection

    def pause(self) -> None:
        """Let other programs at the key until the next command. They may void tokens and shared secrets.

        A card stays powered, so that it remembers its wrong PINs and that its tap has been used.
        """
        if isinstance(device := self.candidate.key.device, NfcDevice):
            self._powered.enter_context(device.keep_powered())
        self._disconnect()

    def release(self) -> None:
        """The job is over."""
        with self._powered:
            self._disconnect()

    def _disconnect(self) -> None:
        self._connection = None
        self._fresh = False
        self._held.close()

    @property
    def info(self) -> Info:
        """What the key can do, perhaps from the cache. `U2F_INFO` if it has no CTAP2."""
        cached = self.candidate.key.cached_info
        return self.refresh() if cached is None else cached

    def current_info(self) -> Info:
        """The same, read since we took hold of the key. Anything about its PIN state must come from here."""
        return self.info if self._fresh else self.refresh()

    def refresh(self) -> Info:
        """Read getInfo anew, as after changing the key."""
        info = U2F_INFO
        if self.connection.capabilities & CAPABILITY.CBOR:
            try:
                info = Ctap(self.connection, U2F_INFO).get_info()
            except (CtapError, CommandRefused) as error:
                # Some U2F keys set the CBOR capability, and then know no such command.
                status = error.code if isinstance(error, CtapError) else error.status
                if status != ERR.INVALID_COMMAND:
                    raise
        self.candidate.key.cached_info = info
        self._fresh = self.candidate.responded = True
        return info

    @property
    def ctap(self) -> Ctap:
        """A `fido2` Ctap2 on the held connection."""
        if not speaks_ctap2(self.info):
            raise self.error(UNSUPPORTED_BY_KEY, "is a U2F key, and this needs FIDO2. Use another key.")
        return Ctap(self.connection, self.info)

    def notify(self, event: Event) -> None:
        # A key that was not chosen sends no more events.
        if not self.deadline.cancelled:
            self.interaction.notify(event)

    def notice(self, reason_code: str, message: str) -> None:
        notice = Notice(message=message, device=self.device.id, reason_code=reason_code)
        if notice not in self.notices:
            self.notices.append(notice)
        self.notify(notice)

    def error(self, reason: Reason, message: str, **details: object) -> BridgeError:
        """An error about this key. `message` continues a sentence that starts with the key's name."""
        return reason(f"{self.device.name} {message}", device=self.device.id, **details)

    def prompt(self, purpose: Purpose) -> None:
        message = _PROMPTS[purpose].format(self.device.name)
        self.notify(Touch(message=message, device=self.device.id, purpose=purpose))

    def with_presence(self, command: Callable[[], T], purpose: Purpose = "confirm") -> T:
        """Run a command that waits for the person, and repeat it if the key times out first."""
        self.connection  # noqa: B018 - Nobody is asked to touch a key that cannot be opened.
        # Some keys send no keepalives, so the prompt cannot wait for one. On a reader, the tap was the touch.
        self._expects_touch, self._prompted = True, not self.over_nfc
        if self._prompted:
            self.prompt(purpose)
        try:
            while True:
                self.status, started = None, time.monotonic()
                try:
                    reply = command()
                except CtapError as error:
                    if not _gave_up(error, time.monotonic() - started):
                        # Some keys send no keepalives, so their answer is the first sign of the person.
                        self.candidate.engaged |= error.code == ERR.OPERATION_DENIED
                        raise
                else:
                    self.candidate.engaged = True
                    return reply
        finally:
            self._expects_touch = self._prompted = False

    def _on_status(self, status: Status) -> None:
        changed, self.status = status is not self.status, status
        self.candidate.responded = True
        self._cancel_late_prompt()
        if status is Status.TOUCH and not self._expects_touch:
            self._late_prompt = threading.Timer(_LASTING_SECONDS, self._await_touch)
            self._late_prompt.start()
        elif status is Status.TOUCH and changed:
            self._await_touch()
        elif status is Status.BUSY and changed:
            message = f"Another program is using {self.device.name}. Waiting for it to finish."
            self.notify(Busy(message=message, device=self.device.id, reason_code="device_busy"))

    def _await_touch(self) -> None:
        self.candidate.engaged = True
        if not self._prompted:
            self.prompt("confirm")

    def _on_exchange(self, exchange: Exchange) -> None:
        self._cancel_late_prompt()
        if trace := self.interaction.trace:
            trace(exchange)

    def _cancel_late_prompt(self) -> None:
        if self._late_prompt:
            self._late_prompt.cancel()
            self._late_prompt = None


def _gave_up(error: CtapError, seconds: float) -> bool:
    """Whether the key stopped waiting for a touch, after a wait of this length."""
    if error.code == ERR.OPERATION_DENIED:
        return seconds >= _REFUSAL_SECONDS
    return error.code in (ERR.USER_ACTION_TIMEOUT, ERR.ACTION_TIMEOUT) and seconds >= _REAL_WAIT_SECONDS
