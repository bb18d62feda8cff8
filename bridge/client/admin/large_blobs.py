"""The large-blob array (CTAP 6.10), in which each blob is encrypted under its passkey's own key."""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from fido2 import cbor
from fido2.ctap2.blob import LargeBlobs

from bridge.client.admin.checks import require_confirmation, require_support
from bridge.client.admin.passkeys import Entry, Passkey, PasskeyManager
from bridge.client.admin.reasons import NO_LARGE_BLOB
from bridge.client.session import Session
from bridge.verify import base64url
from bridge.wire.codec import Message
from bridge.wire.errors import BridgeError

_CIPHERTEXT, _NONCE, _SIZE = 1, 2, 3
_CHECKSUM_BYTES = 16
_LEAST_CAPACITY = 1024


class Blob(Message, kw_only=True):
    size: int | None  # Before compression. None if the passkey has no blob yet.
    passkey: Passkey


class Blobs(Message, kw_only=True):
    blobs: list[Blob]
    orphans: int  # Entries that no passkey on the key can read.
    used_bytes: int
    capacity_bytes: int


def list_blobs(session: Session) -> Blobs:
    _require_array(session)
    passkeys = PasskeyManager(session)
    entries, array = list(passkeys.entries()), passkeys.blobs.read_blob_array()
    return Blobs(
        blobs=[Blob(size=_size(key, array), passkey=e.passkey) for e in entries if (key := e.large_blob_key)],
        orphans=len(array) - len(_owned(array, entries)),
        used_bytes=len(cbor.encode(list(array))) + _CHECKSUM_BYTES,
        capacity_bytes=session.info.max_large_blob or _LEAST_CAPACITY,
    )


def read_blob(session: Session, credential_id: bytes) -> bytes:
    _require_array(session)
    passkeys = PasskeyManager(session)
    data = passkeys.blobs.get_blob(_blob_key(session, passkeys, credential_id))
    if data is None:
        raise _no_blob(session)
    return data


def write_blob(session: Session, credential_id: bytes, data: bytes, confirm: str | None) -> None:
    """Only replacing a blob needs `confirm`."""
    _require_array(session)
    passkeys = PasskeyManager(session, write_blobs=True)
    key = _blob_key(session, passkeys, credential_id)
    if confirm != session.device.id and passkeys.blobs.get_blob(key) is not None:
        require_confirmation(session.device, confirm, f"replace {_blob_of(credential_id)}")
    passkeys.blobs.put_blob(key, data)


def delete_blob(session: Session, credential_id: bytes, confirm: str | None) -> None:
    _require_array(session)
    require_confirmation(session.device, confirm, f"delete {_blob_of(credential_id)}")
    passkeys = PasskeyManager(session, write_blobs=True)
    key = _blob_key(session, passkeys, credential_id)
    if passkeys.blobs.get_blob(key) is None:
        raise _no_blob(session)
    passkeys.blobs.delete_blob(key)


def prune_blobs(session: Session, confirm: str | None) -> int:
    """Returns how many orphans went. Another tool may keep a blob under a key of its own, so this asks."""
    action = "delete every large blob that belongs to none of its passkeys"
    _require_array(session)
    require_confirmation(session.device, confirm, action)
    passkeys = PasskeyManager(session, write_blobs=True)
    entries, array = list(passkeys.entries()), passkeys.blobs.read_blob_array()
    kept = _owned(array, entries)
    if len(kept) < len(array):
        passkeys.blobs.write_blob_array(kept)
    return len(array) - len(kept)


def _require_array(session: Session) -> None:
    require_support(session, LargeBlobs.is_supported(session.info), "the large-blob array")


def _size(key: bytes, array: Sequence[Mapping[int, Any]]) -> int | None:
    return next((item[_SIZE] for item in array if _decrypts(key, item)), None)


def _owned(array: Sequence[Mapping[int, Any]], entries: Sequence[Entry]) -> list[Mapping[int, Any]]:
    keys = [entry.large_blob_key for entry in entries if entry.large_blob_key]
    return [item for item in array if any(_decrypts(key, item) for key in keys)]


def _decrypts(key: bytes, item: Mapping[int, Any]) -> bool:
    """Any program may have written the item, so it can have any shape."""
    try:
        AESGCM(key).decrypt(item[_NONCE], item[_CIPHERTEXT], b"blob" + struct.pack("<Q", item[_SIZE]))
    except (InvalidTag, LookupError, TypeError, ValueError, struct.error):
        return False
    return True


def _blob_key(session: Session, passkeys: PasskeyManager, credential_id: bytes) -> bytes:
    if key := passkeys.find(credential_id).large_blob_key:
        return key
    raise NO_LARGE_BLOB(
        "This passkey cannot have a large blob. Register one with the extension `largeBlob`.",
        device=session.device.id,
    )


def _blob_of(credential_id: bytes) -> str:
    return f"the large blob of the passkey {base64url.encode(credential_id)[:16]}…"


def _no_blob(session: Session) -> BridgeError:
    return NO_LARGE_BLOB(
        "This passkey has no large blob. See `fido-bridge key large-blobs list`.", device=session.device.id
    )
