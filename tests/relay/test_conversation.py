from hashlib import sha256
from uuid import UUID

import pytest
from fido2.ctap2 import ClientPin

from bridge.ctap.status import ERR
from bridge.relay.conversation import MAX_CONVERSATIONS, Conversations
from bridge.virtual.authenticator import Authenticator, profiles
from bridge.virtual.wire import Direction
from tests.relay.rig import DIGEST, PATIENCE, PIN, SITE, status_of, try_pin

FULL = 8


def begin_exchange(ctap):
    """Agrees on a secret, and returns the function that sends the right PIN under it."""
    protocol = ClientPin(ctap).protocol
    ours, secret = protocol.encapsulate(ctap.client_pin(protocol.VERSION, 2)[1])
    pin_hash = protocol.encrypt(secret, sha256(PIN.encode()).digest()[:16])
    return lambda: ctap.client_pin(protocol.VERSION, 5, key_agreement=ours, pin_hash_enc=pin_hash)


def reader_reports(uid):
    asked = []

    def intercept(direction, frame):
        if direction is Direction.TO_KEY:
            asked[:] = [frame]
        elif asked[0].startswith(b"\xff\xca"):
            return [uid + b"\x90\x00"]
        return [frame]

    return intercept


@pytest.mark.parametrize("next_card", ["same", "other", "none"])
def test_a_pin_encrypted_before_a_lift_is_not_sent(relay, next_card):
    first, second = Authenticator(pin=PIN), Authenticator(pin=PIN)
    card = relay.tap(first)
    send_pin = begin_exchange(relay.ctap())
    card.unplug()
    if next_card != "none":
        relay.tap(first if next_card == "same" else second)
    assert status_of(send_pin) == ERR.PIN_AUTH_INVALID
    assert (first.state.pin.retries, second.state.pin.retries) == (FULL, FULL)


@pytest.mark.parametrize("reset", [False, True])
def test_after_another_programs_turn_a_pin_is_sent_only_if_the_card_can_still_read_it(relay, reset):
    card = relay.tap(authenticator := Authenticator(pin=PIN))
    send_pin = begin_exchange(relay.ctap())
    relay.cards.latest.release()
    if reset:
        card.card.reset()
        assert status_of(send_pin) == ERR.PIN_AUTH_INVALID
    else:
        assert send_pin()
    assert authenticator.state.pin.retries == FULL


@pytest.mark.parametrize("differs_in", ["model", "uid"])
def test_a_pin_typed_for_one_card_is_not_tried_on_another(relay, differs_in):
    first = relay.tap(Authenticator(pin=PIN), intercept=reader_reports(b"first.."))
    ctap = relay.ctap()
    first.unplug()
    if differs_in == "model":
        other = Authenticator(profiles.CTAP_2_1.with_info(aaguid=UUID(int=1).bytes), pin="another")
        relay.tap(other, intercept=reader_reports(b"first.."))
    else:
        relay.tap(other := Authenticator(pin="another"), intercept=reader_reports(b"second."))
    assert (status_of(try_pin, ctap, PIN), other.state.pin.retries) == (ERR.PIN_AUTH_INVALID, FULL)
    ctap.get_info()  # The program starts over, with this card.
    assert try_pin(ctap, "another")


def test_after_a_lift_a_pin_is_not_tried_on_a_like_card_on_another_reader(relay, meanwhile):
    relay.tap(other := Authenticator(pin="another"))
    card, ctap = relay.tap(Authenticator(pin=PIN)), relay.ctap()
    card.unplug()
    token = meanwhile(try_pin, ctap, PIN)
    relay.next_prompt()
    card.plug()
    assert (bool(token.result(PATIENCE)), other.state.pin.retries) == (True, FULL)


def test_a_program_that_starts_over_gets_the_card_on_the_other_reader(relay):
    relay.tap(Authenticator(pin="another"))
    card, ctap = relay.tap(Authenticator(pin=PIN)), relay.ctap()
    card.unplug()
    ctap.get_info()
    assert try_pin(ctap, "another")


def test_a_card_with_a_new_random_uid_is_taken_for_the_same(relay):
    card = relay.tap(authenticator := Authenticator(pin=PIN), intercept=reader_reports(b"\x08one"))
    ctap = relay.ctap()
    card.unplug()
    relay.tap(authenticator, intercept=reader_reports(b"\x08two"))
    assert try_pin(ctap, PIN)


@pytest.mark.parametrize("agrees_again", [False, True])
def test_a_token_is_not_shown_to_another_card(relay, agrees_again):
    card, ctap = relay.tap(Authenticator(pin=PIN)), relay.ctap()
    protocol = ClientPin(ctap).protocol
    proof = {"pin_uv_param": protocol.authenticate(try_pin(ctap, PIN), DIGEST), "pin_uv_protocol": 2}
    card.unplug()
    relay.tap(other := Authenticator(pin=PIN))
    if agrees_again:  # As for hmac-secret.
        begin_exchange(ctap)
    assert status_of(ctap.get_assertion, SITE, DIGEST, **proof) == ERR.PIN_AUTH_INVALID
    assert "getAssertion" not in other.commands


def test_only_the_channel_used_longest_ago_is_forgotten():
    conversations = Conversations()
    kept, dropped = conversations.on(0), conversations.on(1)
    conversations.on(0)
    for channel in range(2, MAX_CONVERSATIONS + 1):
        conversations.on(channel)
    assert (conversations.on(0) is kept, conversations.on(1) is dropped) == (True, False)
