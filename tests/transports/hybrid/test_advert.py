import pytest

from transports.hybrid.advert import Advert, decrypt_advert, encrypt_advert
from transports.hybrid.domains import tunnel_domain

KEY = bytes(range(64))
PLAINTEXT = b"\0" + b"0123456789" + b"abc" + b"\x0a\x01"
ADVERT = encrypt_advert(PLAINTEXT, KEY)


def test_an_advert_names_the_server_and_the_route():
    assert decrypt_advert(ADVERT, KEY) == Advert(tunnel_domain(266), b"abc", PLAINTEXT)


def test_an_advert_with_any_bit_changed_is_ignored():
    changed = ((int.from_bytes(ADVERT) ^ 1 << bit).to_bytes(20) for bit in range(160))
    assert not any(decrypt_advert(data, KEY) for data in changed)


@pytest.mark.parametrize(
    "data",
    [
        b"",
        ADVERT[:16],
        ADVERT[:19],
        ADVERT + b"\0",
        encrypt_advert(PLAINTEXT, bytes(64)),
        encrypt_advert(b"\1" + PLAINTEXT[1:], KEY),
        encrypt_advert(PLAINTEXT[:14] + b"\2\0", KEY),
    ],
    ids=["empty", "no tag", "short", "long", "another code", "reserved byte", "unassigned server"],
)
def test_anything_else_is_ignored(data):
    assert decrypt_advert(data, KEY) is None
