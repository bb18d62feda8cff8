"""Writing the large-blob array."""

from __future__ import annotations

from bridge.ctap.names import LargeBlobs, Permission
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.ctap import Reply
from bridge.lab.fixtures import credential
from bridge.lab.needs import (
    BLANK,
    CTAP2,
    MALFORMED,
    NO_BUILT_IN_UV,
    PERMISSIONS,
    PIN_FOR_CEREMONIES,
    UV_OPTIONAL,
    WITH_PIN,
    option,
)
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.admin import (
    INITIAL_ARRAY,
    blob_capacity,
    blob_token,
    fragment_size,
    new_array,
    read_blobs,
    with_checksum,
    write_blobs,
    write_fragment,
)
from bridge.lab.protocol.ceremonies import Registration, sign
from bridge.lab.protocol.client_pin import flipped, forged_token, get_token

PART = 40  # Bytes in a first fragment.

group = Group("large-blobs", "Large blobs", needs=(CTAP2, option("largeBlobs")))


def _expect_stored(key: KeyUnderTest, reply: Reply, array: bytes) -> None:
    reply.ok()
    expect(read_blobs(key) == array, "The array that is read is not the one that was written.")


def _second_fragment(key: KeyUnderTest, offset: int, *, with_length: bool = False) -> Reply:
    token, array = blob_token(key), new_array()
    write_fragment(key, token, array[:PART], 0, len(array)).ok()
    return write_fragment(key, token, array[PART : PART + 1], offset, len(array) if with_length else None)


@group.destructive("6.10", BLANK)
def initial(key: KeyUnderTest) -> None:
    """After a reset, the array is empty and has its checksum."""
    expect(read_blobs(key) == INITIAL_ARRAY, "The array is not the initial one.")


@group.destructive("6.10.2", BLANK, UV_OPTIONAL, NO_BUILT_IN_UV)
def write_without_pin(key: KeyUnderTest) -> None:
    """A key that has no PIN takes a write without a token."""
    array = new_array()
    _expect_stored(key, write_blobs(key, None, array), array)
    write_blobs(key, None, INITIAL_ARRAY).ok()


@group.destructive("6.10.2", WITH_PIN)
def write(key: KeyUnderTest) -> None:
    """A write replaces the whole array, also with a shorter one."""
    for array in (new_array(), INITIAL_ARRAY):
        _expect_stored(key, write_blobs(key, blob_token(key), array), array)


@group.destructive("6.10.2", WITH_PIN)
def write_in_fragments(key: KeyUnderTest) -> None:
    """Fragments of any size are joined, also in the middle of the checksum."""
    token, array = blob_token(key), new_array()
    write_fragment(key, token, array[:1], 0, len(array)).ok()
    write_fragment(key, token, array[1:-5], 1, None).ok()
    _expect_stored(key, write_fragment(key, token, array[-5:], len(array) - 5, None), array)


@group.destructive("6.10.2", WITH_PIN)
def write_to_capacity(key: KeyUnderTest) -> None:
    """The key stores as much as it declares, in fragments of the largest size."""
    array = new_array(blob_capacity(key))
    key.defer(lambda: write_blobs(key, blob_token(key), INITIAL_ARRAY).ok())  # Passkeys may share the room.
    _expect_stored(key, write_blobs(key, blob_token(key), array), array)


@group.destructive("6.10.2", MALFORMED, WITH_PIN)
def write_over_capacity(key: KeyUnderTest) -> None:
    """A length beyond what the key declares is refused at once."""
    length = blob_capacity(key) + 1
    reply = write_fragment(key, blob_token(key), bytes(PART), 0, length)
    key.refuses(reply, f"an array of {length} bytes", ERR.LARGE_BLOB_STORAGE_FULL)


@group.destructive("6.10.2", MALFORMED, WITH_PIN)
def fragment_too_long(key: KeyUnderTest) -> None:
    """A fragment of more than maxFragmentLength is refused."""
    size = fragment_size(key) + 1
    skip_unless(size < blob_capacity(key), "The whole array fits into one fragment.")
    reply = write_fragment(key, blob_token(key), bytes(size), 0, size + 1)
    key.refuses(reply, f"a fragment of {size} bytes", ERR.INVALID_LENGTH)


@group.destructive("6.10.2", MALFORMED, WITH_PIN)
def write_too_short(key: KeyUnderTest) -> None:
    """A checksum alone is no array."""
    key.refuses(
        write_blobs(key, blob_token(key), with_checksum(b"")), "an array of 16 bytes", ERR.INVALID_PARAMETER
    )


