import logging
import threading

import pytest
from fido2 import cbor
from fido2.ctap import STATUS
from fido2.ctap1 import ApduError, Ctap1
from fido2.ctap2 import Ctap2
from fido2.hid import CAPABILITY, CTAPHID

from bridge.ctap.status import ERR
from bridge.virtual.authenticator import Authenticator, Quirk, User, profiles
from bridge.virtual.wire import NfcQuirk, Recorder
from tests.relay.rig import DIGEST, PATIENCE, PIN, SITE, register, status_of, try_pin

SILENT = {"up": False}


@pytest.mark.parametrize("quirks", [(), (NfcQuirk.NO_EXTENDED_APDUS, NfcQuirk.SLOW)])
def test_requests_and_replies_longer_than_an_apdu_arrive_whole(relay, quirks):
    relay.tap(quirks=quirks)
    ctap = relay.ctap()
    (own,) = register(ctap)
    others = [{"type": "public-key", "id": bytes([number]) * 100} for number in range(6)]
    assert ctap.get_assertion(SITE, DIGEST, [*others, own]).credential == own


def test_a_u2f_card_registers_and_signs(relay):
    relay.tap(Authenticator(profiles.U2F_ONLY))
    device = relay.device()
    made = Ctap1(device).register(DIGEST, DIGEST)
    Ctap1(device).authenticate(DIGEST, DIGEST, made.key_handle).verify(DIGEST, DIGEST, made.public_key)
    assert not device.capabilities & CAPABILITY.CBOR


@pytest.mark.parametrize(
    ("apdu", "status"),
    [
        ("00a4040006d27600012401", "6d00"),
        ("801000000104", "6e00"),
        ("0001", "6700"),
        ("00010000000040aa", "6700"),
    ],
    ids=["another applet", "CTAP2 in disguise", "no header", "short data"],
)
def test_only_u2f_reaches_the_card_as_an_apdu(relay, apdu, status):
    relay.tap(intercept=(recorder := Recorder()))
    recorder.frames.clear()
    assert (relay.device().call(CTAPHID.MSG, bytes.fromhex(apdu)).hex(), recorder.frames) == (status, [])


def test_a_request_waits_for_the_first_tap_with_keepalives(relay, meanwhile):
    asked = threading.Event()
    on_keepalive = lambda status: status == STATUS.UPNEEDED and asked.set()  # noqa: E731
    reply = meanwhile(relay.device().call, CTAPHID.CBOR, b"\x04", None, on_keepalive)
    assert asked.wait(PATIENCE)
    relay.tap()
    assert reply.result(PATIENCE)[0] == ERR.SUCCESS


def test_the_prompt_names_the_site_and_goes_with_the_tap(relay, meanwhile):
    card = relay.tap()
    allowed = register(relay.ctap())
    card.unplug()
    signed = meanwhile(lambda: relay.ctap().get_assertion(SITE, DIGEST, allowed))
    assert relay.next_prompt() == ("Tap your security key", "A program wants to sign in: example.com")
    card.plug()
    assert (signed.result(PATIENCE).credential, relay.showing) == (allowed[0], False)


@pytest.mark.parametrize(
    ("finished", "text"),
    [(False, "A program wants to use your key: example.com"), (True, "A program wants to use your key.")],
)
def test_the_prompt_for_a_pin_names_the_site_of_a_sign_in_under_way(relay, meanwhile, finished, text):
    card, ctap = relay.tap(Authenticator(pin=PIN)), relay.ctap()
    allowed = register(ctap)
    ctap.get_assertion(SITE, DIGEST, allowed, options=SILENT)
    if finished:
        ctap.get_assertion(SITE, DIGEST, allowed)
    card.unplug()
    token = meanwhile(try_pin, ctap, PIN)
    shown = relay.next_prompt()[1]
    card.plug()
    assert (shown, bool(token.result(PATIENCE))) == (text, True)


def test_cancel_ends_the_wait_for_a_tap(relay, meanwhile):
    cancel = threading.Event()
    reply = meanwhile(relay.device().call, CTAPHID.CBOR, b"\x0b", cancel)
    relay.next_prompt()
    cancel.set()
    assert (reply.result(PATIENCE), relay.showing) == (bytes([ERR.KEEPALIVE_CANCEL]), False)


def test_a_request_goes_on_when_another_program_hangs_up(relay, meanwhile):
    other = relay.device()
    other.ping(b"")
    reply = meanwhile(relay.device().call, CTAPHID.CBOR, b"\x0b")
    relay.next_prompt()
    other.close()
    relay.tap()
    assert reply.result(PATIENCE) == bytes([ERR.SUCCESS])


def test_cancel_reaches_a_card_that_waits_for_its_button(relay, meanwhile):
    user, cancel = User(None), threading.Event()
    relay.tap(Authenticator(user=user))
    reply = meanwhile(relay.device().call, CTAPHID.CBOR, b"\x0b", cancel)
    user.wait_until_wanted()
    cancel.set()
    assert reply.result(PATIENCE) == bytes([ERR.KEEPALIVE_CANCEL])
    user.wait_until_left_alone()


