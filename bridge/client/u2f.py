"""The commands of U2F, which has no way to wait: a key refuses until it has been touched."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from typing import TYPE_CHECKING, TypeVar

from fido2.ctap import CtapError

from bridge.client.failures import U2fError
from bridge.client.session import Purpose, Session
from bridge.ctap.status import ERR
from transports.errors import CommandRefused

if TYPE_CHECKING:
    from fido2.ctap1 import Ctap1, RegistrationData, SignatureData

T = TypeVar("T")

MAX_HANDLE_LENGTH = 255
_POLL_SECONDS = 0.1
_WRONG_LENGTH, _USE_NOT_SATISFIED, _WRONG_DATA = 0x6700, 0x6985, 0x6A80
_ENFORCE_PRESENCE, _CHECK_ONLY, _IGNORE_PRESENCE = 0x03, 0x07, 0x08


def register(
    session: Session, rp_id: str, client_data_hash: bytes, purpose: Purpose = "confirm"
) -> RegistrationData:
    def make() -> RegistrationData:
        with _ctap1(session) as key:
            return key.register(client_data_hash, application(rp_id))

    return _when_touched(session, make, purpose)


def authenticate(
    session: Session, rp_id: str, client_data_hash: bytes, handle: bytes, *, presence: bool
) -> SignatureData | None:
    """None if the handle is another key's."""
    from fido2.ctap1 import SignatureData

    def sign() -> SignatureData | None:
        control = _ENFORCE_PRESENCE if presence else _IGNORE_PRESENCE
        reply = _with_handle(session, control, rp_id, client_data_hash, handle)
        return None if reply is None else SignatureData(reply)

    return _when_touched(session, sign, "confirm") if presence else sign()


def find(session: Session, rp_id: str, handles: Iterable[bytes]) -> bytes | None:
    """The first handle that is this key's, without a touch."""
    for handle in handles:
        try:
            _with_handle(session, _CHECK_ONLY, rp_id, bytes(32), handle)
        except U2fError as error:
            if error.code == _USE_NOT_SATISFIED:
                return handle
    return None


def application(rp_id: str) -> bytes:
    return sha256(rp_id.encode()).digest()


@contextmanager
def _ctap1(session: Session) -> Iterator[Ctap1]:
    # Imported late: it loads all of `cryptography.x509`, and most keys speak CTAP2.
    from fido2.ctap1 import ApduError, Ctap1

    try:
        yield Ctap1(session.connection)
    except ApduError as error:
        raise U2fError(error.code) from None


def _with_handle(session: Session, control: int, rp_id: str, challenge: bytes, handle: bytes) -> bytes | None:
    if len(handle) > MAX_HANDLE_LENGTH:
        return None
    data = challenge + application(rp_id) + bytes([len(handle)]) + handle
    # Keys have three ways of saying "not mine": https://github.com/Yubico/libfido2/issues/819
    try:
        with _ctap1(session) as key:
            return key.send_apdu(ins=key.INS.AUTHENTICATE, p1=control, data=data)
    except U2fError as error:
        if error.code not in (_WRONG_DATA, _WRONG_LENGTH):
            raise
    except CommandRefused:
        pass
    return None


def _when_touched(session: Session, command: Callable[[], T], purpose: Purpose) -> T:
    def poll() -> T:
        while True:
            try:
                return command()
            except U2fError as error:
                if error.code != _USE_NOT_SATISFIED:
                    raise
            session.candidate.responded = True
            if session.over_nfc:
                raise CtapError(ERR.UP_REQUIRED)
            session.deadline.sleep(_POLL_SECONDS)

    return session.with_presence(poll, purpose)
