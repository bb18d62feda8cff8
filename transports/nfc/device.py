"""A card as a `Device`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from transports.deadline import Deadline
from transports.device import DeviceInfo, ExchangeListener, StatusListener
from transports.nfc.apdu import Card
from transports.nfc.connection import NfcConnection
from transports.waiting import Turns


class NfcDevice(ABC):
    """A card that is on a reader. Only `open` sends it anything."""

    def __init__(self, info: DeviceInfo) -> None:
        self.info = info
        self._turns = Turns()
        self._capabilities: int | None = None

    @contextmanager
    def open(
        self,
        deadline: Deadline,
        *,
        on_status: StatusListener | None = None,
        on_exchange: ExchangeListener | None = None,
    ) -> Iterator[NfcConnection]:
        with self._turns.take(deadline, on_status), self._hold(deadline, on_status) as card:
            connection = NfcConnection(card, self.info.id, deadline, on_status, on_exchange)
            connection.greet(self._capabilities)
            self._capabilities = connection.capabilities
            yield connection

    def keep_powered(self) -> AbstractContextManager[None]:
        """Keep the card's power on between the operations of the block, while other programs may use it.

        A card that loses power forgets its wrong PINs, and takes its tap for a new one. This sends nothing,
        and takes effect with the operation that is under way or comes next. Blocks may overlap.
        """
        return nullcontext()

    @abstractmethod
    def _hold(self, deadline: Deadline, on_status: StatusListener | None) -> AbstractContextManager[Card]:
        """The card, with other programs kept out."""


class CardDevice(NfcDevice):
    """A card inside this process. `answer` takes one APDU and returns data and status word, at once."""

    def __init__(self, answer: Callable[[bytes], bytes], info: DeviceInfo) -> None:
        super().__init__(info)
        self._answer = answer

    def transmit(self, apdu: bytes, deadline: Deadline) -> bytes:
        return self._answer(apdu)

    def _hold(self, deadline: Deadline, on_status: StatusListener | None) -> AbstractContextManager[Card]:
        return nullcontext(self)
