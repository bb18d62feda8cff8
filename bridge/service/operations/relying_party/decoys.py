"""What stands in for a user who does not exist, so that signing in does not tell who does."""

from __future__ import annotations

import hashlib
import hmac
from functools import cache

from bridge.client.options import CredentialDescriptor
from bridge.service.operations.relying_party.attempts import descriptors
from bridge.store import Store
from bridge.verify.expected import CredentialRecord
from bridge.virtual.keys import SigningKey
from bridge.wire.codec import Binary

_TYPICAL = CredentialDescriptor(id=Binary(bytes(64)), transports=("nfc", "usb"))


def allow_list(store: Store, rp_id: str, name: str) -> list[CredentialDescriptor]:
    """WebAuthn 14.6.2: imaginary credentials, the same each time, and shaped like those of a real user."""
    seed = hmac.digest(store.salts.get("decoys"), f"{rp_id}\0{name}".encode(), "sha256")
    models = descriptors(store, store.users.nearest(rp_id, seed)) or [_TYPICAL]
    return [
        CredentialDescriptor(id=_imaginary_id(seed, number, len(model.id)), transports=model.transports)
        for number, model in enumerate(models)
    ]


@cache
def record() -> CredentialRecord:
    """A key that nobody holds. Checking against it takes as long as refusing a real ES256 credential."""
    return CredentialRecord(SigningKey.generate().cose_bytes())


def _imaginary_id(seed: bytes, number: int, length: int) -> Binary:
    return Binary(hashlib.shake_256(b"%b %d %d" % (seed, number, length)).digest(length))
