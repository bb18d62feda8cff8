import pytest

from bridge.lab.diff import compare
from bridge.lab.report import Soak
from tests.lab.reports import key_report, report, result


def lone(status):
    return report(key_report(*([result("a", status)] if status else [])))


@pytest.mark.parametrize(
    ("before", "after", "directions"),
    [
        ("passed", "failed", ["worse"]),
        ("skipped", "failed", ["worse"]),
        (None, "failed", ["worse"]),
        ("failed", "failed", []),
        ("failed", "observed", ["better"]),
        ("failed", "skipped", ["changed"]),
        ("failed", None, ["changed"]),
        ("passed", "observed", ["changed"]),
    ],
)
def test_only_a_new_failure_is_worse(before, after, directions):
    diff = compare(lone(before), lone(after))
    assert [change.direction for change in diff.keys[0].checks] == directions
    assert (diff.worse, diff.better) == (directions.count("worse"), directions.count("better"))


def test_a_run_that_newly_ends_early_is_worse_though_no_check_newly_fails():
    whole = report(key_report(result("a", "failed"), result("b", "passed")))
    cut = report(key_report(result("a", "failed"), result("b", "skipped"), problem="The key stopped."))
    assert [compare(*pair).worse for pair in ((whole, cut), (cut, cut), (cut, whole))] == [1, 0, 0]


def test_a_higher_error_rate_is_worse():
    low, high = (
        report(
            key_report(soak=Soak(ceremonies=100, errors={"E": n}, error_rate=n / 100, drift=0, timeline=[]))
        )
        for n in (1, 2)
    )
    assert compare(low, high).keys[0].setbacks == ["The error rate rose from 1.00% to 2.00%."]
    assert compare(high, low).worse == 0


def test_keys_are_paired_by_serial_number_when_they_have_changed_ports():
    def key(serial, port, status):
        return key_report(result("a", status), identity={"serial": serial, "port": port, "aaguid": "x"})

    before = report(key("1", "1-1", "failed"), key("2", "1-2", "passed"), key("3", "1-3", "passed"))
    diff = compare(before, report(key("2", "1-1", "passed"), key("1", "1-2", "failed")))
    pairs = [(each.before.serial, each.after and each.after.serial) for each in diff.keys]
    assert (pairs, diff.worse) == ([("2", "2"), ("1", "1"), ("3", None)], 0)


def test_get_info_is_compared_by_option_and_without_its_counters():
    before = {"options": {"rk": True, "uv": False}, "remainingDiscoverableCredentials": 9}
    after = {"options": {"rk": True}, "remainingDiscoverableCredentials": 8}
    (change,) = compare(report(key_report(info=before)), report(key_report(info=after))).keys[0].info
    assert (change.member, change.before, change.after) == ("options.uv", False, None)


@pytest.mark.parametrize(
    ("reason", "worse"),
    [("The key does not list the extension credBlob.", 1), ("Destructive: needs --wipe-key.", 0)],
)
def test_a_lost_feature_is_worse_in_a_report_of_the_first_release_too(reason, worse):
    before = report(key_report(result("a", "passed"), result("b", "passed")))
    after = report(key_report(result("a", "passed"), result("b", "skipped", message=reason)))
    assert compare(before, after).worse == worse
