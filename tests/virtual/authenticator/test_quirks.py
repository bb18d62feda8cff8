from pathlib import Path

import cbor2
import pytest
from fido2 import cbor
from fido2.attestation import PackedAttestation
from fido2.ctap2 import Ctap2
from fido2.webauthn import AuthenticatorData

from bridge.virtual.authenticator import Authenticator, Link, Quirk, User, profiles
from tests.virtual.authenticator.platform import (
    ERR,
    HASH,
    MAKE_CREDENTIAL,
    PERMISSION,
    PIN,
    RP_ID,
    RP_ID_HASH,
    Platform,
    descriptor,
    hmac_secret,
    refused,
    status_word,
)


@pytest.mark.parametrize(
    ("quirk", "code"),
    [(Quirk.CANCEL_AS_DENIED, ERR.OPERATION_DENIED), (Quirk.TOUCHED_AS_CANCELLED, ERR.SUCCESS)],
)
def test_cancellation_ends_otherwise(quirk, code):
    link = Link()
    link.cancel()
    assert Authenticator(quirks=[quirk], user=User(None)).cbor(b"\x0b", link) == bytes([code])


def test_tap_serves_one_operation_for_two_minutes():
    platform = Platform(quirks=[Quirk.ONE_PRESENCE_PER_TAP], transport="nfc", user=User(None))
    made = platform.make()
    with refused(ERR.UP_REQUIRED):
        platform.get(made)
    platform.key.power_cycle()
    assert platform.get(made).auth_data.is_user_present()
    platform.key.power_cycle()
    platform.clock.now = 121
    with refused(ERR.UP_REQUIRED):
        platform.get(made)


def test_forced_pin_change_wants_a_different_pin():
    platform = Platform(quirks=[Quirk.FORCED_PIN_CHANGE], pin=PIN)
    with refused(ERR.PIN_POLICY_VIOLATION):
        platform.proof()
    with refused(ERR.PIN_INVALID):
        platform.token(None)
    with refused(ERR.PIN_POLICY_VIOLATION):
        platform.client_pin.change_pin(PIN, PIN)
    platform.client_pin.change_pin(PIN, "another")
    assert not platform.info.force_pin_change


def test_last_pin_attempt_blocks_the_key():
    with refused(ERR.PIN_BLOCKED):
        Platform(quirks=[Quirk.LAST_PIN_ATTEMPT], pin=PIN).token(None, pin="wrong")


@pytest.mark.parametrize(
    ("quirk", "code"),
    [(Quirk.ALWAYS_UV_REFUSES_PROBES, ERR.PUAT_REQUIRED), (Quirk.HIDES_CREDENTIALS, ERR.NO_CREDENTIALS)],
)
def test_probe_needs_a_token(quirk, code):
    platform = Platform(quirks=[quirk], pin=PIN)
    made = platform.make(**platform.proof())
    with refused(code):
        platform.get(made, options={"up": False})
    platform.get(made, options={"up": False}, **platform.proof())


def test_u2f_registers_where_ctap2_wants_the_pin():
    platform = Platform(quirks=[Quirk.MAKE_CREDENTIAL_NEEDS_UV], pin=PIN)
    with refused(ERR.PUAT_REQUIRED):
        platform.make()
    platform.ctap1.register(HASH, RP_ID_HASH)


def test_uv_that_is_not_configured_cannot_be_used():
    platform = Platform(quirks=[Quirk.UV_NOT_CONFIGURED])
    assert platform.info.options["uv"] is False
    with refused(ERR.NOT_ALLOWED):
        platform.client_pin.get_uv_token(PERMISSION.GET_ASSERTION, RP_ID)


def test_blocked_reader_asks_for_no_finger():
    platform = Platform(quirks=[Quirk.UV_BLOCKED], pin=PIN)
    with refused(ERR.UV_BLOCKED):
        platform.client_pin.get_uv_token(PERMISSION.GET_ASSERTION, RP_ID)
    assert platform.user.touches == 0


