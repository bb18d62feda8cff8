import threading

import pytest
from fido2 import cbor
from fido2.ctap2 import Ctap2

from bridge.client import candidates
from bridge.client.selection import key_selection
from bridge.virtual.authenticator import Gesture, Quirk, User, profiles
from bridge.virtual.wire import HidQuirk
from tests.client.bench import PATIENCE, PIN, Person, foreign, refused
from transports.deadline import Deadline

BRIEFLY = 0.3  # For deadlines that are meant to pass.


def until_withdrawn(asked):
    def wait(deadline):
        asked.set()
        deadline.sleep(PATIENCE)

    return wait


@pytest.mark.parametrize("quirks", [[], [Quirk.CANCEL_AS_DENIED], [Quirk.TOUCHED_AS_CANCELLED]])
def test_touched_key_wins_and_the_other_stops_blinking(bench, quirks):
    loser, winner = (
        bench.key(user=User(None), quirks=quirks, wire=[HidQuirk.STAYS_BUSY]),
        bench.key(user=User(None)),
    )
    pending = bench.start(bench.create)
    for key in (loser, winner):
        key.authenticator.user.wait_until_wanted()
    winner.authenticator.user.touch()
    assert pending.result().device == winner.info.id
    loser.authenticator.user.wait_until_left_alone()
    loser.authenticator.user.habit = Gesture.TOUCH
    assert bench.create(on=loser).device == loser.info.id


@pytest.mark.parametrize(
    "quirk",
    [
        HidQuirk.SILENT,
        HidQuirk.SILENT_AFTER_INIT,
        HidQuirk.ENDLESS_KEEPALIVES,
        HidQuirk.ALWAYS_BUSY,
        HidQuirk.NO_PERMISSION,
    ],
)
def test_bad_key_does_not_hold_up_a_working_one(bench, quirk):
    bench.key(wire=[quirk])
    good = bench.key()
    assert bench.get(bench.create()).device == good.info.id


def test_silent_key_does_not_hold_up_a_key_that_needs_its_pin(bench):
    bench.key(wire=[HidQuirk.SILENT])
    good = bench.key(pin=PIN)
    assert bench.create(Person(PIN), uv="required").device == good.info.id


def test_silent_key_is_reported(bench, monkeypatch):
    monkeypatch.setattr(key_selection, "SILENT_SECONDS", 0.01)
    silent, person = bench.key(wire=[HidQuirk.SILENT]), Person()
    pending = bench.start(bench.create, person)
    person.wait_for("busy", reasonCode="device_silent", device=silent.info.id)
    late = bench.key()
    assert pending.result().device == late.info.id


@pytest.mark.parametrize(
    "quirk",
    [
        HidQuirk.BUSY_AT_FIRST,
        HidQuirk.CROSSTALK,
        HidQuirk.LATE_KEEPALIVES,
        HidQuirk.NO_KEEPALIVES,
        HidQuirk.ARRIVES_LATE,
    ],
)
def test_awkward_key_works_and_asks_for_one_touch(bench, quirk):
    bench.key(wire=[quirk])
    person = Person()
    made = bench.create(person)
    assert len(person.heard("touch")) == 1
    assert bench.get(made).id == made.id


def test_key_that_another_program_holds_is_reported_and_waited_for(bench):
    key, person = bench.key(wire=[HidQuirk.ALWAYS_BUSY]), Person()
    pending = bench.start(bench.create, person)
    person.wait_for("busy", reasonCode="device_busy")
    key.key.quirks.clear()
    assert pending.result().device == key.info.id


def test_right_key_may_arrive_after_a_wrong_one(bench):
    right = bench.key()
    made = bench.create()
    right.unplug()
    wrong, person = bench.key(), Person()
    pending = bench.start(bench.get, made, person=person)
    person.wait_for("skipped", reasonCode="no_credentials", device=wrong.info.id)
    person.wait_for("waiting")
    right.plug()
    assert pending.result().device == right.info.id


def test_without_a_key_the_deadline_ends_in_no_device(bench):
    person = Person()
    with refused("no_device"):
        bench.create(person, deadline=Deadline(BRIEFLY))
    assert len(person.heard("waiting")) == 1


def test_deadline_says_why_each_key_was_skipped(bench):
    bench.key(wire=[HidQuirk.NO_PERMISSION])
    with refused("permission_denied") as caught:
        bench.create(deadline=Deadline(BRIEFLY))
    assert "fido-bridge install" in caught.value.message


def test_options_timeout_ends_the_wait_for_a_touch(bench):
    key = bench.key(user=User(None))
    with refused("timeout"):
        bench.create(timeout=1000)
    key.authenticator.user.wait_until_left_alone()


@pytest.mark.parametrize("quirks", [[], [Quirk.CANCEL_AS_DENIED]])
def test_cancelling_is_told_apart_and_reaches_every_key(bench, quirks):
    users = [bench.key(user=User(None), quirks=quirks).authenticator.user for _ in range(2)]
    deadline = Deadline(PATIENCE)
    pending = bench.start(bench.create, deadline=deadline)
    for user in users:
        user.wait_until_wanted()
    deadline.cancel()
    with refused("cancelled"):
        pending.result()
    for user in users:
        user.wait_until_left_alone()


