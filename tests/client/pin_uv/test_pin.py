import pytest

from bridge.client.pin_uv.pin import normalize_pin
from bridge.virtual.authenticator import Gesture, Quirk, profiles
from bridge.virtual.wire import NfcQuirk
from tests.client.bench import PIN, Person, foreign, refused

BIO_2_0 = profiles.CTAP_2_0.with_options(uv=True)


def retries(key):
    return key.authenticator.state.pin.retries


@pytest.mark.parametrize("pin", ["abc", "e\u0301" * 3, "é" * 32, "12\x0034", "123\ud800"])
def test_pin_that_no_key_could_have_is_refused(pin):
    with refused("pin_malformed"):
        normalize_pin(pin)


@pytest.mark.parametrize("pin", ["🔑🔑🔑🔑", "x" * 63])
def test_least_length_counts_code_points_and_greatest_counts_bytes(pin):
    assert normalize_pin(pin) == pin


@pytest.mark.parametrize("protocols", [[1], [2], None])
def test_pin_works_with_each_protocol_however_it_was_composed(bench, protocols):
    bench.key(profiles.CTAP_2_1.with_info(pinUvAuthProtocols=protocols), pin="café au lait")
    made = bench.create(Person("cafe\u0301 au lait"), uv="required")
    assert bench.get(made, person=Person("café au lait"), uv="required").data.flags.user_verified


def test_only_key_needs_no_touch_to_be_chosen(bench):
    key = bench.key(pin=PIN)
    bench.create(Person(PIN), uv="required")
    assert key.authenticator.user.touches == 1


def test_wrong_pin_asks_again_with_the_retries_left(bench):
    bench.key(pin=PIN)
    person = Person("wrong", PIN)
    assert bench.create(person, uv="required").data.flags.user_verified
    assert [(prompt.retries, prompt.wrong) for prompt in person.prompts] == [(8, False), (7, True)]
    assert person.attempts == ["wrong", "accepted"]


def test_pin_below_the_keys_minimum_costs_no_attempt(bench):
    bench.key(profiles.CTAP_2_1.with_info(minPINLength=8), pin=PIN)
    person = Person("123456", PIN)
    bench.create(person, uv="required")
    assert "at least 8" in person.prompts[1].problem
    assert person.attempts == ["accepted"]


def test_three_wrong_pins_need_a_replug(bench):
    key = bench.key(pin=PIN)
    with refused("pin_needs_replug") as caught:
        bench.create(Person("wrong1", "wrong2", "wrong3"), uv="required")
    assert caught.value.details["retries"] == retries(key) == 5
    person = Person(PIN)
    with refused("pin_needs_replug"):
        bench.create(person, uv="required")
    assert not person.prompts
    key.replug()
    assert bench.create(person, uv="required").id


def test_last_wrong_pin_blocks_and_no_further_one_is_asked_for(bench):
    bench.key(pin=PIN, quirks=[Quirk.LAST_PIN_ATTEMPT])
    for person in (Person("wrong"), Person()):
        with refused("pin_blocked") as caught:
            bench.create(person, uv="required")
        assert caught.value.details["retries"] == 0


def test_last_attempts_are_not_spent_unattended(bench):
    key = bench.key(pin=PIN, quirks=[Quirk.LAST_PIN_ATTEMPT])
    with refused("pin_last_attempts"):
        bench.create(Person("wrong", attended=False), uv="required")
    assert retries(key) == 1
    assert bench.create(Person(PIN), uv="required").id


def test_program_that_repeats_a_wrong_pin_spends_one_attempt(bench):
    key = bench.key(pin=PIN)
    with refused("pin_invalid") as caught:
        bench.create(Person("wrong", "wrong", attended=False), uv="required")
    assert caught.value.details["retries"] == retries(key) == 7


def test_nobody_to_ask_is_a_prompt_error(bench):
    key = bench.key(pin=PIN)
    with refused("pin_required"):
        bench.create(uv="required")
    assert retries(key) == 8


def test_forced_change_is_its_own_error_and_asks_for_nothing(bench):
    bench.key(pin=PIN, quirks=[Quirk.FORCED_PIN_CHANGE])
    person = Person(PIN)
    with refused("pin_change_required"):
        bench.create(person, uv="required")
    assert not person.prompts


def test_discouraged_verification_asks_for_no_pin(bench):
    bench.key(pin=PIN)
    assert not bench.get(bench.create()).data.flags.user_verified


@pytest.mark.parametrize("quirks", [[], [Quirk.UV_NOT_CONFIGURED]])
def test_preferred_goes_on_without_verification_where_none_is_set_up(bench, quirks):
    bench.key(quirks=quirks)
    assert not bench.get(bench.create(uv="preferred"), uv="preferred").data.flags.user_verified


@pytest.mark.parametrize("quirk", [Quirk.ALWAYS_UV_REFUSES_PROBES, Quirk.HIDES_CREDENTIALS])
def test_long_lists_are_probed_with_a_token(bench, quirk):
    bench.key(pin=PIN, quirks=[quirk])
    made = bench.create(Person(PIN), uv="required")
    listed = [*foreign(20), made]
    assert bench.get(*listed, person=Person(PIN), uv="preferred").id == made.id
    with refused("credential_excluded"):
        bench.create(Person(PIN), uv="preferred", exclude=listed)


def test_always_uv_that_was_turned_on_behind_the_cache_brings_a_prompt(bench):
    key = bench.key(pin=PIN)
    made = bench.create()
    key.authenticator.state.always_uv = True
    assert bench.get(made, person=Person(PIN)).data.flags.user_verified
    key.authenticator.state.always_uv = False
    assert not bench.get(made).data.flags.user_verified


