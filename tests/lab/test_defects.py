"""A check that cannot fail is worthless: each one fails on a key with the matching defect."""

from dataclasses import replace

import pytest

from bridge.lab.check import Start
from bridge.lab.outcome import Failed
from bridge.verify.rejection import Rejected
from tests.lab.bench import PIN, every_check, run, slot_with
from tests.lab.defect import all_defects
from transports.errors import ProtocolError

CASES, LEEWAY = all_defects(), all_defects("observed")


def examine(check, defect, mutations, **settings):
    destructive = check.tier == "destructive"
    wants_pin = not destructive and any(step.start is Start.WITH_PIN for step in check.steps())
    key = {"pin": PIN if wants_pin else None} | defect.key
    slot = slot_with(*mutations, **key)
    with slot.port:
        [result] = run(slot, [check], pin=key["pin"], may_wipe=destructive, **settings).results
    assert not slot.mutant.crashes
    return result


@pytest.mark.parametrize(("check", "defect"), CASES, ids=[check.id for check, _ in CASES])
def test_check_fails_on_its_defect(check, defect):
    raised = []

    def watched(key, *arguments):
        try:
            check.function(key, *arguments)
        except Exception as error:
            raised.append(error)
            raise
        finally:
            key.line.slot.mutant.lenient = True  # What follows is the lab's diagnosis.

    result = examine(replace(check, function=watched), defect, defect.mutations, **defect.settings)

    assert result.status == "failed", result.message
    assert raised, f"A fixture failed, and not the check: {result.message}"
    if not isinstance(raised[-1], Failed | Rejected | ProtocolError):
        raise raised[-1]
    assert defect.says in result.message
    if defect.has_control:
        settings = {name: value for name, value in defect.settings.items() if name != "timeouts"}
        control = examine(check, defect, (), **settings)
        assert control.status in ("passed", "observed"), f"Without the defect: {control.message}"


@pytest.mark.parametrize(("check", "leeway"), LEEWAY, ids=[check.id for check, _ in LEEWAY])
def test_what_the_specification_allows_is_only_observed(check, leeway):
    result = examine(check, leeway, leeway.mutations, **leeway.settings)

    assert result.status == "observed", result.message
    assert leeway.says in result.message


def test_every_check_has_a_defect():
    assert {check.id for check, defect in CASES if defect.says} == {check.id for check in every_check()}
