"""The views of credentials and the audit log."""

import pytest
from playwright.sync_api import expect

from tests.console.rig import MARKUP, register

pytestmark = pytest.mark.browser


def test_a_credential_is_found_and_revoked_and_the_log_says_so(person, daemon):
    daemon.plug()
    for name in ("alice", MARKUP):
        register(daemon, name)
    person.visit("Credentials")
    person.sees("alice", MARKUP)
    person.check_accessibility()
    person.type("Search", "nobody")
    person.sees("No credential matches")
    person.type("Search", "<img")
    expect(person.find("row")).to_have_count(2)
    person.press(f"Details of {MARKUP}")
    person.sees("ES256")
    person.check_accessibility()
    person.press("Close")
    person.press(f"Revoke {MARKUP}")
    expect(person.find("button", "Cancel")).to_be_focused()
    person.press("Revoke")
    expect(person.find("cell", "Revoked")).to_be_visible()
    stored = daemon.bridge.store.credentials.page().items
    assert {each.user_name: each.revoked for each in stored} == {"alice": False, MARKUP: True}

    person.visit("Audit log")
    person.type("Event", "credentials.revoke")
    expect(person.find("row")).to_have_count(2)
    person.press("Details of credentials.revoke")
    person.sees("Caller", "Credential ID hash")


def test_a_long_list_comes_a_page_at_a_time(person, daemon):
    with daemon.bridge.store.transaction():
        for number in range(51):
            daemon.bridge.store.audit.record(f"event.{number}", result="fail", reason_code=MARKUP)
    person.visit("Audit log")
    expect(person.find("row")).to_have_count(1 + 50)
    person.press("Show more")
    person.sees("event.0", MARKUP)
    expect(person.find("row").last).to_be_focused()
    expect(person.find("button", "Show more")).to_have_count(0)


def test_reads_of_lists_do_not_bury_the_log_and_wide_text_fits(person, daemon):
    audit, wide = daemon.bridge.store.audit, "W" * 90
    with daemon.bridge.store.transaction():
        audit.record(wide, result=wide, rp_id=wide, caller=wide, reason_code=wide)
        audit.record("enroll.list", result="error")
        for _ in range(60):
            audit.record("credentials.list", result="ok")
    person.visit("Audit log")
    expect(person.find("row")).to_have_count(1 + 2)
    person.check_accessibility()
    person.press("Show reads of lists", "checkbox")
    expect(person.find("row")).to_have_count(1 + 50)