def test_closing_the_ring_cancels_its_ceremonies(bench):
    user = bench.key(user=User(None)).authenticator.user
    pending = bench.start(bench.create)
    user.wait_until_wanted()
    bench.ring.close()
    with refused("cancelled"):
        pending.result()
    user.wait_until_left_alone()


def test_named_key_that_is_absent_or_wrong_fails_at_once(bench):
    key = bench.key()
    with refused("device_not_found"):
        bench.create(on="usb-00000000")
    with refused("bad_device_spec"):
        bench.create(on="socket:")
    with refused("no_credentials") as caught:
        bench.get(*foreign(1), on=key)
    assert caught.value.details["ctapStatus"] == 0x2E


def test_touching_the_only_key_brings_its_answer_at_once(bench):
    user = bench.key(profiles.CTAP_2_0, user=User(None)).authenticator.user
    person = Person()
    pending = bench.start(bench.get, *foreign(1), person=person)
    user.wait_until_wanted()
    user.touch()
    with refused("no_credentials"):
        pending.result()
    assert not person.heard("waiting")


def test_declining_ends_the_ceremony(bench):
    user = bench.key(user=User(None)).authenticator.user
    pending = bench.start(bench.create)
    user.wait_until_wanted()
    user.decline()
    with refused("operation_denied"):
        pending.result()


def test_key_that_loses_patience_is_asked_again(bench, monkeypatch):
    monkeypatch.setattr("bridge.client.session._REAL_WAIT_SECONDS", 0)
    key = bench.key()
    key.authenticator.user.will(Gesture.WALK_AWAY)
    bench.create()
    assert key.authenticator.commands.count("makeCredential") == 2


def test_ceremonies_on_different_keys_run_at_the_same_time(bench):
    keys = [bench.key(user=User(None)) for _ in range(2)]
    pending = [bench.start(bench.create, on=key) for key in keys]
    for key in keys:
        key.authenticator.user.wait_until_wanted()
    for key in keys:
        key.authenticator.user.touch()
    assert [outcome.result().device for outcome in pending] == [key.info.id for key in keys]


def test_ceremonies_on_one_key_queue_each_with_its_deadline(bench):
    key, person = bench.key(user=User(None)), Person()
    first = bench.start(bench.create, user="first")
    key.authenticator.user.wait_until_wanted()
    with refused("device_busy"):
        bench.create(user="impatient", deadline=Deadline(BRIEFLY))
    second = bench.start(bench.create, person, user="second")
    person.wait_for("busy", reasonCode="queued")
    key.authenticator.user.will(Gesture.TOUCH, Gesture.TOUCH)
    assert first.result().id != second.result().id
    made = [
        entry.parameters[3]["name"] for entry in key.authenticator.log if entry.command == "makeCredential"
    ]
    assert made == ["first", "second"]


@pytest.mark.parametrize(
    "profile", [profiles.CTAP_2_0, profiles.CTAP_2_1_PRE, profiles.CTAP_2_1], ids=lambda p: p.name
)
def test_key_is_chosen_by_touch_before_its_pin_is_asked_for(bench, profile):
    settings = {"quirks": [Quirk.SELECTION_NEEDS_PROTOCOL]}
    other = bench.key(profile, pin="another one", user=User(None), **settings)
    chosen = bench.key(profile, pin=PIN, user=User(None), **settings)
    person = Person(PIN)
    pending = bench.start(bench.create, person, uv="required")
    for key in (other, chosen):
        key.authenticator.user.wait_until_wanted()
    assert not person.prompts
    chosen.authenticator.user.will(Gesture.TOUCH, Gesture.TOUCH)
    assert pending.result().device == chosen.info.id
    assert [prompt.device.id for prompt in person.prompts] == [chosen.info.id]
    assert person.heard("selected", device=chosen.info.id)
    assert "clientPin" not in other.authenticator.commands


@pytest.mark.parametrize(
    "other", [profiles.U2F_ONLY, profiles.CTAP_2_0, profiles.CTAP_2_1], ids=lambda p: p.name
)
def test_key_that_holds_the_credential_needs_no_selection(bench, monkeypatch, other):
    monkeypatch.setattr("bridge.client.candidates.GRACE_SECONDS", PATIENCE)
    right = bench.key(pin=PIN)
    made = bench.create()
    wrong = bench.key(other, pin="another one" if other.ctap2 else None)
    touches = right.authenticator.user.touches
    assert bench.get(made, person=Person(PIN), uv="required").device == right.info.id
    assert (right.authenticator.user.touches - touches, wrong.authenticator.user.touches) == (1, 0)


