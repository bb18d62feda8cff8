import logging

from bridge.ctap.status import ERR
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import Direction, virtual_card
from tests.relay.rig import register, status_of
from tests.rigs.daemon import eventually
from transports.errors import DeviceGone


def test_a_card_without_the_fido_applet_is_asked_once_and_not_relayed(relay, caplog):
    asked = []

    def refuse(direction, frame):
        if direction is Direction.TO_KEY:
            asked.append(frame)
        return [frame if direction is Direction.TO_KEY else b"\x6a\x82"]

    with caplog.at_level(logging.INFO), virtual_card(intercept=refuse, monitor=relay.monitor):
        eventually(lambda: "card not relayed" in caplog.messages)
        assert (relay.cards.present, len(asked)) == ((), 1)


def test_a_card_whose_first_answer_is_garbled_is_asked_again(relay):
    garbled = [b"\x90"]

    def garble_once(direction, frame):
        return [garbled.pop() if garbled and direction is Direction.TO_HOST else frame]

    relay.tap(intercept=garble_once)
    assert register(relay.ctap())


def test_a_card_that_slips_without_a_lift_fails_one_command_and_then_serves_again(relay):
    slips = []

    def slip(direction, frame):
        if slips and direction is Direction.TO_HOST:
            raise slips.pop()
        return [frame]

    relay.tap(intercept=slip)
    ctap = relay.ctap()
    slips.append(DeviceGone("The key stopped answering the reader."))
    assert status_of(register, ctap) == ERR.OTHER
    assert register(ctap)


def test_a_program_stays_with_its_card_when_a_second_is_tapped(relay):
    relay.tap(first := Authenticator())
    ctap = relay.ctap()
    relay.tap(second := Authenticator())
    register(ctap)
    assert ("makeCredential" in first.commands, "makeCredential" in second.commands) == (True, False)
    register(relay.ctap())
    assert "makeCredential" in second.commands
