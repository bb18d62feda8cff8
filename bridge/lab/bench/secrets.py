"""The platform's side of the PIN/UV auth protocols (CTAP 2.1, 6.5.6 and 6.5.7), on `fido2`'s primitives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any

from fido2.ctap2.pin import PinProtocolV1, PinProtocolV2

from bridge.ctap.names import ClientPin
from bridge.lab.ctap import Members
from bridge.lab.outcome import Failed

_PROTOCOLS: dict[int, Any] = {1: PinProtocolV1(), 2: PinProtocolV2()}
_X, _Y = -2, -3
_PIN_HASH_BYTES = 16


@dataclass(frozen=True)
class Token:
    protocol: int
    value: bytes = field(repr=False)

    def sign(self, message: bytes) -> bytes:
        """The pinUvAuthParam for a message."""
        return bytes(_PROTOCOLS[self.protocol].authenticate(self.value, message))


@dataclass(frozen=True)
class SharedSecret(Token):
    platform_key: Mapping[int, Any]

    @classmethod
    def agree(cls, protocol: int, peer: Members) -> SharedSecret:
        point = {label: peer.required(label, bytes) for label in (_X, _Y)}
        try:
            platform_key, value = _PROTOCOLS[protocol].encapsulate(point)
        except ValueError:
            raise Failed("The key agreement key is not a point on P-256.") from None
        return cls(protocol, value, platform_key)

    @property
    def parameters(self) -> dict[int, Any]:
        """What tells the key, in a clientPIN request, which secret is meant."""
        return {ClientPin.PIN_UV_AUTH_PROTOCOL: self.protocol, ClientPin.KEY_AGREEMENT: self.platform_key}

    def encrypt(self, plaintext: bytes) -> bytes:
        return bytes(_PROTOCOLS[self.protocol].encrypt(self.value, plaintext))

    def decrypt(self, ciphertext: bytes) -> bytes:
        try:
            return bytes(_PROTOCOLS[self.protocol].decrypt(self.value, ciphertext))
        except ValueError:
            raise Failed(f"The key sent {len(ciphertext)} encrypted bytes: not whole blocks.") from None

    def pin_hash_enc(self, pin: str) -> bytes:
        return self.encrypt(sha256(pin.encode()).digest()[:_PIN_HASH_BYTES])
