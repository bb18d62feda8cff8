from collections import Counter
from itertools import count

import pytest

from bridge.ctap.names import Command, GetAssertion, GetAssertionReply, MakeCredential
from bridge.ctap.status import ERR
from bridge.lab.runner import Progress, Settings
from bridge.lab.soak import soak_keys, summarise
from bridge.virtual.authenticator import profiles
from bridge.virtual.wire import Unplugged
from tests.lab.bench import PATIENT, PIN, bundled_metadata, slot_with
from tests.lab.ceremony_mutations import supplies
from tests.lab.mutations import on, on_frames, refuses, replies


def soak(slot, ceremonies=40, **limits):
    return soak_keys([slot], Settings(bundled_metadata(), timeouts=PATIENT), ceremonies, **limits).keys[0]


@pytest.mark.parametrize("nfc", [False, True], ids=["usb", "nfc"])
@pytest.mark.parametrize("model", ["ctap2.1", "ctap2.0", "u2f"])
def test_a_healthy_key_has_no_errors(model, nfc):
    report = soak(slot_with(profile=profiles.find(model), nfc=nfc))
    assert (report.problem, report.soak.errors) == (None, {})
    assert {each.name: each.count for each in report.latencies} == {"Registration": 2, "Sign-in": 38}


def test_a_person_touches_only_once():
    slot = slot_with()
    slot.needs_person = True
    assert soak(slot).touches == 1


def test_a_key_that_makes_every_credential_a_passkey_registers_only_once():
    always = supplies(Command.MAKE_CREDENTIAL, MakeCredential.OPTIONS, {"rk": True})
    report = soak(slot_with(always, profile=profiles.CTAP_2_0))
    assert {each.name: each.count for each in report.latencies} == {"Registration": 1, "Sign-in": 39}


def test_errors_are_counted_and_the_soak_goes_on():
    calls = count(1)
    report = soak(slot_with(refuses(Command.GET_ASSERTION, ERR.OTHER, lambda call: next(calls) % 10 == 0)))
    assert report.soak.errors == {"The key refused getAssertion: OTHER (0x7f).": 4}
    assert (report.soak.error_rate, report.ok) == (0.1, False)


def test_a_counter_that_sticks_is_an_error():
    @on(Command.GET_ASSERTION)
    def replayed(call):
        for credential in call.authenticator.state.credentials:
            credential.sign_count = 7

    assert list(soak(slot_with(replayed), 5).soak.errors) == ["The signature counter did not rise."]


def test_a_key_that_never_signs_rightly_ends_the_soak():
    report = soak(slot_with(replies(Command.GET_ASSERTION, GetAssertionReply.SIGNATURE, b"")), 1000)
    assert ("in a row" in report.problem, report.soak.ceremonies < 100) == (True, True)


@pytest.mark.parametrize(("switch", "ceremonies"), [(True, range(40, 41)), (False, range(1, 40))])
def test_a_key_that_drops_out_is_revived_by_the_power_switch_or_reported(switch, ceremonies):
    frames = count()

    @on_frames()
    def pulled(frame, mutant):
        if next(frames) == 100:
            raise Unplugged
        return [frame]

    slot = slot_with(pulled)
    slot.has_power_switch = switch
    report = soak(slot)
    assert (sum(report.soak.errors.values()), report.problem is None) == (1, switch)
    assert report.soak.ceremonies in ceremonies


def test_it_stops_when_its_time_is_up():
    report = soak(slot_with(), 10**6, seconds=0.05)
    assert (report.ok, report.soak.ceremonies < 10**6) == (True, True)


def test_a_key_that_wants_its_pin_says_so():
    assert "--pin-file" in soak(slot_with(profile=profiles.find("ctap2.0"), pin=PIN)).problem


def test_drift_compares_the_last_tenth_with_the_first():
    found = summarise(200, Counter(), [0.010] * 20 + [0.5] * 160 + [0.015] * 20)
    assert (found.drift, len(found.timeline), found.timeline[0], found.timeline[-1]) == (0.5, 100, 10, 15)
    assert summarise(9, Counter(), [0.01] * 9).drift is None


def test_a_key_that_never_signs_silently_is_announced_anew_and_touched_each_time():
    announced = []
    progress = Progress()
    progress.planned = lambda device, steps, cost: announced.append(cost.touches)
    slot = slot_with(
        refuses(
            Command.GET_ASSERTION, ERR.UNSUPPORTED_OPTION, lambda call: GetAssertion.OPTIONS in call.request
        )
    )
    (report,) = soak_keys([slot], Settings(bundled_metadata(), timeouts=PATIENT, progress=progress), 5).keys
    assert (announced, report.touches, report.ok) == ([1, 5], 5, True)