def test_the_wait_for_a_tap_ends(relay, monkeypatch):
    monkeypatch.setattr("bridge.relay.key.TAP_SECONDS", 0.01)
    assert relay.device().call(CTAPHID.CBOR, b"\x0b") == bytes([ERR.USER_ACTION_TIMEOUT])


def test_a_u2f_program_is_told_to_ask_again_and_the_person_is_prompted(relay):
    u2f = Ctap1(relay.device())
    with pytest.raises(ApduError, match=str(0x6985)):
        u2f.register(DIGEST, DIGEST)
    assert relay.next_prompt()[1] == "A program wants to register."
    relay.tap()
    u2f.register(DIGEST, DIGEST).verify(DIGEST, DIGEST)


@pytest.mark.parametrize(("quirk", "runs"), [(NfcQuirk.LIFTED_ONCE, 1), (NfcQuirk.RESET_ONCE, 0)])
def test_a_command_of_unknown_outcome_fails_and_is_not_sent_again(relay, quirk, runs):
    card = relay.tap(authenticator := Authenticator(), quirks=[quirk])
    ctap = relay.ctap()
    assert status_of(register, ctap) == ERR.OTHER
    relay.tap_again(card)
    ctap.get_info()
    assert authenticator.commands.count("makeCredential") == runs


def test_a_tap_that_has_been_used_is_asked_for_again(relay, meanwhile):
    card = relay.tap(Authenticator(quirks=[Quirk.ONE_PRESENCE_PER_TAP]))
    ctap = relay.ctap()
    allowed = register(ctap)
    signed = meanwhile(ctap.get_assertion, SITE, DIGEST, allowed)
    assert relay.next_prompt()[0] == "Lift your security key, and tap it again"
    card.replug()
    assert signed.result(PATIENCE).credential == allowed[0]


def test_a_card_that_lies_on_another_reader_is_not_taken_for_a_new_tap(relay, meanwhile):
    relay.tap(other := Authenticator())
    card, ctap = relay.tap(Authenticator(quirks=[Quirk.ONE_PRESENCE_PER_TAP])), relay.ctap()
    register(ctap)
    made = meanwhile(register, ctap)
    relay.next_prompt()
    card.replug()
    assert made.result(PATIENCE)
    assert "makeCredential" not in other.commands


def test_without_a_card_beside_a_usb_key_it_keeps_no_new_program_waiting(start_relay):
    relay = start_relay(beside_usb_key=lambda: True)
    relay.tap().unplug()
    device = relay.device()
    assert status_of(Ctap2, device) == ERR.INVALID_COMMAND
    with pytest.raises(ApduError, match=str(0x6A80)):
        Ctap1(device).authenticate(DIGEST, DIGEST, bytes(64), check_only=True)
    assert relay.prompts.empty()


def test_without_a_card_beside_a_usb_key_it_still_waits_for_the_cards_own_program(start_relay, meanwhile):
    relay = start_relay(beside_usb_key=lambda: True)
    card, ctap = relay.tap(Authenticator(pin=PIN)), relay.ctap()
    card.unplug()
    token = meanwhile(try_pin, ctap, PIN)
    relay.next_prompt()
    card.plug()
    assert token.result(PATIENCE)


@pytest.mark.parametrize(
    "members",
    [(2, {1: SITE, 2: DIGEST, 5: SILENT}), (2, {1: SITE, 2: DIGEST}), (6, {1: 2, 2: 2})],
    ids=["silent", "sign-in", "key agreement"],
)
def test_before_the_first_tap_beside_a_usb_key_no_request_waits(start_relay, members):
    relay = start_relay(beside_usb_key=lambda: True)
    request = bytes([members[0]]) + cbor.encode(members[1])
    assert status_of(relay.device().call, CTAPHID.CBOR, request) == ERR.INVALID_COMMAND
    assert relay.prompts.empty()


def test_get_info_promises_no_longer_request_than_the_relay_takes(start_relay):
    relay = start_relay(max_request_size=1827)
    relay.tap(Authenticator(profiles.CTAP_2_1.with_info(maxMsgSize=4096)))
    assert relay.ctap().info.max_msg_size == 1827


def test_the_log_has_each_commands_name_site_and_status_and_no_more(relay, caplog):
    relay.tap(Authenticator(pin=PIN))
    ctap = relay.ctap()
    with caplog.at_level(logging.DEBUG, "bridge.relay.key"):
        status_of(try_pin, ctap, "0000")
        status_of(ctap.get_assertion, SITE, DIGEST, options=SILENT)
    assert [record.fields for record in caplog.records if record.name == "bridge.relay.key"] == [
        {"command": "GET_KEY_AGREEMENT", "site": None, "status": "SUCCESS"},
        {"command": "GET_TOKEN_USING_PIN", "site": SITE, "status": "PIN_INVALID"},
        {"command": "GET_ASSERTION", "site": SITE, "status": "NO_CREDENTIALS"},
    ]
