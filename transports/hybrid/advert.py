"""The phone's Bluetooth advert: the proof that whoever scanned the code is near."""

from __future__ import annotations

import hmac
import struct
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from transports.hybrid.domains import tunnel_domain

# FIDO's service, and Google's, which Chromium accepts as well.
SERVICE_UUIDS = ("0000fff9-0000-1000-8000-00805f9b34fb", "0000fde2-0000-1000-8000-00805f9b34fb")
PLAINTEXT = struct.Struct("<B10s3sH")  # Reserved, nonce, routing ID, the tunnel server's number.
_TAG_BYTES = 4


@dataclass(frozen=True, slots=True)
class Advert:
    domain: str
    routing_id: bytes
    plaintext: bytes = field(repr=False)


def decrypt_advert(service_data: bytes, key: bytes) -> Advert | None:
    """None unless it answers our code, in a form that we know. Other people's phones advertise too."""
    block, tag = service_data[: PLAINTEXT.size], service_data[PLAINTEXT.size :]
    if not hmac.compare_digest(tag, _tag(block, key)):
        return None
    plaintext = _cipher(key).decryptor().update(block)
    reserved, _, routing_id, number = PLAINTEXT.unpack(plaintext)
    domain = tunnel_domain(number)
    return Advert(domain, routing_id, plaintext) if domain and not reserved else None


def encrypt_advert(plaintext: bytes, key: bytes) -> bytes:
    block = _cipher(key).encryptor().update(plaintext)
    return block + _tag(block, key)


def _cipher(key: bytes) -> Cipher[modes.ECB]:
    return Cipher(algorithms.AES(key[:32]), modes.ECB())  # There is only one block.


def _tag(block: bytes, key: bytes) -> bytes:
    return hmac.digest(key[32:], block, "sha256")[:_TAG_BYTES]
