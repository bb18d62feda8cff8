"""Keeps an import from enrolling one public key under two IDs, of which a revocation would reach one."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

from bridge.store.imported import credentials_of
from bridge.store.raw_keys import raw_key
from bridge.store.records import Credential
from bridge.store.store import Store
from bridge.verify.rejection import Rejected


class EnrolledKeys:
    """Serves one import. It reads the store once, and only if the import has a new enrolled credential."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def claim(self, credential: Credential) -> bool:
        """False if `credential` is new, and its public key is or was enrolled as another."""
        identity = credential.rp_id, credential.credential_id
        if self._store.credentials.get(*identity):
            return True
        return self._identities.setdefault(_fingerprint(credential.public_key), identity) == identity

    @cached_property
    def _identities(self) -> dict[bytes, tuple[str, bytes]]:
        """Enrollments name their credentials even after those are deleted. The oldest claim counts."""
        enrollments = self._store.enrollments
        named = [
            ((each.rp_id, each.credential_id), each.public_key)
            for enrollment in enrollments.all()
            for each in credentials_of(enrollment)
        ]
        stored = [(identity, each.public_key) for identity, each in enrollments.stored_keys().items()]
        identities: dict[bytes, tuple[str, bytes]] = {}
        for identity, public_key in (*named, *stored):
            with suppress(Rejected):  # No output holds such a key.
                identities.setdefault(_fingerprint(public_key), identity)
        return identities


def _fingerprint(public_key: bytes) -> bytes:
    """The x coordinate or the modulus: one key has many COSE encodings."""
    return raw_key(public_key).parts[0]
