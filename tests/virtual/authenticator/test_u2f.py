import pytest
from fido2 import cose

from bridge.virtual.authenticator import User, profiles
from tests.virtual.authenticator.platform import HASH, RP_ID_HASH, Platform, descriptor, status_word


def answer_to(platform, apdu):
    return platform.key.u2f(apdu)[-2:].hex()


def test_u2f_registers_and_signs():
    ctap1 = Platform(profiles.U2F_ONLY).ctap1
    assert ctap1.get_version() == "U2F_V2"
    registration = ctap1.register(HASH, RP_ID_HASH)
    registration.verify(RP_ID_HASH, HASH)
    signature = ctap1.authenticate(HASH, RP_ID_HASH, registration.key_handle)
    signature.verify(RP_ID_HASH, HASH, registration.public_key)
    assert (signature.user_presence, signature.counter) == (1, 1)


def test_credentials_are_shared_with_ctap2():
    platform = Platform()
    registration = platform.ctap1.register(HASH, RP_ID_HASH)
    platform.get(registration.key_handle).verify(HASH, cose.ES256.from_ctap1(registration.public_key))
    assert platform.ctap1.authenticate(HASH, RP_ID_HASH, descriptor(platform.make())["id"]).counter == 1


@pytest.mark.parametrize(
    ("parameters", "answer"),
    [
        ({}, 0x6985),
        ({"rp_id": "example.org"}, 0x6A80),
        ({"extensions": {"credProtect": 3}}, 0x6A80),
        ({"algorithms": [{"type": "public-key", "alg": -8}]}, 0x6A80),
    ],
)
def test_check_says_whether_u2f_can_use_a_handle(parameters, answer):
    platform = Platform()
    handle = descriptor(platform.make(**parameters))["id"]
    with status_word(answer):
        platform.ctap1.authenticate(HASH, RP_ID_HASH, handle, check_only=True)


def test_host_must_ask_again_until_the_touch():
    platform = Platform(user=User(None))
    register = b"\0\x01\0\0\x40" + bytes(64)
    assert answer_to(platform, register) == "6985"
    assert platform.user.wanted
    platform.user.touch()
    assert [answer_to(platform, register) for _ in range(2)] == ["9000", "6985"]


@pytest.mark.parametrize(
    ("apdu", "answer"),
    [
        ("00030000", "9000"),
        ("0003000000", "9000"),
        ("00030000000000", "9000"),
        ("000300000000000000", "9000"),
        ("000300", "6700"),
        ("000300000141", "6700"),
        ("000100004000", "6700"),
        ("0002030041" + "00" * 64 + "05", "6700"),
        ("0002010041" + "00" * 65, "6a80"),
        ("00040000", "6d00"),
        ("01030000", "6e00"),
    ],
)
def test_apdu_forms(apdu, answer):
    assert answer_to(Platform(), bytes.fromhex(apdu)) == answer


def test_key_without_u2f_refuses_it():
    assert answer_to(Platform(profiles.CTAP_2_1.with_info(versions=["FIDO_2_1"])), b"\0\x03\0\0") == "6d00"
