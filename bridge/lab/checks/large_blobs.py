"""Reading the large-blob array, which takes no PIN."""

from __future__ import annotations

from typing import Any

from bridge.ctap.names import Command, LargeBlobs
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.ctap import Reply
from bridge.lab.needs import CTAP2, MALFORMED, option
from bridge.lab.outcome import expect
from bridge.lab.protocol.admin import (
    CHECKSUM_BYTES,
    blob_capacity,
    fragment_size,
    read_blobs,
    read_fragment,
    with_checksum,
)
from bridge.lab.protocol.wrong_types import should_refuse

group = Group("large-blobs", "Large blobs", needs=(CTAP2, option("largeBlobs")))


def _send(key: KeyUnderTest, **parameters: Any) -> Reply:
    return key.send(
        Command.LARGE_BLOBS, {LargeBlobs[name.upper()]: value for name, value in parameters.items()}
    )


@group.safe("6.10.2")
def read(key: KeyUnderTest) -> None:
    """Anyone can read the array, and it fits the size that the key declares."""
    array, capacity = read_blobs(key), blob_capacity(key)
    expect(
        len(array) <= capacity, f"The array has {len(array)} bytes, and the key declares room for {capacity}."
    )
    if array != with_checksum(array[:-CHECKSUM_BYTES]):
        key.observe("The array's checksum is wrong, as after a write that lost power.")


@group.safe("6.10.2")
def read_count(key: KeyUnderTest) -> None:
    """A read returns as many bytes as it asks for."""
    array = read_blobs(key)
    for count in (1, CHECKSUM_BYTES):
        fragment = read_fragment(key, 0, count)
        expect(
            fragment == array[:count], f"A read of the first {count} bytes returned {len(fragment)} others."
        )


@group.safe("6.10.2")
def read_offset(key: KeyUnderTest) -> None:
    """A read starts at its offset, and stops at the array's end."""
    array = read_blobs(key)
    offset = max(0, len(array) - CHECKSUM_BYTES)
    expect(
        read_fragment(key, offset, 2 * CHECKSUM_BYTES) == array[offset:],
        "A read of the array's end differs from it.",
    )


@group.safe("6.10.2")
def read_at_the_end(key: KeyUnderTest) -> None:
    """A read at the very end succeeds, with no bytes."""
    expect(
        read_fragment(key, len(read_blobs(key)), 1) == b"", "The key returned bytes from beyond the array."
    )


@group.safe("6.10.2", MALFORMED)
def read_past_the_end(key: KeyUnderTest) -> None:
    """An offset beyond the array is refused, however large."""
    for offset in (len(read_blobs(key)) + 1, 2**32 - 1):
        key.refuses(_send(key, get=1, offset=offset), f"a read at offset {offset}", ERR.INVALID_PARAMETER)


@group.safe("6.10.2", MALFORMED)
def read_too_much(key: KeyUnderTest) -> None:
    """A read of more than maxFragmentLength is refused."""
    count = fragment_size(key) + 1
    key.refuses(_send(key, get=count, offset=0), f"a read of {count} bytes", ERR.INVALID_LENGTH)


@group.safe("6.10.2", MALFORMED)
def read_with_length(key: KeyUnderTest) -> None:
    """A read takes no length."""
    key.refuses(_send(key, get=1, offset=0, length=17), "a read with a length", ERR.INVALID_PARAMETER)


@group.safe("6.10.2", MALFORMED)
def missing_offset(key: KeyUnderTest) -> None:
    """A request needs an offset."""
    key.refuses(_send(key, get=1), "a read without an offset", ERR.INVALID_PARAMETER, ERR.MISSING_PARAMETER)


@group.safe("6.10.2", MALFORMED)
def neither_get_nor_set(key: KeyUnderTest) -> None:
    """A request must read or write."""
    key.refuses(_send(key, offset=0), "a request with neither get nor set", ERR.INVALID_PARAMETER)


@group.safe("8", MALFORMED)
def offset_type(key: KeyUnderTest) -> None:
    """An offset that is no unsigned integer does no harm, and should be refused."""
    for offset in (-1, "0", b"\0", [0], False):
        reply = _send(key, get=1, offset=offset)
        should_refuse(key, reply, f"the offset {offset!r}", ERR.INVALID_PARAMETER)
