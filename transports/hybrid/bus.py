"""The system bus, with waits that a deadline ends. jeepney's own connection can wait for ever."""

from __future__ import annotations

import itertools
import select
from collections import deque
from typing import Any

from jeepney import HeaderFields, MatchRule, Message, MessageFlag, MessageType, Parser, message_bus
from jeepney.bus import find_system_bus
from jeepney.io.blocking import prep_socket

from transports.deadline import Deadline
from transports.hybrid.errors import BluetoothUnavailable
from transports.waiting import Poller

_SOCKET_SECONDS = 2.0  # For the bus itself to let us in, or to take a message.


class SystemBus:
    """The bus that DBUS_SYSTEM_BUS_ADDRESS names, or else the usual one. Call `Hello` first."""

    def __init__(self) -> None:
        try:
            self._socket = prep_socket(find_system_bus(), timeout=_SOCKET_SECONDS)
        except (OSError, ValueError, RuntimeError) as error:
            raise BluetoothUnavailable(f"The system bus cannot be reached ({error}).") from None
        self._socket.settimeout(_SOCKET_SECONDS)
        self._poller = Poller(self._socket.fileno())
        self._parser = Parser()
        self._serials = itertools.count(1)
        self._signals: deque[Any] = deque()

    def close(self) -> None:
        self._poller.close()
        self._socket.close()

    def call(self, method: Message, deadline: Deadline) -> Message:
        """The reply, which may be an error. No service is started for it."""
        serial = next(self._serials)
        method.header.flags |= MessageFlag.no_auto_start
        try:
            self._socket.sendall(method.serialise(serial=serial))
        except OSError:
            raise BluetoothUnavailable("The system bus hung up.") from None
        while (message := self._read(deadline)).header.fields.get(HeaderFields.reply_serial) != serial:
            if message.header.message_type is MessageType.signal:
                self._signals.append(message)
        return message

    def subscribe(self, rule: MatchRule, deadline: Deadline) -> None:
        self.call(message_bus.AddMatch(rule), deadline)

    def next_signal(self, deadline: Deadline) -> Message:
        while not self._signals:
            if (message := self._read(deadline)).header.message_type is MessageType.signal:
                return message
        return self._signals.popleft()

    def _read(self, deadline: Deadline) -> Message:
        while True:
            deadline.check()
            if (message := self._parser.get_next_message()) is not None:
                return message
            if self._poller.wait(select.POLLIN, deadline):
                try:
                    data = self._socket.recv(65536)
                except OSError:
                    data = b""
                if not data:
                    raise BluetoothUnavailable("The system bus hung up.")
                self._parser.add_data(data)
