from dataclasses import replace

import pytest

from bridge.lab.archive import Archive
from bridge.wire import codec
from bridge.wire.errors import BridgeError
from tests.lab.reports import key_report, report, result
from tests.rigs.daemon import eventually


@pytest.fixture
def kept(daemon):
    reports = [report(key_report(result("a", each)), second=n) for n, each in enumerate(("passed", "failed"))]
    for each in reports:
        Archive(daemon.bridge.state_dir).add(each)
    return reports


def test_reports_are_listed_newest_first_a_page_at_a_time(daemon, kept):
    first = daemon.client.request("GET", "/lab/reports", query={"limit": 1})
    second = daemon.client.request("GET", "/lab/reports", query={"limit": 1, "cursor": first["nextCursor"]})
    assert [each["id"] for each in first["reports"] + second["reports"]] == [kept[1].id, kept[0].id]
    assert second["nextCursor"] is None


def test_a_damaged_report_hides_no_other(daemon, kept):
    (daemon.bridge.state_dir / "lab" / "reports" / f"{kept[1].id}.json").write_text("{")
    assert [each["id"] for each in daemon.client.request("GET", "/lab/reports")["reports"]] == [kept[0].id]


def test_a_report_is_returned_whole_and_compared(daemon, kept):
    assert daemon.client.request("GET", f"/lab/reports/{kept[0].id}") == codec.to_json(kept[0])
    diff = daemon.client.request("GET", "/lab/diff", query={"before": kept[0].id, "after": kept[1].id})
    assert diff["worse"] == 1


def test_an_id_is_never_taken_for_a_path(daemon, kept):
    with pytest.raises(BridgeError) as caught:
        daemon.client.request(
            "GET", "/lab/diff", query={"before": f"../reports/{kept[0].id}", "after": kept[1].id}
        )
    assert caught.value.reason_code == "unknown_report"


def test_a_reservation_is_for_a_port_and_ends_with_its_connection(daemon):
    def plug(port):
        daemon.plug()
        key = daemon.bridge.ring.monitor.devices()[-1]
        key.info = replace(key.info, port=port)
        return f"/devices/{key.info.id}"

    def meanwhile(event):
        with pytest.raises(BridgeError, match="is in the lab"):
            daemon.client.request("GET", plug("1-2"))
        daemon.client.request("GET", plug("1-3"))
        raise InterruptedError

    with pytest.raises(InterruptedError):
        daemon.client.converse("/lab/reserve", {"places": ["1-2"]}, on_event=meanwhile)
    eventually(lambda: len(daemon.bridge.ring.keys()) == 2)
