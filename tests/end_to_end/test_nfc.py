"""The installed daemon, through pyscard and a real pcscd, with a card that is tapped after it has started."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from bridge.sdk import BridgeError
from bridge.virtual.authenticator import Authenticator, profiles
from bridge.virtual.wire import Card
from tests.rigs.daemon import ORIGIN, creation_options, eventually
from tests.rigs.pcscd import READERS
from tests.rigs.site import register_and_sign_in

pytestmark = pytest.mark.pcscd
PIN = "4821-fido"


@pytest.fixture
def client(pcscd, spawn_daemon):
    client = spawn_daemon(config="transports: {usb: false, nfc: true}").client
    assert client.devices() == []
    return client


def test_our_cards_register_and_sign_in_before_and_after_pcscd_restarts(pcscd, client):
    with ThreadPoolExecutor() as pool:
        ceremonies = pool.submit(register_and_sign_in, client, pin=PIN)
        port = pcscd.tap(Card(Authenticator(pin=PIN)))
        made, _ = ceremonies.result()
    (card,) = client.devices()
    assert card.items() >= {"id": made["device"]["id"], "path": f"nfc:{READERS[0]}", "virtual": True}.items()
    assert "nfc" in made["credential"]["response"]["transports"]
    assert port.card.authenticator.commands.count("makeCredential") == 1

    pcscd.restart()
    eventually(lambda: not client.devices())
    pcscd.tap(Card(Authenticator(profiles.U2F_ONLY)))
    made, _ = register_and_sign_in(client)
    assert made["verification"]["attestationFormat"] == "fido-u2f"


def test_soft_fido2_registers_and_signs_in(pcscd, client, soft_fido2):
    pcscd.tap(Card(soft_fido2))
    made, signed = register_and_sign_in(client, pin=soft_fido2.pin, between=soft_fido2.power_cycle)
    assert made["device"]["transport"] == signed["device"]["transport"] == "nfc"


def test_card_stays_powered_while_wrong_pins_are_typed_slowly_and_stops_at_three(pcscd, client):
    card, power_cycles = Card(Authenticator(pin=PIN)), []
    pcscd.tap(card)

    def type_slowly(prompt):
        power_cycles.append(card.power_cycles)
        time.sleep(2)  # pcscd powers down a card on this reader after about a second without a connection.
        return f"wrong {len(power_cycles)}"

    options = creation_options(authenticatorSelection={"userVerification": "required"})
    with pytest.raises(BridgeError) as caught:
        client.create(ORIGIN, options, on_pin=type_slowly)
    assert (caught.value.reason_code, card.authenticator.state.pin.retries) == ("pin_needs_replug", 5)
    assert power_cycles == [card.power_cycles] * 3


def test_three_wrong_pins_stop_a_tap_although_pcscd_cuts_the_power_between_requests(pcscd, client):
    card = Card(Authenticator(pin=PIN))
    port = pcscd.tap(card)
    options = creation_options(authenticatorSelection={"userVerification": "required"})

    def refusal(pin):
        with pytest.raises(BridgeError) as caught:
            client.create(ORIGIN, options, on_pin=lambda prompt: pin)
        return caught.value.reason_code, card.authenticator.state.pin.retries

    assert refusal("wrong") == ("pin_invalid", 7)
    assert refusal("wrong") == ("pin_invalid", 6)
    eventually(lambda: not card._powered)
    assert refusal("wrong") == ("pin_needs_replug", 5)
    assert refusal(PIN) == ("pin_needs_replug", 5)

    port.unplug()
    eventually(lambda: not client.devices())
    port.plug()
    assert client.create(ORIGIN, options, on_pin=lambda prompt: PIN)["verification"]["result"] == "pass"
