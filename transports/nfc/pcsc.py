"""A card on a PC/SC reader. Importing this needs pyscard."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

from smartcard import scard

from transports.connection import DRAIN_SECONDS
from transports.deadline import Deadline
from transports.device import DeviceInfo, Status, StatusListener
from transports.errors import CardReset, DeviceBusy, DeviceGone, ReaderDenied, ReaderFailed, TransportError
from transports.nfc.apdu import Card
from transports.nfc.device import NfcDevice
from transports.waiting import blaming_the_holder, retry_while_busy, wait_until

T = TypeVar("T")

_PROTOCOLS = scard.SCARD_PROTOCOL_T0 | scard.SCARD_PROTOCOL_T1
# pcscd makes us wait, without saying so, while another program is inside a transaction.
_BUSY_AFTER_SECONDS = 1.0

_LIFTED = "The key was lifted from the reader."
_FAILURES: dict[int, tuple[type[TransportError], str]] = {
    scard.SCARD_W_REMOVED_CARD: (DeviceGone, _LIFTED),
    scard.SCARD_E_NO_SMARTCARD: (DeviceGone, _LIFTED),
    scard.SCARD_E_NOT_TRANSACTED: (DeviceGone, "The key stopped answering the reader."),
    scard.SCARD_W_UNRESPONSIVE_CARD: (DeviceGone, "The key stopped answering the reader."),
    scard.SCARD_E_UNKNOWN_READER: (DeviceGone, "The reader was unplugged."),
    scard.SCARD_E_READER_UNAVAILABLE: (DeviceGone, "The reader was unplugged."),
    scard.SCARD_E_NO_SERVICE: (DeviceGone, "pcscd has stopped."),
    scard.SCARD_F_COMM_ERROR: (DeviceGone, "The connection to pcscd broke."),
    scard.SCARD_W_RESET_CARD: (CardReset, "The card was reset."),
    scard.SCARD_W_UNPOWERED_CARD: (CardReset, "The card lost power."),
    scard.SCARD_E_SHARING_VIOLATION: (DeviceBusy, "The card is in exclusive use, perhaps by GnuPG."),
    scard.SCARD_W_SECURITY_VIOLATION: (ReaderDenied, "polkit does not let your user reach the card."),
}


def _check(result: int) -> None:
    if result != scard.SCARD_S_SUCCESS:
        kind, detail = _FAILURES.get(result, (ReaderFailed, f"PC/SC failed with status {result:#010x}."))
        raise kind(detail)


class _Session:
    """The PC/SC calls, any of which can block for ever.

    They are pyscard's lowest level, because its connection objects cut the card's power when collected.
    """

    def __init__(self, reader: str) -> None:
        self._reader = reader
        self._context: int | None = None
        self._card: int | None = None
        self._protocol = 0
        self._was_reset = False

    def try_begin(self) -> bool:
        """Begin a transaction. False while another program has the card exclusively."""
        if self._card is None and not self._try_connect():
            return False
        result = scard.SCardBeginTransaction(self._card)
        if result == scard.SCARD_W_RESET_CARD:  # By the program that we waited for.
            self._reconnect()
        else:
            _check(result)
        return True

    def transmit(self, apdu: bytes) -> bytes:
        if self._was_reset:
            self._reconnect()
        result, reply = scard.SCardTransmit(self._card, self._protocol, list(apdu))
        self._was_reset = result in (scard.SCARD_W_RESET_CARD, scard.SCARD_W_UNPOWERED_CARD)
        _check(result)
        if not reply:  # How some drivers report a card that left during the command.
            raise DeviceGone(_LIFTED)
        return bytes(reply)

    def end_transaction(self) -> None:
        if self._card is not None:
            scard.SCardEndTransaction(self._card, scard.SCARD_LEAVE_CARD)

    def end(self) -> None:
        # Cutting the field would renew the user's presence, and lift the lock after three wrong PINs.
        self.end_transaction()
        if self._card is not None:
            scard.SCardDisconnect(self._card, scard.SCARD_LEAVE_CARD)
        if self._context is not None:
            scard.SCardReleaseContext(self._context)

    def _try_connect(self) -> bool:
        if self._context is None:
            result, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
            _check(result)
            self._context = context
        result, card, self._protocol = scard.SCardConnect(
            self._context, self._reader, scard.SCARD_SHARE_SHARED, _PROTOCOLS
        )
        if result == scard.SCARD_E_SHARING_VIOLATION:
            return False
        _check(result)
        self._card = card
        return True

    def _reconnect(self) -> None:
        result, self._protocol = scard.SCardReconnect(
            self._card, scard.SCARD_SHARE_SHARED, _PROTOCOLS, scard.SCARD_LEAVE_CARD
        )
        _check(result)
        # pcscd counts a handle's transactions, and may or may not have kept ours.
        scard.SCardEndTransaction(self._card, scard.SCARD_LEAVE_CARD)
        _check(scard.SCardBeginTransaction(self._card))
        self._was_reset = False


class _HeldCard:
    """A `Card` whose session runs on a thread of its own, so that its holder can give up waiting."""

    def __init__(self, reader: str) -> None:
        self._session = _Session(reader)
        self._jobs: queue.SimpleQueue[tuple[Future[Any], Callable[[], object]] | None] = queue.SimpleQueue()
        self._progress = threading.Condition()
        threading.Thread(target=self._work, name="pcsc-card", daemon=True).start()

    def begin(self, deadline: Deadline, on_status: StatusListener | None) -> None:
        def attempt() -> bool:
            job = self._submit(self._session.try_begin)
            with deadline.within(_BUSY_AFTER_SECONDS) as patience:
                prompt = self.wait(job, patience)
            if not prompt and deadline.remaining and on_status:
                on_status(Status.BUSY)
            if not self.wait(job, deadline):
                deadline.check()
            return job.result()

        with blaming_the_holder():
            retry_while_busy(attempt, deadline, on_status)

    def transmit(self, apdu: bytes, deadline: Deadline) -> bytes:
        job = self._submit(lambda: self._session.transmit(apdu))
        if not self.wait(job, deadline) and not self.wait(job, Deadline(DRAIN_SECONDS)):
            job.cancel()  # If it is queued behind an APDU that hangs, it must not be sent later.
            deadline.check()
        return job.result()

    def end_transaction(self) -> Future[None]:
        return self._submit(self._session.end_transaction)

    def end(self) -> Future[None]:
        """Let go of the card, as soon as PC/SC returns from whatever it is doing."""
        job = self._submit(self._session.end)
        self._jobs.put(None)
        return job

    def wait(self, job: Future[Any], deadline: Deadline) -> bool:
        with self._progress:
            return wait_until(self._progress, job.done, deadline)

    def _submit(self, call: Callable[[], T]) -> Future[T]:
        job: Future[T] = Future()
        self._jobs.put((job, call))
        return job

    def _work(self) -> None:
        for job, call in iter(self._jobs.get, None):
            if job.set_running_or_notify_cancel():
                try:
                    job.set_result(call())
                except Exception as error:  # noqa: BLE001 - It is raised again on the holder's thread.
                    job.set_exception(error)
            with self._progress:
                self._progress.notify_all()


class PcscDevice(NfcDevice):
    """Inside a transaction for the length of an operation, and connected no longer unless kept powered."""

    def __init__(self, reader: str, info: DeviceInfo) -> None:
        super().__init__(info)
        self._reader = reader
        self._retired = False
        self._previous: tuple[_HeldCard, Future[None]] | None = None
        self._lock = threading.Lock()
        self._keepers = 0
        self._idle: _HeldCard | None = None  # Connected between two operations.

    def retire(self) -> None:
        """Open nothing from now on: the reader's next card may be another."""
        self._retired = True

    @contextmanager
    def keep_powered(self) -> Iterator[None]:
        # pcscd powers a card down within seconds, unless some program is connected to it.
        with self._lock:
            self._keepers += 1
        try:
            yield
        finally:
            with self._lock:
                self._keepers -= 1
                card = None if self._keepers else self._take_idle()
            if card:
                self._let_go(card)

    @contextmanager
    def _hold(self, deadline: Deadline, on_status: StatusListener | None) -> Iterator[Card]:
        self._await_previous(deadline)
        if self._retired:
            raise DeviceGone(_LIFTED)
        with self._lock:
            card = self._take_idle() or _HeldCard(self._reader)
        try:
            card.begin(deadline, on_status)
            yield card
        finally:
            self._let_go(card)

    def _take_idle(self) -> _HeldCard | None:
        card, self._idle = self._idle, None
        return card

    def _let_go(self, card: _HeldCard) -> None:
        with self._lock:
            if self._keepers and self._idle is None:
                self._idle, ending = card, card.end_transaction()
            else:
                ending = card.end()
            self._previous = card, ending
        # A process that exits inside a transaction has pcscd reset the card.
        card.wait(ending, Deadline(DRAIN_SECONDS))

    def _await_previous(self, deadline: Deadline) -> None:
        """A stuck call keeps its thread; waiting for it keeps such threads from piling up."""
        if self._previous:
            card, ending = self._previous
            if not card.wait(ending, deadline):
                with blaming_the_holder():
                    deadline.check()
