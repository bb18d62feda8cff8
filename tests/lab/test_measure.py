import time

import pytest

from bridge.ctap.names import Command, GetAssertionReply
from bridge.lab.bench.pin_session import KnownPin
from bridge.lab.measure import measure_keys
from bridge.lab.runner import Progress, Settings
from bridge.lab.statistics import latencies
from bridge.virtual.authenticator import profiles
from tests.lab.bench import PATIENT, PIN, bundled_metadata, slot_with, with_status
from tests.lab.mutations import on, replies


class Announcements(Progress):
    def planned(self, device, steps, cost):
        self.touches = cost.touches


def measure(slot, *, person=True, **settings):
    slot.needs_person = person
    return measure_keys([slot], Settings(bundled_metadata(), timeouts=PATIENT, **settings), 3).keys[0]


def test_percentiles_are_by_nearest_rank():
    (found,) = latencies({"x": [number / 1000 for number in range(200, 0, -1)]})
    assert (found.min, found.p50, found.p90, found.p99, found.max) == (1, 100, 180, 198, 200)


@pytest.mark.parametrize("nfc", [False, True], ids=["usb", "nfc"])
def test_every_algorithm_and_protocol_is_timed_with_the_touches_announced(nfc):
    heard = Announcements()
    report = measure(slot_with(nfc=nfc, pin=PIN), pin=KnownPin(PIN), progress=heard)
    counts = {each.name: each.count for each in report.latencies}
    for algorithm in ("ES256", "EdDSA", "RS256"):
        assert (counts[f"makeCredential {algorithm}, with touch"], counts[f"getAssertion {algorithm}"]) == (
            1,
            3,
        )
    assert {"getPinToken, protocol 1", "getPinToken, protocol 2", "U2F authenticate"} <= counts.keys()
    assert (report.ok, len(report.throughput)) == (True, 1)
    assert nfc or report.touches == heard.touches


def test_a_slow_command_shows_under_its_own_name():
    slow = on(Command.GET_INFO)(lambda call: time.sleep(0.03))
    report = measure(slot_with(slow), touch=False)
    assert next(each.min for each in report.latencies if each.name == "getInfo") >= 30
    assert report.touches == 0


def test_a_wrong_signature_is_a_failure_and_no_measurement():
    report = measure(
        slot_with(replies(Command.GET_ASSERTION, GetAssertionReply.SIGNATURE, lambda sent: sent[:-1]))
    )
    assert "measure.ceremonies-es256" in with_status(report, "failed")
    assert "getAssertion ES256" not in {each.name for each in report.latencies}


def test_a_u2f_key_is_measured_and_a_robot_touches_it_more_often():
    report = measure(slot_with(profile=profiles.find("u2f")), person=False)
    assert {each.name: each.count for each in report.latencies}["U2F authenticate"] == 10
