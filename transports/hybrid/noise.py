"""The handshake, Noise KNpsk0, and the encryption that follows it.

Noise itself defines no P-256, and its libraries offer none.
"""

from __future__ import annotations

from hashlib import sha256

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from transports.hybrid.errors import BadMessage, HandshakeFailed

_PROTOCOL = b"Noise_KNpsk0_P256_AESGCM_SHA256"
_PROLOGUE = b"\x01"  # The connection began with a QR code.
_KEY_BYTES, _NONCE_BYTES, _POINT_BYTES, _TAG_BYTES = 32, 12, 65, 16
_PADDED_TO = 32


class Crypter:
    """Each direction counts its messages, so one that is replayed, dropped or reordered does not decrypt."""

    def __init__(self, *, write_key: bytes, read_key: bytes) -> None:
        self._writer, self._reader = AESGCM(write_key), AESGCM(read_key)
        self._written = self._read = 0

    def encrypt(self, message: bytes) -> bytes:
        zeros = -(len(message) + 1) % _PADDED_TO
        nonce = self._written.to_bytes(_NONCE_BYTES)
        self._written += 1
        return self._writer.encrypt(nonce, message + bytes(zeros) + bytes([zeros]), None)

    def decrypt(self, ciphertext: bytes) -> bytes:
        try:
            padded = self._reader.decrypt(self._read.to_bytes(_NONCE_BYTES), ciphertext, None)
        except InvalidTag:
            raise BadMessage("A message was replayed or altered on its way.") from None
        self._read += 1
        if not padded or padded[-1] >= len(padded):
            raise BadMessage("A message is shorter than its padding.")
        return padded[: -padded[-1] - 1]


class Initiator:
    """Our side: send `message`, and pass the answer to `finish`."""

    def __init__(self, identity: ec.EllipticCurvePrivateKey, psk: bytes) -> None:
        self._identity, self._ephemeral = identity, new_key()
        self._state = _SymmetricState(identity.public_key(), psk)
        self.message = self._state.mix_ephemeral(self._ephemeral.public_key()) + self._state.write_tag()

    def finish(self, answer: bytes) -> Crypter:
        theirs, tag = _split(answer)
        self._state.mix_ephemeral(theirs)
        self._state.mix_agreement(self._ephemeral, theirs)
        self._state.mix_agreement(self._identity, theirs)
        self._state.check_tag(tag)
        to_phone, from_phone = self._state.traffic_keys()
        return Crypter(write_key=to_phone, read_key=from_phone)


def respond(identity: ec.EllipticCurvePublicKey, psk: bytes, message: bytes) -> tuple[bytes, Crypter]:
    """The phone's side, given the initiator's identity from the QR code."""
    state, ephemeral = _SymmetricState(identity, psk), new_key()
    theirs, tag = _split(message)
    state.mix_ephemeral(theirs)
    state.check_tag(tag)
    point = state.mix_ephemeral(ephemeral.public_key())
    state.mix_agreement(ephemeral, theirs)
    state.mix_agreement(ephemeral, identity)
    answer = point + state.write_tag()
    to_phone, from_phone = state.traffic_keys()
    return answer, Crypter(write_key=from_phone, read_key=to_phone)


def new_key() -> ec.EllipticCurvePrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


class _SymmetricState:
    """Noise, 5.2. Both payloads are empty, and each has a key of its own, so the nonce is always 0."""

    def __init__(self, identity: ec.EllipticCurvePublicKey, psk: bytes) -> None:
        self._hash = self._chaining_key = _PROTOCOL.ljust(_KEY_BYTES, b"\0")
        self._mix_hash(_PROLOGUE)
        self._mix_hash(_encode(identity))
        self._chaining_key, hashed, self._key = self._expand(psk, 3)
        self._mix_hash(hashed)

    def mix_ephemeral(self, key: ec.EllipticCurvePublicKey) -> bytes:
        point = _encode(key)
        self._mix_hash(point)
        self._mix_key(point)
        return point

    def mix_agreement(self, ours: ec.EllipticCurvePrivateKey, theirs: ec.EllipticCurvePublicKey) -> None:
        self._mix_key(ours.exchange(ec.ECDH(), theirs))

    def write_tag(self) -> bytes:
        tag = AESGCM(self._key).encrypt(bytes(_NONCE_BYTES), b"", self._hash)
        self._mix_hash(tag)
        return tag

    def check_tag(self, tag: bytes) -> None:
        try:
            AESGCM(self._key).decrypt(bytes(_NONCE_BYTES), tag, self._hash)
        except InvalidTag:
            raise HandshakeFailed("The other end does not know the code and the advert.") from None
        self._mix_hash(tag)

    def traffic_keys(self) -> list[bytes]:
        return self._expand(b"", 2)

    def _mix_hash(self, data: bytes) -> None:
        self._hash = sha256(self._hash + data).digest()

    def _mix_key(self, material: bytes) -> None:
        self._chaining_key, self._key = self._expand(material, 2)

    def _expand(self, material: bytes, count: int) -> list[bytes]:
        keys = HKDF(SHA256(), count * _KEY_BYTES, self._chaining_key, None).derive(material)
        return [keys[start : start + _KEY_BYTES] for start in range(0, len(keys), _KEY_BYTES)]


def _encode(key: ec.EllipticCurvePublicKey) -> bytes:
    return key.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)


def _split(message: bytes) -> tuple[ec.EllipticCurvePublicKey, bytes]:
    if len(message) != (expected := _POINT_BYTES + _TAG_BYTES):
        raise HandshakeFailed(f"The handshake message has {len(message)} bytes, not {expected}.")
    try:
        key = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), message[:_POINT_BYTES])
    except ValueError:
        raise HandshakeFailed("The handshake's key is not a point on P-256.") from None
    return key, message[_POINT_BYTES:]
