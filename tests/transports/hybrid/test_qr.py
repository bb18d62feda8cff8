import cbor2
import pytest

from bridge.virtual.phone import QrContents
from transports.hybrid.noise import new_key
from transports.hybrid.qr import QrSecret, qr_url, to_digits


@pytest.mark.parametrize(
    ("data", "digits"),
    [
        (b"", ""),
        (b"\0", "000"),
        (b"\x01\x02", "00513"),
        (b"\xff" * 3, "16777215"),
        (b"\x01\0\0\0", "0000000001"),
        (b"\xff" * 5, "1099511627775"),
        (b"\xff" * 6, "281474976710655"),
        (b"\xff" * 7 + b"\x05", "72057594037927935005"),
    ],
)
def test_each_chunk_is_a_little_endian_number_of_fixed_width(data, digits):
    assert to_digits(data) == digits


def test_the_code_has_the_members_that_chromium_reads_and_offers_no_linking(monkeypatch):
    monkeypatch.setattr("time.time", lambda: 1_800_000_000.5)
    identity, secret = new_key().public_key(), QrSecret()
    point = identity.public_numbers()
    members = {0: bytes([2 + point.y % 2]) + point.x.to_bytes(32), 1: secret.value, 2: 2, 3: 1_800_000_000}
    url = qr_url(identity, secret, "mc")
    assert url == "FIDO:/" + to_digits(cbor2.dumps(members | {4: False, 5: "mc"}, canonical=True))
    assert QrContents.parse(url) == QrContents(identity, secret, "mc")


def test_each_secret_is_new_and_is_not_shown():
    assert QrSecret() != QrSecret()
    assert repr(QrSecret()) == "QrSecret()"
