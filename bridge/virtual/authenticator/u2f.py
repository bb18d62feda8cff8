"""U2F's raw messages (FIDO U2F Raw Message Formats 1.2), on the same credentials as CTAP2."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from bridge.virtual.authenticator import attestation
from bridge.virtual.authenticator.key import U2F_ONLY_MARK, VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.quirks import Quirk
from bridge.virtual.authenticator.user import Gesture
from bridge.virtual.keys import Algorithm, SigningKey
from bridge.wire.codec import Binary

REGISTER, AUTHENTICATE, VERSION = 1, 2, 3
NAMES = {REGISTER: "u2fRegister", AUTHENTICATE: "u2fAuthenticate", VERSION: "u2fVersion"}

_ENFORCE_PRESENCE, _CHECK_ONLY, _DONT_ENFORCE_PRESENCE = 0x03, 0x07, 0x08
_HEADER_BYTES = 4
_HASH_BYTES = 32
_REGISTRATION_MARK = b"\x05"


class StatusWord(IntEnum):
    NO_ERROR = 0x9000
    WRONG_LENGTH = 0x6700
    CONDITIONS_NOT_SATISFIED = 0x6985
    COMMAND_NOT_ALLOWED = 0x6986
    WRONG_DATA = 0x6A80
    INS_NOT_SUPPORTED = 0x6D00
    CLA_NOT_SUPPORTED = 0x6E00
    UNKNOWN = 0x6F00


class Refusal(Exception):
    def __init__(self, status: StatusWord) -> None:
        super().__init__(status.name)
        self.status = status


@dataclass(frozen=True)
class Apdu:
    cla: int
    ins: int
    p1: int
    data: bytes

    @classmethod
    def parse(cls, apdu: bytes) -> Apdu:
        if len(apdu) < _HEADER_BYTES:
            raise Refusal(StatusWord.WRONG_LENGTH)
        return cls(apdu[0], apdu[1], apdu[2], _command_data(apdu[_HEADER_BYTES:]))


def _command_data(body: bytes) -> bytes:
    """What lies between Lc and Le, in short or extended form. Old clients send an Lc of zero."""
    extended = len(body) >= 3 and body[0] == 0
    lc_bytes, le_bytes = (3, 2) if extended else (1, 1)
    if len(body) <= lc_bytes:
        return b""
    end = lc_bytes + int.from_bytes(body[:lc_bytes])
    if len(body) not in (end, end + le_bytes):
        raise Refusal(StatusWord.WRONG_LENGTH)
    return body[lc_bytes:end]


def execute(key: VirtualKey, apdu: Apdu, link: Link) -> bytes:
    """The response data, or a `Refusal`."""
    if apdu.cla != 0:
        raise Refusal(StatusWord.CLA_NOT_SUPPORTED)
    if not key.profile.u2f or apdu.ins not in NAMES:
        raise Refusal(StatusWord.INS_NOT_SUPPORTED)
    if not key.u2f_enabled:
        raise Refusal(StatusWord.COMMAND_NOT_ALLOWED)
    if apdu.ins == REGISTER:
        return _register(key, apdu.data, link)
    if apdu.ins == AUTHENTICATE:
        return _authenticate(key, apdu.p1, apdu.data, link)
    if apdu.data:
        raise Refusal(StatusWord.WRONG_LENGTH)
    return b"U2F_V2"


def _register(key: VirtualKey, data: bytes, link: Link) -> bytes:
    if len(data) != 2 * _HASH_BYTES:
        raise Refusal(StatusWord.WRONG_LENGTH)
    challenge, application = data[:_HASH_BYTES], data[_HASH_BYTES:]
    _test_presence(key, link)
    signing_key = SigningKey.generate(Algorithm.ES256)
    credential = key.new_credential(application, signing_key)
    if Quirk.SEPARATE_U2F_CREDENTIALS in key.quirks:
        credential.id = Binary(U2F_ONLY_MARK + credential.id[len(U2F_ONLY_MARK) :])
    key.state.add(credential)
    point: bytes = signing_key.public_key.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    attestation_key, certificate = attestation.u2f_batch()
    signature = attestation_key.sign(b"\0" + application + challenge + credential.id + point)
    return _REGISTRATION_MARK + point + bytes([len(credential.id)]) + credential.id + certificate + signature


def _authenticate(key: VirtualKey, control: int, data: bytes, link: Link) -> bytes:
    challenge, application = data[:_HASH_BYTES], data[_HASH_BYTES : 2 * _HASH_BYTES]
    sized_handle = data[2 * _HASH_BYTES :]
    if not sized_handle or sized_handle[0] != len(sized_handle) - 1:
        raise Refusal(StatusWord.WRONG_LENGTH)
    if control not in (_ENFORCE_PRESENCE, _CHECK_ONLY, _DONT_ENFORCE_PRESENCE):
        raise Refusal(StatusWord.WRONG_DATA)
    credential = key.state.find(sized_handle[1:], application)
    usable = credential and credential.algorithm == Algorithm.ES256
    if not (credential and usable and credential.is_visible(verified=False, named=True)):
        wrong_length = Quirk.FOREIGN_HANDLE_WRONG_LENGTH in key.quirks
        raise Refusal(StatusWord.WRONG_LENGTH if wrong_length else StatusWord.WRONG_DATA)
    if control == _CHECK_ONLY:
        raise Refusal(StatusWord.CONDITIONS_NOT_SATISFIED)  # Which here means "this handle is mine".
    present = control == _ENFORCE_PRESENCE
    if present:
        _test_presence(key, link)
    head = bytes([present]) + credential.count_signature().to_bytes(4)
    return head + credential.signing_key.sign(application + head + challenge)


def _test_presence(key: VirtualKey, link: Link) -> None:
    """U2F never waits: the host asks again until there was a touch. alwaysUv wants an enrolled finger."""
    gesture = key.poll_touch(link)
    if gesture is not Gesture.TOUCH and (gesture is not Gesture.WRONG_FINGER or key.state.always_uv):
        raise Refusal(StatusWord.CONDITIONS_NOT_SATISFIED)
