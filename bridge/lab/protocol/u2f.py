"""U2F's raw messages (FIDO U2F Raw Message Formats 1.2)."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass
from functools import cached_property

from asn1crypto import parser
from cryptography.hazmat.primitives.asymmetric import ec
from fido2.hid import CTAPHID

from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.ctap import RP_ID
from bridge.lab.outcome import Failed, expect, skip_unless
from bridge.lab.protocol.ceremonies import rp_id_hash
from bridge.verify.algorithms import ES256
from transports.errors import CommandRefused
from transports.nfc.apdu import SW_OK, Response

REGISTER, AUTHENTICATE, VERSION = 1, 2, 3
ENFORCE_PRESENCE, CHECK_ONLY, IGNORE_PRESENCE = 0x03, 0x07, 0x08
WRONG_LENGTH, NOT_SATISFIED, WRONG_DATA = 0x6700, 0x6985, 0x6A80
APPLICATION = rp_id_hash(RP_ID)
LONGEST_HANDLE = 255
_POLL_SECONDS = 0.05
_HANDLE_LENGTH, _HANDLE, _SIGNATURE = 66, 67, 5


def send(key: KeyUnderTest, instruction: int, data: bytes = b"", *, p1: int = 0, cla: int = 0) -> Response:
    """In the extended form. A CTAPHID error takes the place of the status word."""
    key.line.disturbed = True
    body = len(data).to_bytes(2) + data if data else b""
    try:
        return Response.parse(
            key.line.call(CTAPHID.MSG, bytes([cla, instruction, p1, 0, 0]) + body + b"\0\0")
        )
    except CommandRefused as refusal:
        return Response(b"", refusal.status)


def send_with_touch(key: KeyUnderTest, instruction: int, data: bytes) -> Response:
    """U2F never waits: the host asks again until the key has been touched."""
    line = key.line
    skip_unless(not line.no_touch, str(line.no_touch))
    key.renew_tap()
    end = time.monotonic() + line.timeouts.person
    with line.touching() as finger:
        while (response := send(key, instruction, data, p1=ENFORCE_PRESENCE)).status == NOT_SATISFIED:
            if time.monotonic() > end:
                raise line.nobody_touched()
            if finger.pressed:
                key.spend_tap(refused=True)
                line.pause(_POLL_SECONDS)
            finger.press()
    key.spend_tap(refused=False)
    return response


def succeeded(response: Response, what: str) -> bytes:
    expect(response.status == SW_OK, f"The key refused {what} with status {response.status:04X}.")
    return response.data


def refuses(key: KeyUnderTest, response: Response, what: str, *statuses: int) -> None:
    expect(response.status != SW_OK, f"The key accepted {what}.")
    if statuses and response.status not in statuses:
        key.observe(f"It refused {what} with status {response.status:04X}, not {statuses[0]:04X}.")


def request(handle: bytes, application: bytes = APPLICATION) -> bytes:
    """The data of an authentication request, with a new challenge."""
    return os.urandom(32) + application + bytes([len(handle)]) + handle


@dataclass(frozen=True)
class U2fRegistration:
    challenge: bytes
    data: bytes

    def __post_init__(self) -> None:
        whole = len(self.data) > _HANDLE and len(self.data) > _HANDLE + self.data[_HANDLE_LENGTH]
        expect(whole, f"The registration response ends after {len(self.data)} bytes.")

    @property
    def point(self) -> bytes:
        return self.data[1:_HANDLE_LENGTH]

    @property
    def handle(self) -> bytes:
        return self.data[_HANDLE : _HANDLE + self.data[_HANDLE_LENGTH]]

    @cached_property
    def certificate(self) -> bytes:
        rest = self.data[_HANDLE + len(self.handle) :]
        try:
            return rest[: parser.peek(rest)]
        except ValueError:
            raise Failed("No DER certificate follows the key handle.") from None

    @property
    def signature(self) -> bytes:
        return self.data[_HANDLE + len(self.handle) + len(self.certificate) :]

    @property
    def public_key(self) -> ec.EllipticCurvePublicKey:
        try:
            return ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), self.point)
        except ValueError:
            raise Failed("The public key is not an uncompressed point on P-256.") from None


@dataclass(frozen=True)
class U2fAssertion:
    challenge: bytes
    data: bytes

    def __post_init__(self) -> None:
        expect(len(self.data) > _SIGNATURE, f"The authentication response has {len(self.data)} bytes.")

    @property
    def counter(self) -> int:
        return int.from_bytes(self.data[1:_SIGNATURE])

    @property
    def signature(self) -> bytes:
        return self.data[_SIGNATURE:]

    @property
    def message(self) -> bytes:
        return APPLICATION + self.data[:_SIGNATURE] + self.challenge

    def verify(self, made: U2fRegistration) -> None:
        expect(ES256.is_valid(made.public_key, self.signature, self.message), "The signature is not valid.")


def register(key: KeyUnderTest) -> U2fRegistration:
    challenge = os.urandom(32)
    response = send_with_touch(key, REGISTER, challenge + APPLICATION)
    return U2fRegistration(challenge, succeeded(response, "to register"))


def authenticate(key: KeyUnderTest, handle: bytes) -> U2fAssertion:
    data = request(handle)
    return U2fAssertion(data[:32], succeeded(send_with_touch(key, AUTHENTICATE, data), "its own key handle"))


def recognises(key: KeyUnderTest, handle: bytes, application: bytes = APPLICATION) -> bool:
    """By a check-only request, to which "not satisfied" means yes."""
    response = send(key, AUTHENTICATE, request(handle, application), p1=CHECK_ONLY)
    if response.status not in (SW_OK, NOT_SATISFIED, WRONG_DATA):
        key.observe(f"It refused a key handle with status {response.status:04X}, not {WRONG_DATA:04X}.")
    return response.status in (SW_OK, NOT_SATISFIED)
