"""The FIDO cards that are on the readers."""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Callable, Container
from weakref import WeakSet

from bridge.relay.card import Card
from transports.deadline import Deadline
from transports.device import Device
from transports.errors import Cancelled, CardReset, DeviceGone, ProtocolError, ReaderFailed, TransportError
from transports.monitor import Change, Monitor, matches
from transports.nfc.device import NfcDevice
from transports.waiting import wait_until

IDENTIFY_SECONDS = 120.0  # A ceremony of the daemon may have the card first.
_IDENTIFY_RETRIES = 2
_LIFT_NOTICED_SECONDS = 0.6  # pcscd looks every 0.4 s.

log = logging.getLogger(__name__)


class Cards:
    """Asks each card once, when it arrives, whether it is a FIDO card. Others are then left alone."""

    def __init__(self) -> None:
        self.present: tuple[Card, ...] = ()  # Oldest first.
        self.latest: Card | None = None  # The last to be tapped, even if it has been lifted.
        self.on_change: Callable[[], None] = lambda: None
        self._changed = threading.Condition()
        self._stays: dict[Device, Deadline] = {}  # Each is cancelled by the lift.
        self._unsubscribe: Callable[[], None] = lambda: None

    def follow(self, monitor: Monitor, spec: str | None = None) -> None:
        def listen(change: Change, device: Device) -> None:
            if change is Change.REMOVED:
                self.remove(device)
            elif isinstance(device, NfcDevice) and (spec is None or matches(spec, device.info)):
                self._welcome(device)

        self._unsubscribe = monitor.subscribe(listen, replay=True)

    def wait(self, deadline: Deadline, other_than: Container[Card] = ()) -> Card:
        """The newest card, as soon as there is one."""

        def candidates() -> list[Card]:
            return [card for card in self.present if card not in other_than]

        with self._changed:
            while not wait_until(self._changed, candidates, deadline):
                deadline.check()
            return candidates()[-1]

    def lose(self, device: NfcDevice) -> None:
        """A command found the card gone. If it only slipped, pcscd will announce neither lift nor tap."""
        with self._changed:
            if device in self._stays:
                self.remove(device)
                self._welcome(device, pause=_LIFT_NOTICED_SECONDS)

    def remove(self, device: Device) -> None:
        with self._changed:
            stay = self._stays.pop(device, None)
            others = tuple(card for card in self.present if card.device is not device)
            for card in self.present:
                if card not in others:
                    card.left_behind, card.lifted = WeakSet(others), True
            self.present = others
        if stay:
            stay.cancel()

    def close(self) -> None:
        """Returns with the cards released: pcscd resets one whose holder exits inside a transaction."""
        self._unsubscribe()
        cards = self.present
        for device in list(self._stays):
            self.remove(device)
        for card in cards:
            card.release()

    def _welcome(self, device: NfcDevice, pause: float = 0) -> None:
        with self._changed:
            stay = self._stays[device] = Deadline(math.inf)
        threading.Thread(target=self._attend, args=[device, stay, pause], name="card", daemon=True).start()

    def _attend(self, device: NfcDevice, stay: Deadline, pause: float) -> None:
        """Runs for as long as the card stays, so that the monitor's thread never waits for it."""
        if not (card := _identify(device, stay, pause)):
            return
        lifted = threading.Event()
        with self._changed:
            if self._stays.get(device) is not stay:
                return
            self.present, self.latest = (*self.present, card), card
            self._changed.notify_all()
        log.info("card tapped", extra={"fields": {"reader": device.info.port}})
        self.on_change()
        with stay.on_cancel(lifted.set):
            lifted.wait()
        log.info("card lifted", extra={"fields": {"reader": device.info.port}})
        self.on_change()
        card.release()


def _identify(device: NfcDevice, stay: Deadline, pause: float) -> Card | None:
    try:
        with stay.within(IDENTIFY_SECONDS) as deadline:
            deadline.sleep(pause)
            for _ in range(_IDENTIFY_RETRIES):
                try:
                    return Card(device, deadline)
                except CardReset:  # Other programs greet a new card too, and some reset it.
                    pass
                except (DeviceGone, ProtocolError, ReaderFailed):  # It may be at the edge of the field.
                    deadline.sleep(_LIFT_NOTICED_SECONDS)
            return Card(device, deadline)
    except Cancelled:
        return None
    except TransportError as error:
        fields = {"reader": device.info.port, "reason": error.code, "detail": str(error)}
        log.info("card not relayed", extra={"fields": fields})
        return None
