"""What the key keeps while it has no power."""

from __future__ import annotations

import hashlib
import os
from enum import IntEnum

from msgspec import field

from bridge.virtual.authenticator.profile import DEFAULT_MIN_PIN_LENGTH, Profile
from bridge.virtual.keys import SigningKey
from bridge.wire.codec import Binary, Message

MAX_PIN_RETRIES = 8
MAX_UV_RETRIES = 5


def random(length: int) -> Binary:
    return Binary(os.urandom(length))


def short_hash(data: bytes) -> Binary:
    """LEFT(SHA-256(data), 16): a PIN's verifier, and the check value of the large-blob array."""
    return Binary(hashlib.sha256(data).digest()[:16])


def hash_rp_id(rp_id: str) -> Binary:
    return Binary(hashlib.sha256(rp_id.encode()).digest())


class Record(Message):
    """Stored data. It holds secrets, so it does not print its fields."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"


class Protection(IntEnum):
    """The levels of credProtect."""

    UV_OPTIONAL = 1
    UV_OPTIONAL_WITH_ID = 2
    UV_REQUIRED = 3


class PasskeyEntities(Record, kw_only=True):
    """What makes a credential discoverable."""

    rp_id: str
    rp_name: str | None = None
    user_id: Binary
    name: str | None = None
    display_name: str | None = None


class CredentialSource(Record, kw_only=True):
    id: Binary
    rp_id_hash: Binary
    algorithm: int
    private_key: Binary
    sign_count: int = 0
    account: PasskeyEntities | None = None
    protection: Protection = Protection.UV_OPTIONAL
    cred_random_with_uv: Binary | None = None
    cred_random_without_uv: Binary | None = None
    cred_blob: Binary | None = None
    large_blob_key: Binary | None = None
    third_party_payment: bool = False

    @property
    def signing_key(self) -> SigningKey:
        return SigningKey.from_private_bytes(self.algorithm, self.private_key)

    def is_visible(self, *, verified: bool, named: bool) -> bool:
        """Whether credProtect lets a request see it. `named` means that the request gave its ID."""
        most = Protection.UV_OPTIONAL_WITH_ID if named else Protection.UV_OPTIONAL
        return verified or self.protection <= most

    def count_signature(self) -> int:
        self.sign_count = (self.sign_count + 1) % 2**32
        return self.sign_count


class Pin(Record, kw_only=True):
    verifier: Binary
    code_points: int
    retries: int = MAX_PIN_RETRIES
    must_change: bool = False

    @classmethod
    def of(cls, pin: str) -> Pin:
        return cls(verifier=short_hash(pin.encode()), code_points=len(pin))


class FingerprintTemplate(Record, kw_only=True):
    id: Binary = field(default_factory=lambda: random(4))
    name: str = ""


class State(Record, kw_only=True):
    serial_number: Binary = field(default_factory=lambda: random(8))  # All that a reset leaves.
    identifier: Binary = field(default_factory=lambda: random(16))
    credentials: list[CredentialSource] = field(default_factory=list)  # Oldest first.
    credential_store_state: Binary = field(default_factory=lambda: random(16))
    pin: Pin | None = None
    persistent_token: Binary = field(default_factory=lambda: random(32))
    fingerprints: list[FingerprintTemplate] = field(default_factory=list)
    uv_retries: int = MAX_UV_RETRIES
    uv_count_since_pin: int = 0
    large_blob_array: Binary = Binary(b"\x80" + short_hash(b"\x80"))
    always_uv: bool = False
    enterprise_attestation: bool = False
    long_touch_for_reset: bool = False
    min_pin_length: int = DEFAULT_MIN_PIN_LENGTH
    min_pin_length_rp_ids: list[str] = field(default_factory=list)
    pin_complexity_policy: bool = False

    @classmethod
    def new(cls, profile: Profile) -> State:
        """The state in which a key shows its profile's getInfo, but for having no PIN."""
        return cls(
            fingerprints=[FingerprintTemplate()] if profile.offers("uv") else [],
            always_uv=profile.offers("alwaysUv"),
            enterprise_attestation=profile.offers("ep"),
            long_touch_for_reset=profile.info.get("longTouchForReset", False),
            min_pin_length=profile.limit("minPINLength", DEFAULT_MIN_PIN_LENGTH),
            pin_complexity_policy=profile.info.get("pinComplexityPolicy", False),
        )

    def find(self, credential_id: bytes, rp_id_hash: bytes | None = None) -> CredentialSource | None:
        for credential in reversed(self.credentials):
            if credential.id == credential_id and rp_id_hash in (None, credential.rp_id_hash):
                return credential
        return None

    def discoverable(self, rp_id_hash: bytes | None = None) -> list[tuple[CredentialSource, PasskeyEntities]]:
        """Newest first."""
        return [
            (credential, credential.account)
            for credential in reversed(self.credentials)
            if credential.account and rp_id_hash in (None, credential.rp_id_hash)
        ]

    def add(self, credential: CredentialSource) -> None:
        self.credentials.append(credential)
        if credential.account:
            self.note_store_change()

    def remove(self, credential: CredentialSource) -> None:
        self.credentials.remove(credential)
        self.note_store_change()

    def note_store_change(self) -> None:
        self.credential_store_state = random(16)
