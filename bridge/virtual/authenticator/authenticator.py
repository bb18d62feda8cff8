"""The key as its wires and its tests see it: whole commands in, whole replies out."""

from __future__ import annotations

import logging
import math
import threading
import time
import unicodedata
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fido2.ctap import CtapError

from bridge.ctap.status import ERR
from bridge.virtual.authenticator import encoding, profiles, u2f, verification
from bridge.virtual.authenticator.commands import COMMANDS
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.profile import MAX_PIN_BYTES, Profile
from bridge.virtual.authenticator.quirks import Quirk
from bridge.virtual.authenticator.reasons import UNUSABLE_VIRTUAL_PIN
from bridge.virtual.authenticator.state import Pin, State
from bridge.virtual.authenticator.state_file import StateFile
from bridge.virtual.authenticator.user import User
from bridge.wire.errors import BridgeError

LOG_LENGTH = 1000

logger = logging.getLogger(__name__)


@dataclass
class Received:
    """A command that reached the key. U2F's parameters are `p1` and `data`."""

    command: str = "unknown"
    parameters: Mapping[Any, Any] = field(default_factory=dict, repr=False)
    status: int | None = None  # CTAP2's status byte or U2F's status word; None until it has been answered.


class Authenticator:
    """A software key. It runs one command at a time, whichever threads and wires they come from.

    `pin`, and the quirks that describe how a key starts, apply only where `state_file` holds no state yet.
    `clock` times the reset window, tokens and enumerations.
    """

    def __init__(
        self,
        profile: Profile = profiles.CTAP_2_1,
        *,
        quirks: Iterable[Quirk] = (),
        pin: str | None = None,
        user: User | None = None,
        state_file: Path | str | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.quirks = frozenset(quirks)
        self.profile = profile.with_quirks(self.quirks)
        self.user = user or User()
        self._log: deque[Received] = deque(maxlen=LOG_LENGTH)
        self._lock = threading.Lock()
        self._running: Link | None = None
        self._file = StateFile(Path(state_file)) if state_file else None
        saved = self._file.load() if self._file else None
        self._key = VirtualKey(self.profile, self.quirks, self.user, clock, saved or State.new(self.profile))
        if saved is None:
            self._provision(pin)
        if Quirk.RESET_WINDOW_MISSED in self.quirks:
            self._key.volatile.powered_at = -math.inf
        with self._stored():
            pass  # A new key is saved at once, unless another process was quicker to make one.

    @property
    def state(self) -> State:
        """What the key stores. A test may read or change it between commands."""
        return self._key.state

    @property
    def log(self) -> list[Received]:
        """The latest commands, oldest first."""
        return list(self._log.copy())

    @property
    def commands(self) -> list[str]:
        return [received.command for received in self.log]

    def clear_log(self) -> None:
        self._log.clear()

    def cbor(self, request: bytes, link: Link | None = None) -> bytes:
        """Answer a CTAP2 command byte and its parameters with a status byte and its data."""
        link = link or Link()
        with self._command(link) as received:
            try:
                with self._stored():
                    status, data = ERR.SUCCESS, self._run_cbor(request, link, received)
            except CtapError as error:
                status, data = error.code, b""
            except BridgeError as error:
                logger.error("%s", error.message)
                status, data = ERR.OTHER, b""
            received.status = status
            return bytes([status]) + data

    def u2f(self, apdu: bytes, link: Link | None = None) -> bytes:
        """Answer a whole U2F APDU, short or extended, with data and a status word. It never waits."""
        link = link or Link()
        with self._command(link) as received:
            try:
                with self._stored():
                    status, data = u2f.StatusWord.NO_ERROR, self._run_u2f(apdu, link, received)
            except u2f.Refusal as refusal:
                status, data = refusal.status, b""
            except BridgeError as error:
                logger.error("%s", error.message)
                status, data = u2f.StatusWord.UNKNOWN, b""
            received.status = status
            return data + status.to_bytes(2)

    def power_cycle(self) -> None:
        """Plug the key in again, or lift and tap it. A command that waits for a touch is cancelled."""
        if running := self._running:
            running.cancel()
        with self._lock:
            self._key.power_up()

    @contextmanager
    def _command(self, link: Link) -> Iterator[Received]:
        with self._lock:
            received = Received()
            self._log.append(received)
            self._key.volatile.begin_command()
            self._running = link
            try:
                yield received
            finally:
                self._running = None

    def _run_cbor(self, request: bytes, link: Link, received: Received) -> bytes:
        if not request:
            raise CtapError(ERR.INVALID_LENGTH)
        if (command := COMMANDS.get(request[0])) is None:
            raise CtapError(ERR.INVALID_COMMAND)
        received.command = command.name
        if not self.profile.ctap2 or not command.is_supported(self.profile):
            raise CtapError(ERR.INVALID_COMMAND)
        if len(request) > self.profile.max_msg_size:
            raise CtapError(ERR.REQUEST_TOO_LARGE)
        parameters = encoding.decode(request[1:])
        received.parameters = parameters.values
        reply = command.run(self._key, parameters, link)
        return b"" if reply is None else self._key.encode(reply)

    def _run_u2f(self, request: bytes, link: Link, received: Received) -> bytes:
        apdu = u2f.Apdu.parse(request)
        received.command = u2f.NAMES.get(apdu.ins, received.command)
        received.parameters = {"p1": apdu.p1, "data": apdu.data}
        return u2f.execute(self._key, apdu, link)

    @contextmanager
    def _stored(self) -> Iterator[None]:
        """Work on the latest state. No credential, counter or PIN verdict leaves before it is saved."""
        if self._file is None:
            yield
            return
        with self._file.lock():
            self._key.state = self._file.load_if_changed() or self.state
            try:
                yield
            finally:
                self._file.save(self.state)

    def _provision(self, pin: str | None) -> None:
        if Quirk.UV_BLOCKED in self.quirks:
            self.state.uv_retries = 0
        if pin is None:
            return
        pin = unicodedata.normalize("NFC", pin)
        if "clientPin" not in self.profile.options:
            raise UNUSABLE_VIRTUAL_PIN("This model of key takes no PIN. Leave the PIN out.")
        if not verification.pin_fits_length(self._key, pin):
            least, most = self.state.min_pin_length, self.profile.limit("maxPINLength", MAX_PIN_BYTES)
            raise UNUSABLE_VIRTUAL_PIN(
                f"This model takes a PIN of {least} to {most} characters, within {MAX_PIN_BYTES} bytes. "
                "Choose another."
            )
        self.state.pin = Pin.of(pin)
        self.state.pin.must_change = self.profile.info.get("forcePINChange", False)
        if Quirk.LAST_PIN_ATTEMPT in self.quirks:
            self.state.pin.retries = 1
