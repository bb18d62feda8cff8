"""Enrolled public keys as the outputs write them. A fleet has far more than `CoseKey` remembers."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from bridge.verify.cose import CoseKey

_REMEMBERED = 1 << 17  # Some 400 bytes each.


class RawKey(NamedTuple):
    algorithm: str  # Its name, such as ES256.
    parts: tuple[bytes, ...]


@lru_cache(_REMEMBERED)
def raw_key(public_key: bytes) -> RawKey:
    """Raises `Rejected` unless it is a valid COSE key."""
    key = CoseKey.parse(bytes(public_key))
    return RawKey(key.algorithm.name, key.parts)
