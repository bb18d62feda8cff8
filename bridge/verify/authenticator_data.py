"""Authenticator data (WebAuthn 6.1) and the attested credential inside it (6.5.1)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from types import MappingProxyType
from typing import Any
from uuid import UUID

from msgspec import Struct

from bridge.verify import cbor, rules
from bridge.verify.cose import CoseKey

# Where each fixed field starts.
_FLAGS, _SIGN_COUNT, _AAGUID, _ID_LENGTH, _CREDENTIAL_ID = 32, 33, 37, 53, 55
_NO_EXTENSIONS: Mapping[str, Any] = MappingProxyType({})
_BITS = {
    "user_present": 0x01,
    "user_verified": 0x04,
    "backup_eligible": 0x08,
    "backed_up": 0x10,
    "has_attested_credential": 0x40,
    "has_extensions": 0x80,
}


@dataclass(frozen=True, slots=True)
class Flags:
    """The flags byte. Each flag is read from it, so none can contradict it."""

    byte: int
    user_present: bool = field(init=False)
    user_verified: bool = field(init=False)
    backup_eligible: bool = field(init=False)
    backed_up: bool = field(init=False)
    has_attested_credential: bool = field(init=False)
    has_extensions: bool = field(init=False)

    def __post_init__(self) -> None:
        for name, bit in _BITS.items():
            object.__setattr__(self, name, self.byte & bit != 0)


_flags = cache(Flags)


class AttestedCredential(Struct, frozen=True):
    aaguid: UUID
    credential_id: bytes
    public_key: CoseKey


class AuthenticatorData(Struct, frozen=True):
    """Parsed, but not verified. Make one with `parse`."""

    raw: bytes
    rp_id_hash: bytes
    flags: Flags
    sign_count: int
    credential: AttestedCredential | None
    extensions: Mapping[str, Any]
    is_sorted: bool
    """Whether the CBOR maps inside are in canonical order."""

    @staticmethod
    def parse(raw: bytes) -> AuthenticatorData:
        if len(raw) < _AAGUID:
            raise _truncated(raw, _AAGUID, "the RP ID hash, flags and counter")
        flags, sign_count = _flags(raw[_FLAGS]), int.from_bytes(raw[_SIGN_COUNT:_AAGUID])
        credential, extensions, end, is_sorted = None, _NO_EXTENSIONS, _AAGUID, True
        if flags.has_attested_credential:
            credential, end, is_sorted = _parse_credential(raw)
        if flags.has_extensions:
            extensions, end, extensions_sorted = _parse_extensions(raw, end)
            is_sorted &= extensions_sorted
        if end != len(raw):
            raise rules.TRAILING_BYTES(
                "The authenticator data goes on past what its flags announce.", found=raw[end:]
            )
        return AuthenticatorData(raw, raw[:_FLAGS], flags, sign_count, credential, extensions, is_sorted)


def _parse_credential(raw: bytes) -> tuple[AttestedCredential, int, bool]:
    key_start = _CREDENTIAL_ID + int.from_bytes(raw[_ID_LENGTH:_CREDENTIAL_ID])
    if len(raw) <= key_start:
        raise _truncated(raw, key_start + 1, "the attested credential that AT announces")
    key, is_sorted = CoseKey.read(raw, key_start)
    credential = AttestedCredential(
        aaguid=UUID(bytes=raw[_AAGUID:_ID_LENGTH]),
        credential_id=raw[_CREDENTIAL_ID:key_start],
        public_key=key,
    )
    return credential, key_start + len(key.encoded), is_sorted


def _parse_extensions(raw: bytes, start: int) -> tuple[Mapping[str, Any], int, bool]:
    if len(raw) <= start:
        raise _truncated(raw, start + 1, "the extension outputs that ED announces")
    outputs, end, is_sorted = cbor.decode_from(raw, start, "The extension data")
    if not isinstance(outputs, dict) or not all(isinstance(name, str) for name in outputs):
        raise rules.EXTENSIONS_MALFORMED(
            "The extension data is not a CBOR map with text keys.", found=outputs
        )
    return MappingProxyType(outputs), end, is_sorted


def _truncated(raw: bytes, needed: int, what: str) -> Exception:
    return rules.AUTHENTICATOR_DATA_TRUNCATED(
        f"The authenticator data is too short for {what}.",
        found=f"{len(raw)} bytes",
        wanted=f"at least {needed} bytes",
    )
