"""With any one defect or quirk, the whole catalogue fails only the checks that concern it, as one cause.

CI runs a seeded sample. LAB_SEED picks another, LAB_CASES names some, and LAB_SAMPLE=all runs every case.
"""

import os
from dataclasses import replace
from fnmatch import fnmatchcase
from hashlib import sha256

import pytest

from bridge.lab.bench.line import Timeouts
from bridge.lab.runner import Progress
from tests.lab.bench import PATIENT, every_check, quick_checks, run, slot_with, with_status
from tests.lab.concerns import LISTED, every_case
from tests.rigs.daemon import eventually

SAMPLE, SEED = os.environ.get("LAB_SAMPLE", "8"), os.environ.get("LAB_SEED", "0")
CASES = every_case()
# For a fault in the framing, where the lab has to wait for answers that never come.
BRISK = Timeouts(answer=4, silence=1, stall=2, person=10, blink=0.2)


def sampled():
    """Half defects and half quirks. A new case does not change the rank of the others."""
    if names := os.environ.get("LAB_CASES", "").split():
        by_name = {case.name: case for case in CASES}
        return [by_name[name] for name in names]
    if SAMPLE == "all":
        return CASES
    ranked = sorted(CASES, key=lambda case: sha256(f"{SEED} {case.name}".encode()).digest())
    kinds = ([case for case in ranked if case.is_quirk == is_quirk] for is_quirk in (False, True))
    return [case for kind in kinds for case in kind[: int(SAMPLE) // 2]]


class Promise(Progress):
    cost = None

    def planned(self, device, steps, cost):
        self.cost = cost


def wait_for_each_arrival(slot):
    """As the command line does, for a key that appears some time after it is plugged in."""
    plug_in = slot.replug

    def replug(deadline):
        before = slot.port._present
        plug_in(deadline)
        eventually(lambda: slot.port._present is not before)

    slot.replug = replug
    eventually(lambda: slot.port._present)


@pytest.mark.timeout(900)
@pytest.mark.parametrize("case", sampled(), ids=lambda case: case.name)
def test_only_the_checks_that_concern_a_fault_fail(case):
    checks = [*quick_checks(), *case.timed_checks]
    slot, promise = slot_with(*case.mutations, framed=False, **case.key), Promise()
    slot.mutant.lenient = True
    settings = case.settings | {"timeouts": BRISK if case.in_framing else replace(PATIENT, blink=0.5)}

    with slot.port:
        wait_for_each_arrival(slot)
        report = run(slot, checks, may_wipe=True, progress=promise, **settings)

    failed = with_status(report, "failed")
    strays = {
        name: text
        for name, text in failed.items()
        if not any(fnmatchcase(name, each) for each in case.concerns)
    }
    assert strays == {}
    causes = {each.id for each in report.results if each.status == "failed" and not each.cause}
    assert len(causes - set(case.apart)) <= 1, {name: failed[name] for name in causes}
    assert {each.cause for each in report.results} <= {None, *failed}
    assert not (report.ok and case.concerns)
    if case.own:
        assert any(each.id in failed or each.cause for each in report.results if each.id in case.own)
    if cost := promise.cost:
        assert report.touches + report.replugs - report.recoveries <= cost.touches + cost.replugs + cost.spare


def test_every_case_has_a_name_of_its_own():
    assert len({case.name for case in CASES}) == len(CASES)


def test_every_listed_concern_is_the_id_of_a_check():
    assert {name for names in LISTED.values() for name in names} <= {check.id for check in every_check()}


def test_every_listed_case_exists():
    assert LISTED.keys() - {case.name for case in CASES} == set()
