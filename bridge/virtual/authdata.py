"""Builds authenticator data (WebAuthn 6.1). It shares no code with the verifier, which reads it."""

from __future__ import annotations

import hashlib
import struct
from collections.abc import Mapping
from enum import IntFlag
from typing import Any

from fido2 import cbor


class FlagBits(IntFlag):
    UP = 0x01
    UV = 0x04
    BE = 0x08
    BS = 0x10
    AT = 0x40
    ED = 0x80


def attested_credential_data(aaguid: bytes, credential_id: bytes, public_key: bytes) -> bytes:
    """`public_key` is an encoded COSE key, such as `SigningKey.cose_bytes()`."""
    return aaguid + struct.pack(">H", len(credential_id)) + credential_id + public_key


def authenticator_data(
    rp_id: str,
    flags: int = FlagBits.UP,
    sign_count: int = 0,
    *,
    credential_data: bytes = b"",
    extensions: Mapping[str, Any] | bytes | None = None,
) -> bytes:
    """AT and ED are set when their parts are there. `extensions` given as bytes go in as they are."""
    if not isinstance(extensions, bytes):
        extensions = cbor.encode(dict(extensions)) if extensions else b""
    if credential_data:
        flags |= FlagBits.AT
    if extensions:
        flags |= FlagBits.ED
    rp_id_hash = hashlib.sha256(rp_id.encode()).digest()
    return rp_id_hash + struct.pack(">BI", flags, sign_count) + credential_data + extensions
