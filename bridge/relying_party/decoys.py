"""What stands in for a user who does not exist, so that signing in does not tell who does."""

from __future__ import annotations

import hashlib
import hmac
from functools import cache

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from fido2 import cbor
from fido2.cose import ES256

from bridge.client.options import CredentialDescriptor
from bridge.relying_party import users
from bridge.store import Store
from bridge.verify.expected import CredentialRecord
from bridge.wire.codec import Binary

_TYPICAL = CredentialDescriptor(id=Binary(bytes(64)), transports=("nfc", "usb"))


def descriptors(store: Store, rp_id: str, name: str) -> list[CredentialDescriptor]:
    """WebAuthn 14.6.2: imaginary credentials, the same each time, and shaped like those of a real user."""
    seed = hmac.digest(store.salts.get("decoys"), f"{rp_id}\0{name}".encode(), "sha256")
    models = users.descriptors(store, store.users.nearest(rp_id, seed)) or [_TYPICAL]
    return [
        CredentialDescriptor(id=_imaginary_id(seed, number, len(model.id)), transports=model.transports)
        for number, model in enumerate(models)
    ]


@cache
def record() -> CredentialRecord:
    """A key that nobody holds. Checking against it takes as long as refusing a real ES256 credential."""
    public_key = ec.generate_private_key(ec.SECP256R1()).public_key()
    point = public_key.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    return CredentialRecord(cbor.encode(ES256.from_ctap1(point)))  # type: ignore[no-untyped-call]


def _imaginary_id(seed: bytes, number: int, length: int) -> Binary:
    return Binary(hashlib.shake_256(b"%b %d %d" % (seed, number, length)).digest(length))
