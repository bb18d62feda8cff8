import hashlib
import os

import pytest
from fido2.ctap2 import LargeBlobs

from tests.virtual.authenticator.platform import ERR, PERMISSION, PIN, Platform, refused

ARRAY = b"\x81\x01" + hashlib.sha256(b"\x81\x01").digest()[:16]


def test_blob_longer_than_a_message_is_written_with_a_token_and_read_without():
    platform = Platform(pin=PIN)
    made = platform.make(rk=True, extensions={"largeBlobKey": True}, **platform.proof())
    blob = os.urandom(3000)
    with refused(ERR.PUAT_REQUIRED):
        LargeBlobs(platform.ctap).put_blob(made.large_blob_key, blob)
    LargeBlobs(platform.ctap, *platform.token(PERMISSION.LARGE_BLOB_WRITE)).put_blob(
        made.large_blob_key, blob
    )
    assert platform.get().large_blob_key is None
    blob_key = platform.get(extensions={"largeBlobKey": True}).large_blob_key
    assert LargeBlobs(platform.ctap).get_blob(blob_key) == blob


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        ({1: 1}, ERR.INVALID_PARAMETER),
        ({1: 1, 2: ARRAY, 3: 0}, ERR.INVALID_PARAMETER),
        ({1: 1, 3: 18}, ERR.INVALID_PARAMETER),
        ({1: 1, 3: 0, 4: 17}, ERR.INVALID_PARAMETER),
        ({1: 1536 - 63, 3: 0}, ERR.INVALID_LENGTH),
        ({2: ARRAY, 3: 0}, ERR.INVALID_PARAMETER),
        ({2: ARRAY, 3: 0, 4: 17}, ERR.INVALID_PARAMETER),
        ({2: ARRAY[:16], 3: 0, 4: 16}, ERR.INVALID_PARAMETER),
        ({2: ARRAY, 3: 0, 4: 4097}, ERR.LARGE_BLOB_STORAGE_FULL),
        ({2: ARRAY, 3: 5}, ERR.INVALID_SEQ),
        ({2: bytes(18), 3: 0, 4: 18}, ERR.INTEGRITY_FAILURE),
        ({2: ARRAY[:9], 3: 0, 4: 18}, ERR.SUCCESS),
    ],
)
def test_faulty_or_unfinished_request_leaves_the_array_alone(request_, code):
    platform = Platform()
    assert platform.status(0x0C, request_) == code
    assert platform.ctap.large_blobs(0, get=100)[1].hex() == "8076be8b528d0075f7aae98d6fa57a6d3c"
