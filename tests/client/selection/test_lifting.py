"""Keys that are unplugged, and cards that are lifted, reset or not there yet."""

import itertools

import pytest

from bridge.virtual.authenticator import Quirk, profiles
from bridge.virtual.wire import Direction, NfcQuirk, UnplugAt, Unplugged
from bridge.virtual.wire.intercept import untouched
from bridge.wire.errors import BridgeError
from tests.client.bench import PIN, Person, refused

GET_PIN_TOKEN = bytes.fromhex("06a601020209")  # How the command that spends an attempt starts.
WORKING_QUIRKS = set(NfcQuirk) - {
    NfcQuirk.ACCESS_DENIED,
    NfcQuirk.CONTACT_INTERFACE,
    NfcQuirk.HELD_BY_ANOTHER,
    NfcQuirk.LIFTED_ONCE,
}


class Retapper(Person):
    def __init__(self, port, *pins):
        super().__init__(*pins)
        self.port = port

    def notify(self, event):
        super().notify(event)
        if self.events[-1]["event"] == "waiting" and event.device:
            self.port.replug()


def lifting(card, pin):
    def type_pin(deadline):
        card.unplug()
        return pin

    return type_pin


@pytest.mark.parametrize("quirk", sorted(WORKING_QUIRKS - {NfcQuirk.RESET_ONCE}, key=str))
def test_awkward_card_works(bench, quirk):
    bench.card(pin=PIN, wire=[quirk])
    made = bench.create(Person(PIN), uv="required")
    assert bench.get(made).id == made.id


def test_denied_reader_is_a_named_error(bench):
    with refused("permission_denied"):
        bench.create(on=bench.card(wire=[NfcQuirk.ACCESS_DENIED]))


def test_card_that_another_program_holds_is_reported_and_waited_for(bench):
    card, person = bench.card(wire=[NfcQuirk.HELD_BY_ANOTHER]), Person()
    pending = bench.start(bench.create, person)
    person.wait_for("busy", reasonCode="device_busy")
    card.card.quirks.clear()
    assert pending.result().id


@pytest.mark.parametrize("named", [False, True])
def test_tap_then_type_the_pin_then_tap_again(bench, named):
    card = bench.card(pin=PIN, quirks=[Quirk.ONE_PRESENCE_PER_TAP])
    person = Retapper(card, lifting(card, PIN))
    assert bench.create(person, card if named else None, uv="required").data.flags.user_verified
    assert (len(person.prompts), person.attempts) == (1, ["accepted"])


def test_card_may_come_back_before_the_pin_is_typed(bench):
    card = bench.card(pin=PIN)

    def type_pin(deadline):
        card.replug()
        return PIN

    person = Person(type_pin)
    assert bench.create(person, uv="required").data.flags.user_verified
    assert len(person.prompts) == 1


def test_pin_typed_for_one_card_is_not_tried_on_another(bench):
    first = bench.card(pin=PIN, device_id="reader")
    person = Person(lifting(first, PIN), "its own pin")
    pending = bench.start(bench.create, person, uv="required")
    person.wait_for("waiting", device="reader")
    bench.card(profiles.CTAP_2_1.with_info(aaguid=bytes(16)), pin="its own pin", device_id="reader")
    assert pending.result().id
    assert person.attempts == ["accepted"]


def test_pin_attempt_of_unknown_outcome_is_not_resent(bench):
    card, requests = bench.card(pin=PIN), []

    def lift_after_the_attempt(direction, frame):
        if direction is Direction.TO_KEY:
            requests.append(frame)
        elif GET_PIN_TOKEN in requests[-1]:
            card.card.intercept = untouched
            raise Unplugged
        return [frame]

    card.card.intercept = lift_after_the_attempt
    person = Retapper(card, "wrong")
    with refused("pin_required"):
        bench.create(person, uv="required")
    assert (person.attempts, card.authenticator.state.pin.retries) == (["unknown"], 7)


@pytest.mark.parametrize(("quirk", "received"), [(NfcQuirk.LIFTED_ONCE, 1), (NfcQuirk.RESET_ONCE, 0)])
def test_make_credential_of_unknown_outcome_is_not_resent(bench, quirk, received):
    card = bench.card(wire=[quirk])
    with refused("outcome_unknown"):
        bench.create(Retapper(card))
    assert card.authenticator.commands.count("makeCredential") == received


@pytest.mark.parametrize("quirk", [NfcQuirk.RESET_ONCE, NfcQuirk.LIFTED_ONCE])
def test_sign_in_starts_over_with_a_new_token(bench, quirk):
    card = bench.card(pin=PIN)
    made = bench.create(Person(PIN), rk="required")
    card.card.quirks.add(quirk)
    person = Retapper(card, PIN, PIN)
    assert bench.get(person=person, uv="required").id == made.id
    assert person.attempts == ["accepted", "accepted"]


@pytest.mark.parametrize("profile", [profiles.U2F_ONLY, profiles.CTAP_2_1], ids=lambda p: p.name)
def test_card_whose_tap_is_spent_asks_for_a_new_one(bench, profile):
    card = bench.card(profile, quirks=[Quirk.ONE_PRESENCE_PER_TAP])
    made = bench.create()
    person = Retapper(card)
    assert bench.get(made, person=person).id == made.id
    assert person.heard("waiting", device=card.info.id)


@pytest.mark.parametrize("ceremony", ["create", "get"])
@pytest.mark.parametrize("attach", ["key", "card"])
@pytest.mark.parametrize("profile", [profiles.U2F_ONLY, profiles.CTAP_2_1], ids=lambda p: p.name)
def test_leaving_at_any_frame_ends_cleanly_and_the_next_ceremony_works(bench, profile, attach, ceremony):
    port = getattr(bench, attach)(profile, pin=PIN if profile.ctap2 else None)
    wire = getattr(port, attach)
    made = bench.create()
    for frame in itertools.count(1):
        port.replug()
        port.authenticator.clear_log()
        wire.intercept = unplug = UnplugAt(frame)
        person = Retapper(port, PIN, PIN)
        code = None
        try:
            if ceremony == "create":
                bench.create(person, port, uv="preferred")
            else:
                bench.get(made, person=person, on=port, uv="preferred")
        except BridgeError as error:
            code = error.reason.code
        assert code in ((None, "device_gone", "outcome_unknown") if unplug.happened else (None,)), frame
        assert port.authenticator.commands.count("makeCredential") <= 1
        assert len(person.attempts) <= len(person.prompts)
        wire.intercept = untouched
        port.replug()
        assert bench.get(made, on=port).id == made.id
        if not unplug.happened:
            break
    assert frame > 4


@pytest.mark.parametrize("versions", [["U2F_V2", "FIDO_2_0"], ["FIDO_2_0"], ["U2F_V2"]])
def test_card_in_a_contact_reader_is_not_asked_for_another_tap(bench, versions):
    card = bench.card(profiles.CTAP_2_0.with_info(versions=versions), wire=[NfcQuirk.CONTACT_INTERFACE])
    with refused("unsupported_by_key") as caught:
        bench.create(on=card)
    assert "only over NFC or USB" in caught.value.message
