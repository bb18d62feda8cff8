"""Keeps an import from enrolling one public key under two IDs, of which a revocation would reach one."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

from bridge.store.imported import credentials_of
from bridge.store.records import Credential
from bridge.store.store import Store
from bridge.verify.cose import CoseKey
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
        return self._identities.setdefault(_raw_key(credential.public_key), identity) == identity

    @cached_property
    def _identities(self) -> dict[bytes, tuple[str, bytes]]:
        """Enrollments name their credentials even after those are deleted. The oldest claim counts."""
        issued = [each for enrollment in self._store.enrollments.all() for each in credentials_of(enrollment)]
        identities: dict[bytes, tuple[str, bytes]] = {}
        for known in (issued, self._store.credentials.enrolled()):
            for each in known:
                with suppress(Rejected):  # No output holds such a key.
                    identities.setdefault(_raw_key(each.public_key), (each.rp_id, each.credential_id))
        return identities


def _raw_key(public_key: bytes) -> bytes:
    """The x coordinate or the modulus: one key has many COSE encodings."""
    return CoseKey.parse(bytes(public_key)).parts[0]
