"""Each form of a report, with a key whose every text is hostile."""

from datetime import datetime
from xml.etree import ElementTree

import pytest
from axe_playwright_python.sync_playwright import Axe

from bridge.cli.lab.summary import print_diff, print_report
from bridge.lab.diff import compare
from bridge.lab.render.html import as_html
from bridge.lab.render.junit import as_junit
from bridge.lab.render.plots import LogAxis, Timeline
from bridge.lab.report import Latency, Soak, Throughput, TraceLine
from tests.lab.reports import key_report, report, result
from tests.rigs.browser import chromium, page  # noqa: F401

HOSTILE = "\"'><img src=x>{{7*7}}]]>&amp;\0\x1b[2J\u202e\uffff\ud800"
SPELT = "\"'><img src=x>{{7*7}}]]>&amp;\\x00\\x1b[2J\\u202e\\uffff\\ud800"


def two_keys(text):
    line = TraceLine(command=text, request={text: text}, status=text, reply={"list": [text]}, milliseconds=1)
    troubled = key_report(
        result("a", "passed"),
        result("b", "observed", message=text),
        result("c", "failed", message=text, trace=[line], control=text, repeat=text),
        result("d", "skipped", message=text),
        identity=dict.fromkeys(("name", "path", "serial", "firmware"), text) | {"versions": [text]},
        problem=text,
        info={text: {text: text}},
        latencies=[Latency(name="getInfo", count=3, min=0, p50=2, p90=30, p99=40, max=40)],
        throughput=[Throughput(name="PING", bytes_per_second=9000)],
        soak=Soak(ceremonies=3, errors={text: 1}, error_rate=1 / 3, drift=None, timeline=[1, 2]),
    )
    both = report(troubled, key_report(result("a", "failed", message="Only here.")))
    both.label = text
    return both, compare(report(key_report(result("c", "passed"))), both)


def test_junit_has_one_testcase_a_check_and_stays_well_formed():
    root = ElementTree.fromstring(as_junit(two_keys(HOSTILE)[0]))
    assert [root.get(name) for name in ("tests", "failures", "skipped")] == ["5", "2", "1"]
    assert [(case.get("classname"), *(child.tag for child in case)) for case in root.iter("testcase")] == [
        ("key-1.info",),
        ("key-1.info", "system-out"),
        ("key-1.info", "failure"),
        ("key-1.info", "skipped"),
        ("key-2.info", "failure"),
    ]
    failure = root.find(".//failure")
    assert failure.get("message") == root.find(".//system-err").text == SPELT
    assert failure.text.endswith("(1.00 ms)")


def test_junit_gives_the_time_in_utc_however_the_report_was_saved():
    saved = report(key_report())
    saved.started_at = datetime.fromisoformat("2026-01-02T08:34:00+05:30")
    assert ElementTree.fromstring(as_junit(saved))[0].get("timestamp") == "2026-01-02T03:04:00"


def test_the_summary_cannot_steer_a_terminal(capsys):
    print_report(*two_keys(HOSTILE))
    shown = capsys.readouterr().out
    assert (SPELT in shown, shown.replace("\n", "").isprintable()) == (True, True)


def test_a_comparison_lists_the_worst_first_and_only_counts_what_one_run_lacks(capsys):
    before = report(key_report(result("a", "failed"), result("b", "passed"), result("c", "passed")))
    after = report(
        key_report(result("a", "passed"), result("b", "failed", message="No."), result("d", "passed"))
    )
    print_diff(compare(before, after))
    assert [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()[1:5]] == [
        "worse info.b: passed → failed",
        "No.",
        "better info.a: failed → passed",
        "2 other checks ran in only one of the two.",
    ]


@pytest.mark.browser
def test_the_page_shows_a_keys_text_as_text_and_loads_nothing(page, tmp_path):  # noqa: F811
    def elements(text):
        (file := tmp_path / "report.html").write_bytes(as_html(*two_keys(text)))
        page.goto(file.as_uri())
        return page.evaluate("[...document.all].map(each => [each.tagName, ...each.getAttributeNames()])")

    requests = set()
    page.on("request", lambda request: requests.add(request.url))
    assert elements("plain") == elements(HOSTILE)
    assert page.locator("#finding-info\\.c .trace td").first.text_content() == SPELT
    assert len(requests) == 1


@pytest.mark.browser
@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_page_is_accessible_and_fits_a_phone(page, scheme):  # noqa: F811
    page.emulate_media(color_scheme=scheme)
    page.set_viewport_size({"width": 360, "height": 700})
    page.set_content(as_html(*two_keys("A key")).decode())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    found = Axe().run(page)
    assert found.violations_count == 0, found.generate_report()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_marks_lie_where_their_axes_say():
    axis = LogAxis([0.2, 70])
    assert (axis.ticks, axis.at(0.1), axis.at(1), axis.at(100)) == ([0.1, 1, 10, 100], 0, 33.33, 100)
    line = Timeline([10, 30, 20])
    assert (line.ticks, line.points) == ([0, 10, 20, 30, 40], "0.00,75.0 50.00,25.0 100.00,50.0")


def test_junit_names_the_model_and_the_serial_number():
    key = key_report(result("a", "passed"), identity={"model": "Acme 5", "serial": "123"})
    [suite] = ElementTree.fromstring(as_junit(report(key)))
    properties = {each.get("name"): each.get("value") for each in suite.iter("property")}
    assert suite.get("name") == "Acme 5 (serial 123, /dev/hidraw1)"
    assert (properties["model"], properties["serial"]) == ("Acme 5", "123")


def test_failures_with_one_cause_are_shown_together(capsys):
    follower = result("a", "failed", message="So.", cause="info.b")
    blocked = result("c", "skipped", cause="info.b")
    print_report(report(key_report(follower, result("b", "failed", message="No."), blocked)))
    shown = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert shown[1:5] == [
        "failed info.b (CTAP 2.1 §6.4)",
        "No.",
        "Probably for the same cause, info.a: So.",
        "Because of it, 1 check could not be judged.",
    ]
    assert "2 checks failed, for 1 cause." in shown
