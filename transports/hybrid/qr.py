"""The QR code's text, and the keys that both ends derive from its secret."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import cbor2
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from transports.hybrid.domains import ASSIGNED

RequestType = Literal["mc", "ga"]  # makeCredential or getAssertion, so that the phone can word its prompt.

PREFIX = "FIDO:/"
CHUNK_BYTES = 7
DIGITS = (0, 3, 5, 8, 10, 13, 15, 17)  # For a chunk of each length.
SECRET_BYTES = 16

Member = IntEnum("Member", "PUBLIC_KEY SECRET KNOWN_DOMAINS TIME LINKING REQUEST_TYPE", start=0)
_Purpose = IntEnum("_Purpose", "ADVERT_KEY TUNNEL_ID PSK")


@dataclass(frozen=True, slots=True)
class QrSecret:
    value: bytes = field(default_factory=lambda: os.urandom(SECRET_BYTES), repr=False)

    @property
    def advert_key(self) -> bytes:
        return self._derive(_Purpose.ADVERT_KEY, 64)

    @property
    def tunnel_id(self) -> bytes:
        return self._derive(_Purpose.TUNNEL_ID, 16)

    def psk(self, advert_plaintext: bytes) -> bytes:
        """Only someone who has both seen the code and heard the advert can know this."""
        return self._derive(_Purpose.PSK, 32, advert_plaintext)

    def _derive(self, purpose: _Purpose, length: int, salt: bytes | None = None) -> bytes:
        return HKDF(SHA256(), length, salt, purpose.to_bytes(4, "little")).derive(self.value)


def qr_url(identity: ec.EllipticCurvePublicKey, secret: QrSecret, request_type: RequestType) -> str:
    members = {
        Member.PUBLIC_KEY: identity.public_bytes(Encoding.X962, PublicFormat.CompressedPoint),
        Member.SECRET: secret.value,
        Member.KNOWN_DOMAINS: len(ASSIGNED),
        Member.TIME: int(time.time()),
        Member.LINKING: False,
        Member.REQUEST_TYPE: request_type,
    }
    return PREFIX + to_digits(cbor2.dumps(members))


def to_digits(data: bytes) -> str:
    """Digits are what a QR code holds most compactly."""
    chunks = (data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES))
    return "".join(str(int.from_bytes(chunk, "little")).zfill(DIGITS[len(chunk)]) for chunk in chunks)