def test_key_that_arrives_during_a_pin_prompt_can_take_over(bench):
    bench.key(pin="another one")
    asked = threading.Event()
    person = Person(until_withdrawn(asked), PIN)
    pending = bench.start(bench.create, person, uv="required")
    assert asked.wait(PATIENCE)
    late = bench.key(pin=PIN)
    assert pending.result().device == late.info.id
    assert person.attempts == ["accepted"]


def test_right_key_withdraws_the_pin_prompt_of_a_doubtful_one_before_its_own(bench):
    right = bench.key(pin=PIN)
    made = bench.create()
    right.unplug()
    bench.key(pin="another one")
    asked = threading.Event()
    person = Person(until_withdrawn(asked), PIN)
    pending = bench.start(bench.get, made, person=person, uv="required")
    assert asked.wait(PATIENCE)
    right.plug()
    assert pending.result().device == right.info.id
    assert person.heard("selected", device=right.info.id)


def test_unplugging_withdraws_the_pin_prompt_and_the_race_goes_on(bench):
    key, asked = bench.key(pin=PIN), threading.Event()
    person = Person(until_withdrawn(asked), PIN)
    pending = bench.start(bench.create, person, uv="required")
    assert asked.wait(PATIENCE)
    key.unplug()
    person.wait_for("skipped", reasonCode="device_gone")
    key.plug()
    assert pending.result().data.flags.user_verified


@pytest.mark.parametrize("preference", ["authnSel", "hints"])
def test_preferred_key_goes_first(bench, monkeypatch, preference):
    monkeypatch.setattr("bridge.client.candidates.GRACE_SECONDS", PATIENCE)
    other = bench.key()
    preferred = bench.key(profiles.CTAP_2_1.with_info(aaguid=bytes(16)).with_options(plat=True))
    options = (
        {"hints": ["client-device"]} if preference == "hints" else {"extensions": {"authnSel": ["A" * 22]}}
    )
    assert bench.create(**options).device == preferred.info.id
    assert not other.authenticator.state.credentials
    preferred.unplug()
    assert bench.create(**options).device == other.info.id


@pytest.mark.parametrize(
    "reply", [b"", b"\x00\xff", b"\x00\x80", b"\x00\xa0", b"\x00\xa1\x01\x01", b"\x00\xa2\x01\x80\x01\x80"]
)
def test_malformed_reply_is_a_named_error(bench, reply):
    key = bench.key()
    key.authenticator.cbor = lambda request, link: reply
    with refused("device_protocol_error"):
        bench.create(on=key)


def test_sign_in_is_accepted_before_the_key_serves_the_next(bench):
    bench.key()
    made, person, counts, pending = bench.create(), Person(), [], []

    def store(result):
        counts.append(result.credential.response.authenticator_data[33:37])
        return result

    def store_slowly(result):
        pending.append(bench.start(bench.get, made, person=person, accept=store))
        person.wait_for("busy", reasonCode="queued")
        return store(result)

    bench.get(made, accept=store_slowly)
    pending[0].result()
    assert counts[0] < counts[1]


def test_failure_to_accept_is_not_blamed_on_the_key(bench):
    bench.key()
    with pytest.raises(KeyError):
        bench.get(bench.create(), accept=lambda result: {}["absent"])


def test_declining_on_a_key_without_keepalives_ends_the_ceremony(bench):
    bench.key(user=User(Gesture.DECLINE), wire=[HidQuirk.NO_KEEPALIVES])
    person = Person()
    with refused("operation_denied"):
        bench.create(person)
    assert not person.heard("waiting")


def test_malformed_answer_after_a_touch_ends_the_ceremony_and_names_the_rule(bench, monkeypatch):
    key, person = bench.key(wire=[HidQuirk.NO_KEEPALIVES]), Person()
    bench.create()
    honest, reply = key.authenticator.cbor, b"\0" + cbor.encode({1: "none", 2: b"short", 3: {}})
    monkeypatch.setattr(
        key.authenticator,
        "cbor",
        lambda sent, link: reply if sent[0] == Ctap2.CMD.MAKE_CREDENTIAL else honest(sent, link),
    )
    with refused("device_protocol_error") as caught:
        bench.create(person)
    assert caught.value.details["rule"] == "authenticator_data_truncated"
    assert not person.heard("waiting")


def test_key_that_holds_the_credential_is_not_chosen_by_touch_beside_one_yet_to_look(bench, monkeypatch):
    monkeypatch.setattr(candidates, "GRACE_SECONDS", PATIENCE)
    right, other, person = bench.key(pin=PIN), bench.key(), Person(PIN)
    made = bench.create(on=right)
    honest = other.authenticator.cbor

    def slow_to_look(sent, link):
        if sent[0] == Ctap2.CMD.GET_ASSERTION:
            person.wait_for("touch", device=right.info.id)
        return honest(sent, link)

    monkeypatch.setattr(other.authenticator, "cbor", slow_to_look)
    assert bench.get(made, person=person, uv="preferred").device == right.info.id
    assert not person.heard("touch", purpose="select")
