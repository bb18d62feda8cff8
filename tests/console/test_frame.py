"""The session in a browser, and what every view does when there is nothing to show."""

import os
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from bridge.console import launch
from tests.console.rig import Person, running_console
from tests.rigs.daemon import Daemon, eventually

pytestmark = pytest.mark.browser

EMPTY = {
    "Assertions": "Try this example",
    "Attestations": "No result yet",
    "Trust anchors": "No anchors of your own",
    "Credentials": "No credentials yet",
    "Enrollment": "No key has been enrolled",
    "Audit log": "Nothing has happened yet",
    "Lab reports": "No reports yet",
    "Keys": "No key is present",
}


def test_every_view_is_useful_and_accessible_when_empty(person):
    for view, text in EMPTY.items():
        person.visit(view)
        person.sees(text)
        person.check_accessibility()


def test_the_session_survives_a_reload_but_the_link_does_not(visitor, console, chromium):
    page, link, requested = visitor.page, console.new_link(), []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(link)
    visitor.visit("Credentials")
    page.reload()
    visitor.sees("No credentials yet")
    assert "token" not in page.url
    assert page.context.cookies() == []
    assert all(url.startswith(link.partition("?")[0]) for url in requested)

    with chromium.new_context() as other_browser:
        latecomer = Person(other_browser.new_page())
        latecomer.page.goto(link)
        latecomer.sees("This link has been used", "start fido-bridge console again")
        latecomer.check_accessibility()
        latecomer.page.reload()
        latecomer.sees("The console is locked")


def test_the_file_that_the_browser_is_given_leads_to_a_working_page(visitor, console, monkeypatch):
    opened = []
    monkeypatch.setattr("webbrowser.open", opened.append)
    with launch.opened_in_browser(console.new_link()):
        visitor.page.goto(eventually(lambda: opened)[0], wait_until="commit")
        visitor.sees("Daemon connected")


def test_the_page_says_when_the_daemon_or_the_console_has_gone_and_recovers(visitor):
    with ExitStack() as running:
        daemon = Daemon(running)
        daemon.plug()
        with running_console(daemon.socket) as console:
            visitor.page.goto(console.new_link())
            visitor.sees("Identity")
            running.close()
            visitor.sees("Not connected", "Start it with fido-bridge serve", "The daemon does not answer")
            expect(visitor.page.get_by_text("Identity")).to_have_count(0)
            visitor.visit("Credentials")
            visitor.sees("The daemon does not answer")
            visitor.check_accessibility()

            Daemon(running)
            visitor.sees("Daemon connected", "No credentials yet")
        visitor.sees("The console has stopped")

    # Its port is now anyone's.
    requests = []
    visitor.page.on("request", lambda request: requests.append(request.url))
    visitor.visit("Audit log")
    visitor.sees("The console does not answer")
    assert [url for url in requests if "/api/" in url] == []


def test_a_view_without_its_grant_says_which_is_missing(visitor, start_daemon):
    daemon = start_daemon("trust_own_user: false")
    with running_console(daemon.socket) as console:
        visitor.page.goto(console.new_link())
        visitor.sees("has no grant", "Daemon connected")
        refusals = []
        for _ in range(3):
            visitor.page.wait_for_event("response", lambda response: response.url.endswith("/health"))
            refusals.append(len(daemon.audit("access.refused")))
        assert refusals[-1] == refusals[-2], "an open page must not fill the audit log"
        visitor.visit("Audit log")
        visitor.sees("You may not see this", "lacks the grant registry")
        visitor.check_accessibility()


def test_keys_come_and_go_without_the_grant_for_events(visitor, start_daemon):
    daemon = start_daemon(f"{{trust_own_user: false, callers: [{{user: {os.getuid()}, key_admin: true}}]}}")
    with running_console(daemon.socket) as console:
        visitor.page.goto(console.new_link())
        visitor.sees("No key is present")
        key = daemon.plug()
        visitor.sees("Identity")
        key.unplug()
        visitor.sees("No key is present")
    assert [event.fields["route"] for event in daemon.audit("access.refused")] == ["GET /events"]


def test_a_page_on_another_port_does_not_share_the_session(person, daemon):
    page, own = person.page, person.page.url
    with running_console(daemon.socket) as neighbour:
        page.goto(neighbour.new_link().partition("?")[0])
        person.sees("The console is locked")
        assert page.evaluate("[localStorage.length, document.cookie]") == [0, ""]
    page.goto(own)
    person.sees("Daemon connected")
