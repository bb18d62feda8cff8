"""authenticatorLargeBlobs (CTAP 2.1, 6.10.2)."""

from __future__ import annotations

import hashlib

from fido2.ctap import CtapError

from bridge.ctap.names import Command, LargeBlobs, LargeBlobsReply, Permission
from bridge.ctap.status import ERR
from bridge.virtual.authenticator import verification
from bridge.virtual.authenticator.encoding import Members, Reply
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.profile import MIN_LARGE_BLOB_ARRAY
from bridge.virtual.authenticator.state import short_hash
from bridge.virtual.authenticator.volatile import LargeBlobWrite
from bridge.wire.codec import Binary

_MESSAGE_OVERHEAD = 64
_CHECK_BYTES = 16
_MESSAGE_PREFIX = b"\xff" * 32 + bytes([Command.LARGE_BLOBS, 0])


def large_blobs(key: VirtualKey, parameters: Members, _: Link) -> Reply | None:
    reading, writing = LargeBlobs.GET in parameters, LargeBlobs.SET in parameters
    if LargeBlobs.OFFSET not in parameters or reading == writing:
        raise CtapError(ERR.INVALID_PARAMETER)
    offset = parameters.required_unsigned(LargeBlobs.OFFSET)
    if reading:
        return _read(key, parameters, offset)
    _write(key, parameters, offset)
    return None


def _read(key: VirtualKey, parameters: Members, offset: int) -> Reply:
    count = parameters.required_unsigned(LargeBlobs.GET)
    for_writing = (LargeBlobs.LENGTH, LargeBlobs.PIN_UV_AUTH_PARAM, LargeBlobs.PIN_UV_AUTH_PROTOCOL)
    if any(member in parameters for member in for_writing):
        raise CtapError(ERR.INVALID_PARAMETER)
    _check_fragment_length(key, count)
    if offset > len(key.state.large_blob_array):
        raise CtapError(ERR.INVALID_PARAMETER)
    return {LargeBlobsReply.CONFIG: key.state.large_blob_array[offset : offset + count]}


def _write(key: VirtualKey, parameters: Members, offset: int) -> None:
    fragment = parameters.required(LargeBlobs.SET, bytes)
    param = parameters.optional(LargeBlobs.PIN_UV_AUTH_PARAM, bytes)
    protocol = parameters.optional_unsigned(LargeBlobs.PIN_UV_AUTH_PROTOCOL)
    _check_fragment_length(key, len(fragment))
    write = _write_at(key, offset, parameters.optional_unsigned(LargeBlobs.LENGTH))
    if key.is_protected or key.state.always_uv:
        message = _MESSAGE_PREFIX + offset.to_bytes(4, "little") + hashlib.sha256(fragment).digest()
        verification.authorize(key, Permission.LARGE_BLOB_WRITE, message, param, protocol)
    if offset + len(fragment) > write.length:
        raise CtapError(ERR.INVALID_PARAMETER)
    write.received += fragment
    if len(write.received) < write.length:
        key.volatile.large_blob_write = write
        return
    key.volatile.large_blob_write = None
    array = Binary(write.received)
    if short_hash(array[:-_CHECK_BYTES]) != array[-_CHECK_BYTES:]:
        raise CtapError(ERR.INTEGRITY_FAILURE)
    key.state.large_blob_array = array


def _write_at(key: VirtualKey, offset: int, length: int | None) -> LargeBlobWrite:
    """The write that a fragment begins or continues. Only the first fragment gives the length."""
    if (offset == 0) != (length is not None):
        raise CtapError(ERR.INVALID_PARAMETER)
    if length is None:
        write = key.volatile.large_blob_write
        if not write or offset != len(write.received):
            raise CtapError(ERR.INVALID_SEQ)
        return write
    if length > key.profile.limit("maxSerializedLargeBlobArray", MIN_LARGE_BLOB_ARRAY):
        raise CtapError(ERR.LARGE_BLOB_STORAGE_FULL)
    if length <= _CHECK_BYTES:
        raise CtapError(ERR.INVALID_PARAMETER)
    return LargeBlobWrite(length)


def _check_fragment_length(key: VirtualKey, length: int) -> None:
    if length > key.profile.max_msg_size - _MESSAGE_OVERHEAD:
        raise CtapError(ERR.INVALID_LENGTH)