@pytest.mark.parametrize(
    ("quirk", "change", "code"),
    [
        (Quirk.REFUSES_UV_WITH_TOKEN, {7: {"uv": True}, 8: bytes(32), 9: 2}, ERR.INVALID_OPTION),
        (Quirk.REFUSES_DEFAULT_OPTIONS, {7: {"uv": False}}, ERR.UNSUPPORTED_OPTION),
        (Quirk.SHORT_LISTS, {5: [descriptor(b"id")] * 3}, ERR.LIMIT_EXCEEDED),
        (Quirk.SHORT_LISTS, {5: [descriptor(bytes(65))]}, ERR.LIMIT_EXCEEDED),
        (Quirk.SELECTION_NEEDS_PROTOCOL, {8: b""}, ERR.MISSING_PARAMETER),
    ],
)
def test_request_is_refused_only_with_the_quirk(quirk, change, code):
    assert Platform(quirks=[quirk]).status(1, MAKE_CREDENTIAL | change) == code
    assert Platform().status(1, MAKE_CREDENTIAL | change) != code


def test_key_that_verifies_unasked_gives_the_verified_secret():
    platform = Platform(quirks=[Quirk.VERIFIES_UNASKED], pin=PIN)
    made = platform.make()
    assert platform.get(made).auth_data.is_user_verified()
    assert hmac_secret(platform, made) == hmac_secret(platform, made, **platform.proof())


def test_undeclared_limits_still_hold():
    platform = Platform(quirks=[Quirk.UNDECLARED_LIMITS])
    assert (platform.info.max_creds_in_list, platform.info.max_cred_id_length) == (0, 0)
    with refused(ERR.LIMIT_EXCEEDED):
        platform.get(*[b"id"] * 9)


def test_unsorted_maps_are_signed_as_they_are_sent():
    ctap = Ctap2(Platform(quirks=[Quirk.UNSORTED_MAPS]), strict_cbor=False)
    reply = ctap.send_cbor(1, MAKE_CREDENTIAL | {6: {"credBlob": b"", "credProtect": 1}})
    auth_data = AuthenticatorData(reply[2])
    assert list(reply) == [3, 2, 1]
    assert list(cbor.decode_from(auth_data[55 + 64 :])[0]) == [-3, -2, -1, 3, 1]
    assert list(auth_data.extensions) == ["credProtect", "credBlob"]
    PackedAttestation().verify(reply[3], auth_data, HASH)


@pytest.mark.parametrize(("quirks", "ending"), [([], ""), ([Quirk.CUTS_NAMES], "\ufffd")])
def test_long_name_is_cut_inside_a_character_only_with_the_quirk(quirks, ending):
    platform = Platform(profiles.BIO, quirks=quirks)
    for user_id in (b"1", b"2"):
        platform.make({"id": user_id, "name": "€" * 30}, options={"rk": True, "uv": True})
    reply = platform.key.cbor(b"\x02" + cbor.encode({1: RP_ID, 2: HASH, 5: {"uv": True}}))
    assert cbor2.loads(reply[1:], str_errors="replace")[4]["name"] == "€" * 21 + ending


def test_foreign_handle_is_a_wrong_length():
    with status_word(0x6700):
        Platform(quirks=[Quirk.FOREIGN_HANDLE_WRONG_LENGTH]).ctap1.authenticate(HASH, RP_ID_HASH, b"foreign")


def test_missed_reset_window_opens_at_the_next_power_up():
    platform = Platform(profiles.CTAP_2_0, quirks=[Quirk.RESET_WINDOW_MISSED])
    assert platform.status(7) == ERR.NOT_ALLOWED
    platform.key.power_cycle()
    assert platform.status(7) == ERR.SUCCESS


@pytest.mark.parametrize("quirk", Quirk)
def test_manual_describes_the_quirk(quirk):
    manual = (Path(__file__).parents[3] / "docs" / "quirks.md").read_text()
    assert f"| `{quirk.value}` | {quirk.meaning} |" in manual
