"""The view of the lab's reports."""

import json
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from bridge.lab.archive import Archive
from bridge.lab.report import (
    FORMAT,
    CheckResult,
    Counts,
    KeyIdentity,
    KeyReport,
    Latency,
    Report,
    Soak,
    Throughput,
    TraceLine,
)
from tests.console.rig import MARKUP

pytestmark = pytest.mark.browser


def key_report(name, version, status, **members):
    trace = [TraceLine(command="getInfo", status="CTAP2_OK", reply={"name": MARKUP})]
    check = {"group": "info", "section": "CTAP 6.4", "tier": "safe"}
    results = [
        CheckResult(id="info.versions", title="Lists its versions", status="passed", **check),
        CheckResult(id="info.order", title="Sorts keys", status=status, message=MARKUP, trace=trace, **check),
    ]
    return KeyReport(
        key=KeyIdentity(id=name, transport="usb", name=name, path=name, firmware=f"5.{version}"),
        info={"maxMsgSize": 1000 + version},
        counts=Counts.of(results),
        results=results,
        latencies=[Latency(name="getInfo", count=20, min=1, p50=4 * version, p90=9, p99=11, max=12)],
        **members,
    )


def keep(daemon, day, *keys):
    report = Report(
        format=FORMAT,
        id=f"2026010{day}T000000Z-0a1b2c",
        kind="run",
        tier="safe",
        tool="fido-bridge",
        started_at=datetime(2026, 1, day, tzinfo=UTC),
        seconds=3,
        keys=list(keys),
    )
    Archive(daemon.bridge.state_dir).add(report)
    return report.id


def test_two_reports_are_compared_oldest_first_and_nothing_that_got_worse_is_hidden(person, daemon):
    earlier = keep(daemon, 1, key_report(MARKUP, 1, "passed"), key_report("Retired", 1, "passed"))
    worse = key_report(
        MARKUP,
        2,
        "failed",
        problem="The key was unplugged.",
        throughput=[Throughput(name="ping", bytes_per_second=31_500)],
        soak=Soak(ceremonies=200, errors={"timeout": 3}, error_rate=0.015, drift=-0.25, timeline=[4, 3]),
    )
    later = keep(daemon, 2, worse, key_report("Newcomer", 1, "failed"))
    person.visit("Lab reports")
    person.sees("2 failed", "No failures", MARKUP)
    person.press("Compare two reports")
    person.sees("Tick two reports")
    person.check_accessibility()
    for report in (later, earlier):
        person.press(f"Compare {report}", "checkbox")
    person.press("Compare two reports")
    for text in ("Firmware 5.1 to 5.2", "Worse", "The key was unplugged.", "maxMsgSize", "+100%"):
        expect(person.find("region", MARKUP)).to_contain_text(text)
    expect(person.find("region", "Retired")).to_contain_text("Only the earlier report")
    expect(person.find("region", "Newcomer")).to_contain_text("Sorts keys")
    person.check_accessibility()

    person.reach(person.find("region", "Difference").get_by_role("link").last)
    person.page.keyboard.press("Enter")
    person.sees("The key was unplugged.", "31.5 kB/s", "1.5%", "−25%", "timeout")
    person.check_accessibility()
    person.reach(person.find("button", "Trace of info.order").first)
    person.page.keyboard.press("Enter")
    expect(person.find("row").last).to_contain_text(MARKUP)
    person.check_accessibility()
    person.page.evaluate("location.hash = '/lab/absent'")
    person.sees("unknown_report")
    expect(person.page.locator("dialog")).to_have_count(0)


def test_what_the_lab_writes_is_shown(person, cli):
    def lab(*arguments):
        return json.loads(cli("lab", *arguments, "--device", "virtual", "--json").stdout)

    run, soak = lab("run", "info"), lab("soak", "--count", 3)
    person.page.evaluate(f"location.hash = '/lab/{run['id']}'")
    person.reach(person.page.get_by_text("Every check", exact=True))
    person.page.keyboard.press("Enter")
    person.open_tab("Skipped")
    skipped = [check for check in run["keys"][0]["results"] if check["status"] == "skipped"]
    expect(person.find("table", "Skipped checks").get_by_role("row")).to_have_count(1 + len(skipped))
    person.sees(skipped[0]["id"])
    person.page.evaluate(f"location.hash = '/lab/{soak['id']}'")
    person.sees("Error rate", "Median")
    person.page.evaluate(f"location.hash = '/lab/{run['id']}/{run['id']}'")
    person.sees("No check or ability changed")
    person.press("All reports", "link")
    expect(person.find("row")).to_have_count(1 + 2)


def test_a_run_that_tested_nothing_is_not_green(person, cli):
    cli("lab", "run", "reset", "--device", "virtual", "--label", MARKUP)
    person.visit("Lab reports")
    person.sees("Nothing tested", MARKUP)
    expect(person.page.get_by_text("No failures")).to_have_count(0)


def test_a_failure_shows_its_cause_its_bytes_and_the_command_that_repeats_it(person, daemon):
    part = key_report("Key", 1, "failed")
    failure = part.results[1]
    failure.repeat, failure.trace[0].request_hex = "fido-bridge lab run info.order", "04xx"
    part.results[0].status, part.results[0].message, part.results[0].cause = "failed", "So.", failure.id
    person.page.evaluate(f"location.hash = '/lab/{keep(daemon, 1, part)}'")
    expect(person.find("table", "Failed checks").get_by_role("row").last).to_contain_text(
        "same cause as info.order"
    )
    person.press("Trace of info.order")
    person.sees("fido-bridge lab run info.order")
    expect(person.find("row").last).to_contain_text("04xx")
    person.check_accessibility()
