"""What the lab promises the person at the bench."""

import pytest

from bridge.ctap.names import Command, MakeCredential
from bridge.lab.catalog import select
from bridge.lab.diff import compare
from bridge.lab.protocol.ceremonies import offer
from bridge.lab.runner import Progress
from bridge.virtual.authenticator import Quirk, profiles
from tests.lab.bench import PIN, every_check, quick_checks, run, run_together, slot_with, with_status
from tests.lab.ceremony_mutations import MAKE, requests
from tests.lab.firmware import asks_before_it_looks
from tests.lab.mutations import accepts

assumes_es256 = requests(MAKE, MakeCredential.PUB_KEY_CRED_PARAMS, lambda _: offer(-7))


class Promise(Progress):
    def __init__(self):
        self.recoveries = []

    def planned(self, device, steps, cost):
        self.cost = cost

    def recovering(self, device, text):
        self.recoveries.append(text)


def promised_run(slot, *names, **settings):
    promise = Promise()
    return promise, run(slot, select(quick_checks(), names), progress=promise, **settings)


@pytest.mark.parametrize("mutation", [asks_before_it_looks, assumes_es256], ids=["asks first", "lenient"])
def test_a_key_that_asks_for_more_touches_gets_only_the_spare_ones(mutation):
    slot = slot_with(mutation, framed=False)
    slot.needs_person = True

    promise, report = promised_run(slot, "make")

    assert report.touches == promise.cost.touches + promise.cost.spare
    assert (promise.cost.spare, promise.recoveries) == (5, [])
    assert any("--spare-touches" in reason for reason in with_status(report, "skipped").values())


def test_the_reset_after_a_failure_is_announced_as_a_recovery():
    slot = slot_with(accepts(Command.CONFIG), framed=False)

    promise, report = promised_run(slot, "config.needs-token", "config.minimum-reported", may_wipe=True)

    assert promise.recoveries == [
        f"Recovery: one {action} beyond the estimate, because config.needs-token failed, "
        "and the key is reset to undo what that left."
        for action in ("replug", "touch")
    ]
    assert (report.touches, report.replugs) == (promise.cost.touches + 1, promise.cost.replugs + 1)


def test_a_card_is_promised_no_touch_and_no_more_taps_than_it_takes():
    promise, report = promised_run(slot_with(nfc=True, quirks=[Quirk.ONE_PRESENCE_PER_TAP]), "counter")

    assert (promise.cost.touches, report.touches, promise.recoveries) == (0, 0, [])
    assert promise.cost.replugs < report.replugs <= promise.cost.replugs + promise.cost.spare


@pytest.mark.parametrize(("model", "pin"), [("u2f", None), ("ctap2.0", PIN), ("full", PIN)])
def test_a_quick_run_takes_at_most_five_touches_and_no_replug(model, pin):
    slot = slot_with(profile=profiles.BUILT_IN[model], pin=pin, framed=False)

    report = run(slot, every_check(), quick=True, pin=pin)

    assert (report.ok, report.touches <= 5, report.replugs) == (True, True, 0)
    assert {
        "u2f.signature" if model == "u2f" else "get.signature",
        "hid.cancel" if pin else "hid.ping",
    } <= with_status(report, "passed").keys()


def test_a_key_that_newly_waits_to_serve_a_bad_request_does_not_pass_the_gate_for_lack_of_a_touch():
    checks = select(every_check(), ["make.unsupported-algorithm", "info.answers"])
    before, after = (
        run_together([slot_with(*mutations, framed=False)], checks, quick=True)
        for mutations in ([], [assumes_es256])
    )

    [change] = compare(before, after).keys[0].checks

    assert (change.id, change.after, change.direction) == ("make.unsupported-algorithm", "skipped", "worse")
