"""The authenticator's half of PIN/UV auth protocols one and two (CTAP 2.1, 6.5.6 and 6.5.7)."""

from __future__ import annotations

import hmac
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.asymmetric import ec
from fido2.ctap import CtapError
from fido2.ctap2.pin import PinProtocol, PinProtocolV1, PinProtocolV2

from bridge.ctap.status import ERR
from bridge.virtual.authenticator.encoding import Members, Reply

_IMPLEMENTATIONS = (PinProtocolV1(), PinProtocolV2())
PROTOCOLS: dict[int, PinProtocol] = {protocol.VERSION: protocol for protocol in _IMPLEMENTATIONS}
_KEY_DERIVATIONS = {protocol.VERSION: protocol.kdf for protocol in _IMPLEMENTATIONS}

_KEY_TYPE, _ALGORITHM, _CURVE, _X, _Y = 1, 3, -1, -2, -3
_EC2, _ECDH_ES_HKDF_256, _P256 = 2, -25, 1
_COORDINATE_BYTES = 32


def verify(protocol: int, key: bytes, message: bytes, signature: bytes) -> bool:
    return hmac.compare_digest(PROTOCOLS[protocol].authenticate(key, message), signature)


@dataclass(frozen=True)
class SharedSecret:
    protocol: int
    key: bytes = field(repr=False)

    def encrypt(self, plaintext: bytes) -> bytes:
        return PROTOCOLS[self.protocol].encrypt(self.key, plaintext)

    def decrypt(self, ciphertext: bytes) -> bytes | None:
        """None if it is not made of whole blocks."""
        try:
            return PROTOCOLS[self.protocol].decrypt(self.key, ciphertext)
        except ValueError:
            return None

    def verify(self, message: bytes, signature: bytes) -> None:
        if not verify(self.protocol, self.key, message, signature):
            raise CtapError(ERR.PIN_AUTH_INVALID)


@dataclass(frozen=True)
class KeyAgreement:
    protocol: int
    private_key: ec.EllipticCurvePrivateKey = field(
        default_factory=lambda: ec.generate_private_key(ec.SECP256R1())
    )

    def public_key(self) -> Reply:
        point = self.private_key.public_key().public_numbers()
        x, y = point.x.to_bytes(_COORDINATE_BYTES), point.y.to_bytes(_COORDINATE_BYTES)
        return {_KEY_TYPE: _EC2, _ALGORITHM: _ECDH_ES_HKDF_256, _CURVE: _P256, _X: x, _Y: y}

    def decapsulate(self, peer: Members) -> SharedSecret:
        kind = peer.required(_KEY_TYPE, int), peer.required(_CURVE, int)
        x, y = peer.required(_X, bytes), peer.required(_Y, bytes)
        if kind != (_EC2, _P256) or len(x) != _COORDINATE_BYTES:
            raise CtapError(ERR.INVALID_PARAMETER)
        try:
            public_key = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), b"\x04" + x + y)
        except ValueError:
            raise CtapError(ERR.INVALID_PARAMETER) from None
        z = self.private_key.exchange(ec.ECDH(), public_key)
        return SharedSecret(self.protocol, _KEY_DERIVATIONS[self.protocol](z))
