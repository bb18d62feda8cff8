"""Follows pcscd's readers and cards, without sending any card an APDU. Importing this needs pyscard."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from smartcard import scard

from transports.device import Problem

_NEW_READERS = "\\\\?PnP?\\Notification"
_COUNTER_SHIFT = 16
# A reader that arrives between the listing and the wait raises no event. They arrive in bursts, so
# the first wait after any news is short.
_SETTLE_MILLISECONDS = 1000
# pcsc-lite 1.9 takes as many states as it can have readers, which leaves no room to ask for more.
_MOST_STATES = 16

NO_SERVICE = Problem(
    "nfc_service_missing",
    "NFC is off: pcscd is not running. Install the package pcscd, "
    "and run `sudo systemctl start pcscd.socket`.",
)
DENIED = Problem(
    "nfc_permission_denied",
    "NFC is off: polkit does not let your user reach pcscd. Run `sudo fido-bridge install`, "
    "which adds a rule.",
)


@dataclass(frozen=True, slots=True)
class Tap:
    """A card on a reader. `number` differs for each time that one is put there."""

    number: int
    atr: bytes = field(compare=False)


Readers = dict[str, Tap | None]


def is_reachable(reader: str) -> bool:
    """pyscard lists any name, but takes only ASCII ones back."""
    return reader.isascii()


class ServiceLost(Exception):
    def __init__(self, result: int) -> None:
        super().__init__(f"{result:#010x}")
        self.problem = _explain(result)


def _explain(result: int) -> Problem:
    if result == scard.SCARD_W_SECURITY_VIOLATION:
        return DENIED
    if result in (scard.SCARD_E_NO_SERVICE, scard.SCARD_E_SERVICE_STOPPED, scard.SCARD_F_COMM_ERROR):
        return NO_SERVICE
    return Problem(
        "nfc_service_failed",
        f"NFC is off: pcscd failed with status {result:#010x}. Run `sudo systemctl restart pcscd`.",
    )


class ReaderService:
    """One life of pcscd, as one thread sees it."""

    def __init__(self, is_needed: Callable[[], bool], may_sleep: Callable[[], bool]) -> None:
        """`is_needed` is asked after each report, and every second unless `may_sleep`."""
        self._is_needed, self._may_sleep = is_needed, may_sleep
        self._context: int | None = None

    def follow(self, report: Callable[[Readers], None], stop: threading.Event) -> None:
        """Report the readers now and after every change, while needed and until `stop`.

        Raises `ServiceLost`.
        """
        result, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
        if result != scard.SCARD_S_SUCCESS:
            raise ServiceLost(result)
        self._context = context
        try:
            self._follow(report, stop)
        finally:
            self._context = None
            scard.SCardReleaseContext(context)

    def interrupt(self) -> None:
        """End the wait, if `follow` is inside one. Blocks while pcscd hangs."""
        if (context := self._context) is not None:
            scard.SCardCancel(context)

    def _follow(self, report: Callable[[Readers], None], stop: threading.Event) -> None:
        known: dict[str, int] = {}
        listed: list[str] | None = None
        quiet = False
        while not stop.is_set():
            previous, listed = listed, self._list()
            longest = scard.INFINITE if quiet and self._may_sleep() else _SETTLE_MILLISECONDS
            timeout = 0 if listed != previous else longest
            asked = [
                (name, known.get(name, scard.SCARD_STATE_UNAWARE)) for name in listed if is_reachable(name)
            ]
            if len(asked) != _MOST_STATES:
                asked.append((_NEW_READERS, scard.SCARD_STATE_UNAWARE))
            result, states = scard.SCardGetStatusChange(self._context, timeout, asked)
            quiet = result == scard.SCARD_E_TIMEOUT and timeout > 0
            if result in (scard.SCARD_S_SUCCESS, scard.SCARD_E_TIMEOUT):
                known = {
                    name: state & ~scard.SCARD_STATE_CHANGED for name, state, _ in states if name in listed
                }
                taps = {name: _tap(state, atr) for name, state, atr in states}
                report({name: taps.get(name) for name in listed})
                if not self._is_needed():
                    return
            elif result not in (scard.SCARD_E_UNKNOWN_READER, scard.SCARD_E_CANCELLED):
                raise ServiceLost(result)

    def _list(self) -> list[str]:
        try:
            result, readers = scard.SCardListReaders(self._context, [])
        except (UnicodeError, SystemError) as error:  # A reader's name is not even UTF-8.
            raise ServiceLost(scard.SCARD_E_READER_UNSUPPORTED) from error
        if result == scard.SCARD_E_NO_READERS_AVAILABLE:
            return []
        if result != scard.SCARD_S_SUCCESS:
            raise ServiceLost(result)
        return list(readers)


def _tap(state: int, atr: list[int]) -> Tap | None:
    if state & scard.SCARD_STATE_PRESENT and not state & scard.SCARD_STATE_MUTE:
        return Tap(state >> _COUNTER_SHIFT, bytes(atr))
    return None
