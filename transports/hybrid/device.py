"""A phone, behind the interface that keys have."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from fido2.ctap import CtapError
from fido2.ctap2.base import Ctap2
from fido2.hid import CAPABILITY, CTAPHID

from transports.connection import DRAIN_SECONDS, FramedConnection
from transports.deadline import Deadline
from transports.device import DeviceInfo, ExchangeListener, Status, StatusListener
from transports.errors import CommandRefused, TransportError
from transports.hybrid import bluez, noise
from transports.hybrid.advert import Advert, decrypt_advert
from transports.hybrid.errors import HandshakeFailed
from transports.hybrid.messages import MessageType, read_post_handshake, read_reply
from transports.hybrid.qr import QrSecret, RequestType, qr_url
from transports.hybrid.steps import step
from transports.hybrid.tunnel import Tunnel, open_tunnel
from transports.spec import PHONE

HANDSHAKE_SECONDS = 30.0


class PhoneDevice:
    """Whichever phone scans the code. Each `open` makes a new code, and passes its text to `show`."""

    info = DeviceInfo(id=PHONE, transport="hybrid", name="Phone", path=PHONE)

    def __init__(self, request_type: RequestType, show: Callable[[str], None]) -> None:
        self._request_type, self._show = request_type, show

    @contextmanager
    def open(
        self,
        deadline: Deadline,
        *,
        on_status: StatusListener | None = None,
        on_exchange: ExchangeListener | None = None,
    ) -> Iterator[PhoneConnection]:
        identity, secret = noise.new_key(), QrSecret()
        advert = self._await_advert(
            qr_url(identity.public_key(), secret, self._request_type), secret, deadline
        )
        if on_status:
            on_status(Status.PROCESSING)
        with open_tunnel(advert, secret.tunnel_id, deadline) as tunnel:
            too_slow = HandshakeFailed("The phone did not answer in time.")
            with step(deadline, HANDSHAKE_SECONDS, too_slow) as limit:
                handshake = noise.Initiator(identity, secret.psk(advert.plaintext))
                tunnel.send(handshake.message, limit)
                crypter = handshake.finish(tunnel.receive(limit))
                info = read_post_handshake(crypter.decrypt(tunnel.receive(limit)))
            connection = PhoneConnection(tunnel, crypter, info, deadline, on_status, on_exchange)
            try:
                yield connection
            finally:
                connection.close()

    def _await_advert(self, url: str, secret: QrSecret, deadline: Deadline) -> Advert:
        key = secret.advert_key
        with bluez.scanning(deadline) as scanner:
            self._show(url)  # Only now: a code is of no use while we cannot hear the answer.
            adverts = (decrypt_advert(data, key) for data in scanner.service_data(deadline))
            return next(filter(None, adverts))


class PhoneConnection(FramedConnection):
    """A phone has no keepalives and no CANCEL. Closing the connection is what ends its prompt."""

    def __init__(
        self,
        tunnel: Tunnel,
        crypter: noise.Crypter,
        info: bytes,
        deadline: Deadline,
        on_status: StatusListener | None = None,
        on_exchange: ExchangeListener | None = None,
    ) -> None:
        super().__init__(PHONE, deadline, on_status, on_exchange)
        self._tunnel, self._crypter, self._info = tunnel, crypter, info

    @property
    def capabilities(self) -> int:
        return CAPABILITY.CBOR | CAPABILITY.NMSG

    def close(self) -> None:
        with suppress(TransportError):
            self._send(MessageType.SHUTDOWN, b"", Deadline(DRAIN_SECONDS))

    def _exchange(self, command: int, request: bytes) -> bytes:
        if command != CTAPHID.CBOR:
            raise CommandRefused("A phone speaks only CTAP2.", CtapError.ERR.INVALID_COMMAND)
        if request == bytes([Ctap2.CMD.GET_INFO]):
            return bytes([CtapError.ERR.SUCCESS]) + self._info
        self._send(MessageType.CTAP, request, self.deadline)
        while (reply := read_reply(self._crypter.decrypt(self._tunnel.receive(self.deadline)))) is None:
            self.deadline.check()
        return reply

    def _send(self, kind: MessageType, body: bytes, deadline: Deadline) -> None:
        self._tunnel.send(self._crypter.encrypt(bytes([kind]) + body), deadline)
