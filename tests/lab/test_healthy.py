"""The virtual key passes everything, whichever model it is."""

from functools import cache

import pytest

from bridge.lab.catalog import built_in_groups, select
from bridge.virtual.authenticator import Quirk, profiles
from bridge.virtual.wire import HidQuirk, NfcQuirk
from tests.lab.bench import PIN, TIMED, every_check, quick_checks, run, slot_with, with_status
from tests.lab.defect import all_defects

RUNS = [*((model, "usb") for model in profiles.BUILT_IN), ("u2f", "nfc"), ("ctap2.0", "nfc"), ("full", "nfc")]


@cache
def whole_run(model, wire):
    slot = slot_with(profile=profiles.BUILT_IN[model], nfc=wire == "nfc", framed=model in ("u2f", "ctap2.1"))
    return run(slot, quick_checks(), may_wipe=True)


@pytest.mark.parametrize(("model", "wire"), RUNS)
def test_model_passes_everything(model, wire):
    report = whole_run(model, wire)

    assert with_status(report, "failed", "observed") == {}
    assert (report.problem, report.recoveries) == (None, 0)
    assert not [reason for reason in with_status(report, "skipped").values() if "does not allow" in reason]


def test_the_key_passes_the_timed_checks():
    """On a loaded machine, its keepalives may be observed to be late."""
    report = run(slot_with(message_timeout=0.2), select(every_check(), TIMED))

    assert with_status(report, "passed", "observed").keys() == set(TIMED)


def test_every_check_passes_on_some_key():
    """A defect with a key of its own is also run without its mutations."""
    passed = {name for each in RUNS for name in with_status(whole_run(*each), "passed")}
    controlled = {defect.check_id for _, defect in all_defects() if defect.has_control}

    assert {check.id for check in every_check()} - passed - controlled == set(TIMED)


def test_a_u2f_key_is_spared_what_it_does_not_claim():
    assert {name.partition(".")[0] for name in with_status(whole_run("u2f", "usb"), "passed")} == {
        "hid",
        "u2f",
    }


@pytest.mark.parametrize("name", dict.fromkeys(group.name for group in built_in_groups()))
def test_group_passes_by_itself(name):
    slot = slot_with(profile=profiles.FULL, nfc=name == "nfc", framed=False)

    report = run(slot, select(quick_checks(), [name]), may_wipe=True)

    assert with_status(report, "failed", "observed") == {}


def test_the_harmless_ways_of_real_usb_keys_fail_nothing():
    quirks = [Quirk.CANCEL_AS_DENIED, Quirk.FOREIGN_HANDLE_WRONG_LENGTH, Quirk.MAKE_CREDENTIAL_NEEDS_UV]
    slot = slot_with(quirks=[*quirks, Quirk.SHORT_LISTS, Quirk.SELECTION_NEEDS_PROTOCOL], pin=PIN)
    slot.port.key.quirks.add(HidQuirk.CROSSTALK)

    report = run(slot, quick_checks(), pin=PIN)

    assert with_status(report, "failed") == {}
    assert {"hid.cancel", "u2f.unknown-handle"} <= with_status(report, "observed").keys()


def test_the_harmless_ways_of_real_cards_fail_nothing():
    slot = slot_with(quirks=[Quirk.ONE_PRESENCE_PER_TAP], nfc=True)
    slot.port.card.quirks |= {
        NfcQuirk.NO_EXTENDED_APDUS,
        NfcQuirk.NO_LE_WHEN_CHAINED,
        NfcQuirk.SELECT_IN_PARTS,
        NfcQuirk.SELECT_NEEDS_LE,
        NfcQuirk.GET_RESPONSE_CLASS_00,
    }

    report = run(slot, quick_checks())

    assert with_status(report, "failed") == {}
    assert report.replugs > 10
