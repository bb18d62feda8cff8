"""That these are the bytes which others expect is shown in tests/phones/offline/test_chromium.py."""

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from transports.hybrid.errors import BadMessage, HandshakeFailed
from transports.hybrid.noise import Crypter, Initiator, new_key, respond

PSK, IDENTITY = bytes(32), new_key()


@pytest.fixture
def ends():
    initiator = Initiator(IDENTITY, PSK)
    answer, phone = respond(IDENTITY.public_key(), PSK, initiator.message)
    return initiator.finish(answer), phone


@pytest.mark.parametrize(("length", "padded"), [(0, 32), (31, 32), (32, 64), (1000, 1024)])
def test_a_message_is_padded_and_arrives_whole(ends, length, padded):
    for sender, receiver in (ends, ends[::-1]):
        sealed = sender.encrypt(b"\7" * length)
        assert len(sealed) == padded + 16
        assert receiver.decrypt(sealed) == b"\7" * length


def test_a_message_is_good_once_in_its_turn_and_in_one_direction(ends):
    ours, phone = ends
    first, second = phone.encrypt(b"1"), phone.encrypt(b"2")
    for wrong in (second, ours.encrypt(b"1"), b""):
        with pytest.raises(BadMessage):
            ours.decrypt(wrong)
    assert ours.decrypt(first) == b"1"
    with pytest.raises(BadMessage):
        ours.decrypt(first)


@pytest.mark.parametrize("padded", [b"", b"\1", b"ab\3"])
def test_padding_longer_than_the_message_is_refused(padded):
    with pytest.raises(BadMessage, match="padding"):
        Crypter(write_key=PSK, read_key=PSK).decrypt(AESGCM(PSK).encrypt(bytes(12), padded, None))


@pytest.mark.parametrize(("identity", "psk"), [(new_key(), PSK), (IDENTITY, b"\1" * 32)])
def test_both_ends_must_know_the_code_and_the_advert(identity, psk):
    with pytest.raises(HandshakeFailed):
        respond(identity.public_key(), psk, Initiator(IDENTITY, PSK).message)


def test_an_answer_to_another_handshake_is_refused():
    answer, _ = respond(IDENTITY.public_key(), PSK, Initiator(IDENTITY, PSK).message)
    with pytest.raises(HandshakeFailed, match="does not know"):
        Initiator(IDENTITY, PSK).finish(answer)


def test_a_key_that_is_not_on_the_curve_is_refused():
    with pytest.raises(HandshakeFailed, match="P-256"):
        Initiator(IDENTITY, PSK).finish(b"\4" + b"\1" * 80)