def test_hidden_credential_is_found_even_when_verification_is_discouraged(bench):
    key = bench.key(pin=PIN, quirks=[Quirk.HIDES_CREDENTIALS])
    made = bench.create(Person(PIN), rk="required")
    assert bench.get(person=Person(PIN)).id == made.id
    assert bench.get(made, person=Person(PIN), on=key).id == made.id


def test_no_pin_is_asked_for_a_key_that_plainly_lacks_the_credential(bench):
    key, person = bench.key(profiles.CTAP_2_0, pin=PIN), Person(PIN)
    with refused("no_credentials"):
        bench.get(*foreign(2), person=person, on=key, uv="required")
    assert not person.prompts


@pytest.mark.parametrize("profile", [profiles.BIO, BIO_2_0], ids=["token", "option"])
def test_fingerprint_verifies_with_one_touch_and_no_pin(bench, profile):
    key = bench.key(profile, pin=PIN)
    assert bench.get(bench.create(uv="required"), uv="required").data.flags.user_verified
    assert key.authenticator.user.touches == 2


def test_wrong_finger_is_reported_and_tried_again(bench):
    key, person = bench.key(profiles.BIO, pin=PIN), Person()
    key.authenticator.user.wrong_finger()
    assert bench.create(person, uv="required").data.flags.user_verified
    assert person.heard("uvFailed", retries=4)


@pytest.mark.parametrize("profile", [profiles.BIO, BIO_2_0], ids=["token", "option"])
@pytest.mark.parametrize("blocked", [True, False])
def test_failing_fingerprint_falls_back_to_the_pin(bench, profile, blocked):
    key = bench.key(profile, pin=PIN, quirks=[Quirk.UV_BLOCKED] * blocked)
    key.authenticator.user.habit = Gesture.WRONG_FINGER
    person = Person(PIN)
    assert bench.create(person, uv="required").data.flags.user_verified
    assert person.attempts == ["accepted"]


def test_blocked_fingerprint_without_a_pin_is_its_own_error(bench):
    with refused("uv_blocked"):
        bench.create(on=bench.key(profiles.BIO, quirks=[Quirk.UV_BLOCKED]), uv="required")


@pytest.mark.parametrize(
    "profile", [profiles.CTAP_2_1, profiles.BIO, BIO_2_0], ids=["pin", "token", "option"]
)
def test_uv_never_goes_with_a_token_nor_any_option_at_its_default(bench, profile):
    bench.key(profile, pin=PIN, quirks=[Quirk.REFUSES_UV_WITH_TOKEN, Quirk.REFUSES_DEFAULT_OPTIONS])
    made = bench.create(Person(PIN), uv="required")
    assert bench.get(made, person=Person(PIN), uv="required").data.flags.user_verified
    assert bench.get(made).id == made.id


def test_token_that_lapsed_is_obtained_again(bench):
    now = [0.0]
    bench.key(pin=PIN, clock=lambda: now[0])
    person = Person(PIN, PIN)

    def dawdle(device, outcome):
        now[0] = 1000.0

    person.pin_attempted = dawdle
    assert bench.create(person, uv="required").data.flags.user_verified
    assert len(person.prompts) == 2


def test_pin_that_a_blocked_key_did_not_look_at_is_not_counted_as_wrong(bench):
    key = bench.key(pin=PIN, quirks=[Quirk.NO_POWER_CYCLE_STATE])
    guesser, owner = Person("wrong1", "wrong2", "wrong3"), Person(PIN)
    for person in (guesser, owner):
        with refused("pin_needs_replug") as caught:
            bench.create(person, uv="required")
        assert caught.value.details["retries"] == retries(key) == 5
    assert (guesser.attempts, len(owner.prompts), owner.attempts) == (["wrong"] * 3, 1, [])


@pytest.mark.parametrize("ceremonies", [1, 3])
def test_card_that_forgets_its_wrong_pins_gets_three_for_each_tap(bench, ceremonies):
    card = bench.card(pin=PIN, wire=[NfcQuirk.POWERED_DOWN_WHEN_IDLE])
    for _ in range(ceremonies - 1):
        with refused("pin_required"):
            bench.create(Person("wrong"), uv="required")
    with refused("pin_needs_replug"):
        bench.create(Person(*["wrong"] * 8), uv="required")
    assert retries(card) == 5
    card.replug()
    assert bench.create(Person(PIN), uv="required").id


def test_right_pin_gives_a_card_three_more(bench):
    bench.card(pin=PIN, wire=[NfcQuirk.POWERED_DOWN_WHEN_IDLE])
    for _ in range(2):
        assert bench.create(Person("wrong", "wrong", PIN), uv="required").id


@pytest.mark.parametrize("quirk", [Quirk.WRONG_FINGER_AS_DENIED, Quirk.WRONG_FINGER_AS_AUTH_INVALID])
def test_wrong_finger_on_ctap_2_0_is_tried_again_and_then_the_pin_takes_over(bench, quirk):
    user = bench.key(profiles.CTAP_2_0, pin=PIN, quirks=[quirk]).authenticator.user
    person = Person(PIN)
    user.wrong_finger(2)
    made = bench.create(person, uv="required")
    assert (len(person.heard("uvFailed")), person.attempts) == (2, [])
    user.wrong_finger(3)
    assert bench.get(made, person=person, uv="required").data.flags.user_verified
    assert (len(person.heard("uvFailed")), person.attempts) == (5, ["accepted"])


def test_wrong_fingers_on_ctap_2_0_without_a_pin_end_in_a_blocked_reader(bench):
    key = bench.key(profiles.CTAP_2_0, quirks=[Quirk.WRONG_FINGER_AS_DENIED])
    key.authenticator.user.habit = Gesture.WRONG_FINGER
    for code in ("uv_invalid", "uv_blocked"):
        with refused(code):
            bench.create(uv="required")
