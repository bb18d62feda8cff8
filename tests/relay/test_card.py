"""Turns and power. The tests that take `tap` run on real pcscd."""

import time
from contextlib import closing

import pytest
from fido2.ctap2 import ClientPin, CredentialManagement, Ctap2

from bridge.ctap.status import ERR
from bridge.relay import serve
from bridge.relay.cards import Cards
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import Card
from tests.relay.rig import PATIENCE, PIN, connect, register, status_of, try_pin
from tests.rigs.daemon import ORIGIN, creation_options, eventually
from transports.deadline import Deadline
from transports.monitor import Monitor

POWER_DOWN_SECONDS = 6.5  # pcscd takes up to 5 s, and a poll, to power down a card with no connection.


@pytest.fixture
def tap(pcscd, short_path):
    """Returns the program's end."""
    path = short_path / "relay.sock"
    with Monitor(usb=False) as monitor, closing(Cards()) as cards, serve.on_socket(cards, None, path):
        cards.follow(monitor)
        with connect(path) as device:

            def tap(card):
                pcscd.tap(card)
                eventually(lambda: cards.present)
                return Ctap2(device)

            yield tap


@pytest.mark.pcscd
def test_the_stop_after_three_wrong_pins_holds_however_slowly_they_are_typed(tap, monkeypatch):
    monkeypatch.setattr("bridge.relay.card.TURN_IDLE_SECONDS", 0)
    monkeypatch.setattr("bridge.relay.card.POWERED_IDLE_SECONDS", 0)
    ctap = tap(card := Card(Authenticator(pin=PIN)))
    assert [status_of(try_pin, ctap, "0000") for _ in range(2)] == 2 * [ERR.PIN_INVALID]
    time.sleep(POWER_DOWN_SECONDS)
    assert [status_of(try_pin, ctap, "0000") for _ in range(2)] == 2 * [ERR.PIN_AUTH_BLOCKED]
    assert card.authenticator.state.pin.retries == 5


@pytest.mark.pcscd
def test_the_daemon_gets_its_turn_beside_a_program_that_never_pauses(
    tap, start_daemon, meanwhile, monkeypatch
):
    monkeypatch.setattr("bridge.relay.card.LONGEST_TURN_SECONDS", 0.3)
    ctap = tap(Card(Authenticator(), pace=0.005))
    daemon = start_daemon("transports: {usb: false, nfc: true}")
    register(ctap)
    made = meanwhile(daemon.client.create, ORIGIN, creation_options())
    eventually(lambda: ctap.get_info() and made.done())
    assert made.result(PATIENCE)["verification"]["result"] == "pass"
    assert register(ctap)


@pytest.fixture
def passkeys(relay, monkeypatch):
    """A program that holds a token. Its turn is overdue from the start, and no pause ends it."""
    monkeypatch.setattr("bridge.relay.card.TURN_IDLE_SECONDS", 2 * PATIENCE)
    monkeypatch.setattr("bridge.relay.card.LONGEST_TURN_SECONDS", 0)
    relay.tap(Authenticator(pin=PIN))
    client_pin = ClientPin(ctap := relay.ctap())
    token = client_pin.get_pin_token(PIN, ClientPin.PERMISSION.CREDENTIAL_MGMT)
    return CredentialManagement(ctap, client_pin.protocol, token)


def test_a_program_keeps_its_turn_while_it_uses_a_token(relay, passkeys):
    card = relay.cards.latest
    turn = card.turn
    passkeys.get_metadata()
    assert card.turn == turn
    passkeys.ctap.get_info()
    assert card.turn == turn + 1


def test_a_program_that_never_stops_using_a_token_makes_way(relay, passkeys, meanwhile, monkeypatch):
    def take_a_turn():
        with relay.cards.latest.device.open(Deadline(PATIENCE)) as connection:
            return Ctap2(connection).info

    monkeypatch.setattr("bridge.relay.card.LONGEST_CONTINUED_TURN_SECONDS", 0.3)
    other = meanwhile(take_a_turn)
    eventually(lambda: passkeys.get_metadata() and other.done())
    assert other.result() == passkeys.ctap.info
