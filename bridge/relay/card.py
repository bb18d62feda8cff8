"""A FIDO card from its tap to its lift: whose turn it is, and whether it stays powered."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from weakref import WeakSet

from fido2.hid import CAPABILITY, CTAPHID

from bridge.ctap.names import INFO_MEMBERS, Command
from bridge.ctap.replies import decode
from bridge.ctap.status import ERR
from transports.deadline import Deadline
from transports.device import StatusListener
from transports.errors import CommandRefused, ProtocolError
from transports.nfc.connection import NfcConnection
from transports.nfc.device import NfcDevice

# A program's commands come in bursts, and a card may drop its state when the applet is selected anew.
TURN_IDLE_SECONDS = 1.0
LONGEST_TURN_SECONDS = 5.0
# Making way can void a token or end a listing, so commands that rely on one get longer, but not for ever.
LONGEST_CONTINUED_TURN_SECONDS = 60.0
# pcscd keeps no queue: those who wait for a card try again ten times a second.
MAKE_WAY_SECONDS = 0.25
# A connection keeps out programs that want the card to themselves, such as GnuPG, so it must end.
POWERED_IDLE_SECONDS = 60.0

_GET_UID = bytes.fromhex("ffca000000")  # The reader answers it (PC/SC part 3, 3.2.2.1.3).
_SW_OK = b"\x90\x00"
_AAGUID = INFO_MEMBERS.index("aaguid") + 1


@dataclass(frozen=True, slots=True)
class Identity:
    """Cards that differ in this are different. Cards that do not may still be."""

    aaguid: object
    uid: bytes | None


class Card:
    """Making one asks the card what it is, and raises `TransportError` unless it is a FIDO card."""

    def __init__(self, device: NfcDevice, deadline: Deadline) -> None:
        self.device = device
        self.lifted = False
        self.left_behind: WeakSet[Card] = WeakSet()  # The cards that were on other readers at its lift.
        self.has_wrong_pins = False
        self.turn = 0  # Within one turn, nobody else has sent the card anything.
        self.info: bytes | None = None  # Its last reply to getInfo, unless that is out of date.
        self._lock = threading.RLock()
        self._held, self._powered = ExitStack(), ExitStack()
        self._is_powered = False
        self._connection: NfcConnection | None = None
        self._turn_started = 0.0
        self._timer: threading.Timer | None = None
        with device.open(deadline) as connection:
            self.capabilities = connection.capabilities
            self.identity = Identity(self._read_aaguid(connection), _read_uid(connection))

    @contextmanager
    def hold(
        self, deadline: Deadline, on_status: StatusListener, *, continues: bool
    ) -> Iterator[NfcConnection]:
        """The card, for one command. The turn lasts a little longer, in case another follows."""
        with self._lock:
            self._stop_timer()
            try:
                longest = LONGEST_CONTINUED_TURN_SECONDS if continues else LONGEST_TURN_SECONDS
                if self._connection and time.monotonic() > self._turn_started + longest:
                    self._end_turn()
                    deadline.sleep(MAKE_WAY_SECONDS)
                connection = self._connection or self._begin_turn(deadline, on_status)
                connection.deadline, connection.on_status = deadline, on_status
                yield connection
            except BaseException:
                self._end_turn()  # The next command selects the applet again.
                raise
            finally:
                self._after(TURN_IDLE_SECONDS, self._rest)

    def release(self) -> None:
        """Let go of the card altogether, once any command has ended."""
        with self._lock:
            self._stop_timer()
            self._end_turn()
            self._is_powered = False
            self._powered.close()

    def _begin_turn(self, deadline: Deadline, on_status: StatusListener) -> NfcConnection:
        if not self._is_powered:
            self._powered.enter_context(self.device.keep_powered())
            self._is_powered = True
        self._connection = self._held.enter_context(self.device.open(deadline, on_status=on_status))
        self.turn += 1
        self._turn_started = time.monotonic()
        return self._connection

    def _end_turn(self) -> None:
        self._connection = None
        self._held.close()

    def _rest(self) -> None:
        self._end_turn()
        if self.lifted:
            self.release()
        elif not self.has_wrong_pins:  # Without power it would forget them, and not stop at the third.
            self._after(POWERED_IDLE_SECONDS, self.release)

    def _after(self, seconds: float, action: Callable[[], None]) -> None:
        def run() -> None:
            with self._lock:
                if self._timer is timer:
                    action()

        timer = self._timer = threading.Timer(seconds, run)
        timer.daemon = True
        timer.start()

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def _read_aaguid(self, connection: NfcConnection) -> object:
        if connection.capabilities & CAPABILITY.CBOR:
            with suppress(CommandRefused, ProtocolError):
                reply = connection.call(CTAPHID.CBOR, bytes([Command.GET_INFO]))
                if reply[0] == ERR.SUCCESS:
                    self.info = reply
                    return decode(reply[1:]).get(_AAGUID)
        return None


def _read_uid(connection: NfcConnection) -> bytes | None:
    """None in a contact reader, and for a card that makes up a UID at each tap (ISO 14443-3)."""
    reply = connection.unsafe_transmit(_GET_UID)
    uid = reply.removesuffix(_SW_OK)
    # One of four bytes may be random, and the longer ones are the manufacturer's.
    return uid if reply.endswith(_SW_OK) and len(uid) in (7, 10) else None
