"""The WebSocket to the tunnel server. No redirect is followed and no proxy is used."""

from __future__ import annotations

import logging
import ssl
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Protocol

from websockets.client import ClientProtocol
from websockets.exceptions import InvalidStatus, PayloadTooBig
from websockets.frames import CloseCode, Frame, Opcode
from websockets.protocol import State
from websockets.typing import Origin, Subprotocol
from websockets.uri import parse_uri

from transports.connection import DRAIN_SECONDS
from transports.deadline import Deadline
from transports.errors import TransportError
from transports.hybrid.advert import Advert
from transports.hybrid.errors import BadMessage, MessageTooLarge, PhoneGone, TunnelUnreachable
from transports.hybrid.steps import step
from transports.hybrid.tls import TlsStream

SUBPROTOCOL = Subprotocol("fido.cable")
MAX_MESSAGE_SIZE = 1 << 20  # As in Chromium.
CONNECT_SECONDS = 15.0

# At `debug`, the library would log the tunnel's ID and every frame.
_QUIET = logging.Logger(__name__, logging.WARNING)


class Stream(Protocol):
    def read(self, deadline: Deadline) -> bytes: ...

    def write(self, data: bytes, deadline: Deadline) -> None: ...


@contextmanager
def open_tunnel(advert: Advert, tunnel_id: bytes, deadline: Deadline) -> Iterator[Tunnel]:
    host = advert.domain
    path = f"/cable/connect/{advert.routing_id.hex().upper()}/{tunnel_id.hex().upper()}"
    with ExitStack() as opened:
        with step(deadline, CONNECT_SECONDS, TunnelUnreachable(f"{host} did not answer in time.")) as limit:
            try:
                tunnel = Tunnel(opened.enter_context(closing(TlsStream(host, limit))), host, path)
                tunnel.upgrade(limit)
            except ssl.SSLCertVerificationError as error:
                problem = f"The certificate of {host} is not trusted ({error.verify_message})."
                raise TunnelUnreachable(problem) from None
            except OSError as error:
                raise TunnelUnreachable(f"{host} cannot be reached ({error.strerror}).") from None
        opened.callback(tunnel.close)
        yield tunnel


class Tunnel:
    """Whole binary messages, to and from the phone."""

    def __init__(self, stream: Stream, host: str, path: str) -> None:
        self._stream, self._host = stream, host
        self._protocol = ClientProtocol(
            parse_uri(f"wss://{host}{path}"),
            origin=Origin(f"wss://{host}"),
            subprotocols=[SUBPROTOCOL],
            max_size=MAX_MESSAGE_SIZE,
            logger=_QUIET,
        )
        self._frames: deque[Frame] = deque()

    def upgrade(self, deadline: Deadline) -> None:
        protocol = self._protocol
        protocol.send_request(protocol.connect())
        self._flush(deadline)
        while protocol.state is State.CONNECTING and not protocol.handshake_exc:
            self._read(deadline)
        if isinstance(refusal := protocol.handshake_exc, InvalidStatus):
            raise TunnelUnreachable(f"{self._host} answered with status {refusal.response.status_code}.")
        if refusal or protocol.subprotocol != SUBPROTOCOL:
            raise TunnelUnreachable(f"{self._host} did not answer as a tunnel server.")

    def send(self, message: bytes, deadline: Deadline) -> None:
        self._check_open()
        self._protocol.send_binary(message)
        try:
            self._flush(deadline)
        except OSError:
            raise PhoneGone from None

    def receive(self, deadline: Deadline) -> bytes:
        message = bytearray()
        while True:
            frame = self._next_frame(deadline)
            if frame.opcode is Opcode.TEXT:
                raise BadMessage("The tunnel server sent text.")
            if frame.opcode in (Opcode.BINARY, Opcode.CONT):
                message += frame.data
                if frame.fin:
                    return bytes(message)

    def close(self) -> None:
        """Say goodbye, without waiting for the server's."""
        if self._protocol.state is State.OPEN:
            self._protocol.send_close(CloseCode.NORMAL_CLOSURE)
        with suppress(OSError, TransportError):
            self._flush(Deadline(DRAIN_SECONDS))

    def _next_frame(self, deadline: Deadline) -> Frame:
        while not self._frames:
            self._check_open()
            try:
                self._flush(deadline)  # The answers to any pings.
                self._read(deadline)
            except OSError:
                raise PhoneGone from None
        return self._frames.popleft()

    def _check_open(self) -> None:
        fault = self._protocol.parser_exc
        if isinstance(fault, PayloadTooBig):
            raise MessageTooLarge(f"A message is larger than {MAX_MESSAGE_SIZE // 1024} KiB.")
        if fault and not isinstance(fault, EOFError):
            raise BadMessage("The tunnel server broke the rules of WebSocket.")
        if self._protocol.state is not State.OPEN:
            raise PhoneGone

    def _read(self, deadline: Deadline) -> None:
        if data := self._stream.read(deadline):
            self._protocol.receive_data(data)
        else:
            self._protocol.receive_eof()
        self._frames.extend(event for event in self._protocol.events_received() if isinstance(event, Frame))

    def _flush(self, deadline: Deadline) -> None:
        self._stream.write(b"".join(self._protocol.data_to_send()), deadline)
