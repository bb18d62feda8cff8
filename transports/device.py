"""The interface at which USB, NFC, report sockets and phones meet."""

from __future__ import annotations

import hashlib
import os
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from enum import Enum
from threading import Event
from typing import Any, Literal, Protocol, Self

from fido2.ctap import CtapDevice

from transports.deadline import Deadline
from transports.errors import TransportError

Transport = Literal["usb", "nfc", "socket", "virtual", "hybrid"]

# Our software key announces itself with these, so that it is marked virtual however it is attached.
VIRTUAL_NAME = "fido-bridge virtual key"
VIRTUAL_MARK = b"fbv"  # The device version in its INIT reply, and the historical bytes of its ATR.


class Status(Enum):
    """Why a command has not been answered yet."""

    PROCESSING = "processing"
    TOUCH = "touch"
    BUSY = "busy"


@dataclass(frozen=True, slots=True)
class Problem:
    """Why a key, or a whole transport, cannot be used, and what to do about it."""

    code: str
    message: str

    @classmethod
    def of(cls, error: TransportError) -> Problem:
        return cls(error.code, str(error))


@dataclass(frozen=True, slots=True)
class DeviceInfo:
    """What is known of a key without sending it a command."""

    id: str
    transport: Transport
    name: str
    path: str  # As a device SPEC: a hidraw path, nfc:READER, socket:PATH, virtual or phone.
    virtual: bool = False
    vendor_id: int | None = None
    product_id: int | None = None
    serial: str | None = None
    port: str | None = None  # Where it is plugged in, such as USB port 1-2.4.
    problem: Problem | None = None


@dataclass(frozen=True, slots=True)
class Exchange:
    """One command and its outcome. It can hold secrets: show it only through `transports.trace`."""

    device_id: str
    command: int
    request: bytes = field(repr=False)
    reply: bytes | None = field(repr=False)
    error: str | None
    seconds: float


StatusListener = Callable[[Status], None]
ExchangeListener = Callable[[Exchange], None]


def device_id(transport: Transport, identity: str) -> str:
    """A short, URL-safe ID on which every process agrees."""
    return f"{transport}-{hashlib.sha256(os.fsencode(identity)).hexdigest()[:8]}"


class Connection(CtapDevice):
    """A key that is held for one operation, and used by one thread.

    The holder may replace `deadline`, `on_status` and `on_exchange` between commands.
    """

    deadline: Deadline
    on_status: StatusListener | None = None
    on_exchange: ExchangeListener | None = None

    @abstractmethod
    def call(
        self,
        cmd: int,
        data: bytes = b"",
        event: Event | None = None,
        on_keepalive: Callable[[Any], None] | None = None,
    ) -> bytes:
        """Send a CTAPHID command (over NFC: CBOR or MSG) and return the reply, or raise `TransportError`.

        `event` and `on_keepalive` are `fido2`'s; `deadline` and `on_status` take their place.
        When the deadline ends, the command is cancelled on the key. If the key had finished just
        before, its reply is still returned. A command that may have run is never sent twice.
        """

    @classmethod
    def list_devices(cls) -> Iterator[Self]:
        raise TypeError("Keys are found by transports.monitor, not by their connections.")


class Device(Protocol):
    """A key that is present. Plugging it in, or tapping it, again makes a new `Device`."""

    @property
    def info(self) -> DeviceInfo: ...

    def open(
        self,
        deadline: Deadline,
        *,
        on_status: StatusListener | None = None,
        on_exchange: ExchangeListener | None = None,
    ) -> AbstractContextManager[Connection]:
        """Hold the key against other threads and programs until the block ends.

        The listeners become the connection's, and also hear of the wait for the key and of its greeting.
        """