@group.destructive("6.10.2", WITH_PIN)
def wrong_checksum(key: KeyUnderTest) -> None:
    """An array with a wrong checksum is refused, and the old one stays."""
    before = read_blobs(key)
    key.refuses(
        write_blobs(key, blob_token(key), flipped(new_array())), "a wrong checksum", ERR.INTEGRITY_FAILURE
    )
    expect(read_blobs(key) == before, "A refused write changed the array.")


@group.destructive("6.10.2", WITH_PIN)
def unfinished_write(key: KeyUnderTest) -> None:
    """Until its last fragment, a write changes nothing."""
    before, array = read_blobs(key), new_array()
    write_fragment(key, blob_token(key), array[:PART], 0, len(array)).ok()
    expect(read_blobs(key) == before, "Half a write changed the array.")


@group.destructive("6.10.2", MALFORMED, WITH_PIN)
def missing_length(key: KeyUnderTest) -> None:
    """The first fragment must give the length."""
    reply = write_fragment(key, blob_token(key), new_array(), 0, None)
    key.refuses(reply, "a first fragment without a length", ERR.INVALID_PARAMETER)


@group.destructive("6.10.2", MALFORMED, WITH_PIN)
def second_length(key: KeyUnderTest) -> None:
    """No later fragment may give a length."""
    key.refuses(_second_fragment(key, PART, with_length=True), "a second length", ERR.INVALID_PARAMETER)


@group.destructive("6.10.2", MALFORMED, WITH_PIN)
def out_of_sequence(key: KeyUnderTest) -> None:
    """A fragment must start where the last one ended."""
    for offset, what in ((PART + 1, "a gap"), (PART - 1, "an overlap")):
        key.refuses(_second_fragment(key, offset), f"{what} between fragments", ERR.INVALID_SEQ)


@group.destructive("6.10.2", MALFORMED, WITH_PIN)
def overrun(key: KeyUnderTest) -> None:
    """A fragment may not run past the length."""
    array = new_array()
    reply = write_fragment(key, blob_token(key), array + b"\0", 0, len(array))
    key.refuses(reply, "more bytes than the length announced", ERR.INVALID_PARAMETER)


@group.destructive("6.10.2", MALFORMED, WITH_PIN)
def both_get_and_set(key: KeyUnderTest) -> None:
    """A request may not both read and write."""
    array = new_array()
    reply = write_fragment(key, blob_token(key), array, 0, len(array), {LargeBlobs.GET: 1})
    key.refuses(reply, "a request with both get and set", ERR.INVALID_PARAMETER)


@group.destructive("6.10.2", WITH_PIN)
def needs_token(key: KeyUnderTest) -> None:
    """A key that has a PIN takes no write without a token."""
    key.refuses(write_blobs(key, None, new_array()), "a write without a token", ERR.PUAT_REQUIRED)


@group.destructive("6.10.2", WITH_PIN)
def forged(key: KeyUnderTest) -> None:
    """The pinUvAuthParam of every fragment is verified."""
    array = new_array()
    reply = write_blobs(key, forged_token(blob_token(key)), array)
    key.refuses(reply, "a first fragment with a wrong pinUvAuthParam", ERR.PIN_AUTH_INVALID)
    token = blob_token(key)
    write_fragment(key, token, array[:PART], 0, len(array)).ok()
    reply = write_fragment(key, forged_token(token), array[PART:], PART, None)
    key.refuses(reply, "a later fragment with a wrong pinUvAuthParam", ERR.PIN_AUTH_INVALID)


@group.destructive("6.10.2", WITH_PIN, PERMISSIONS, PIN_FOR_CEREMONIES)
def needs_lbw(key: KeyUnderTest) -> None:
    """A token without the permission lbw writes nothing."""
    key.refuses(write_blobs(key, get_token(key), new_array()), "a token without lbw", ERR.PIN_AUTH_INVALID)


@group.destructive("6.5.3.2", WITH_PIN, PERMISSIONS, PIN_FOR_CEREMONIES, credential, touches=1)
def write_after_assertion(key: KeyUnderTest, made: Registration) -> None:
    """The permission lbw outlasts the assertion that yields a blob's key."""
    token, array = get_token(key, Permission.GET_ASSERTION | Permission.LARGE_BLOB_WRITE), new_array()
    sign(key, made, token=token, touch=True)
    _expect_stored(key, write_blobs(key, token, array), array)


@group.destructive("6.10", WITH_PIN, replugs=1)
def kept_without_power(key: KeyUnderTest) -> None:
    """The array outlasts a power cycle."""
    array = new_array()
    reply = write_blobs(key, blob_token(key), array)
    key.replug()
    _expect_stored(key, reply, array)
