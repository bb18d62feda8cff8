"""The daemon's own prompts, answered in GnuPG's real pinentries, on a pseudo-terminal and on an X server."""

import os
import select
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from bridge.service.prompts.pinentry import pinentry
from bridge.virtual.authenticator import Authenticator
from bridge.wire.errors import BridgeError
from tests.rigs.availability import require
from tests.rigs.daemon import ORIGIN, creation_options, request_options
from tests.rigs.desktop import session_bus, x_desktop  # noqa: F401
from tests.rigs.terminal import Screen
from transports.deadline import Deadline
from transports.errors import Cancelled

VERIFIED = {"userVerification": "required"}


@pytest.fixture
def screen(monkeypatch):
    require(shutil.which("pinentry-tty"), "pinentry-tty is not installed")
    with Screen() as screen:
        monkeypatch.setenv("GPG_TTY", screen.path)
        yield screen


@pytest.fixture
def desktop(start_daemon, screen):
    rule = f'{{user: {os.geteuid()}, origins: "*", name: "Mail\\e[2J\\nSite: bank.example 100%41"}}'
    return start_daemon(f"prompts: {{pinentry: pinentry-tty}}\ntrust_own_user: no\ncallers: [{rule}]")


@pytest.fixture
def background():
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit


def register_accounts(daemon, *handles):
    daemon.plug()
    for handle in handles:
        user, passkey = {"id": handle, "name": handle}, {"residentKey": "required"}
        daemon.client.create(ORIGIN, creation_options(user=user, authenticatorSelection=passkey))


def test_the_dialog_names_app_and_site_in_plain_text_and_asks_again(desktop, screen, background):
    desktop.plug(Authenticator(pin="1%25 ä4"))
    made = background(desktop.client.create, ORIGIN, creation_options(authenticatorSelection=VERIFIED))
    shown = screen.answer("PIN:", "0000", secret=True)
    assert r"App: Mail\x1b[2J\nSite: bank.example 100%41" in shown
    assert "\nSite: example.com" in shown
    assert "Attempts left: 8" in shown
    assert "Wrong PIN." in screen.answer("PIN:", "1%25 ä4", secret=True)
    assert made.result(60)["verification"]["authenticatorData"]["flags"]["userVerified"]


def test_the_dialog_offers_each_account_in_turn(desktop, screen, background):
    register_accounts(desktop, "AQ", "Ag")
    signed = background(desktop.client.get, ORIGIN, request_options())
    assert "Account 1 of 2" in screen.answer("]? ", "n", end="")
    assert "ID AQ" in screen.answer("]? ", "u", end="")
    assert signed.result(60)["credential"]["response"]["userHandle"] == "AQ"


def test_the_last_account_offers_no_next_one(desktop, screen, background):
    register_accounts(desktop, "AQ", "Ag")
    signed = background(desktop.client.get, ORIGIN, request_options())
    assert "To cancel" not in screen.answer("]? ", "n", end="")
    assert "one of these" in screen.answer("]? ", "n", end="")  # The terminal underlines the N.
    assert signed.exception(60).reason_code == "prompt_declined"


def test_a_dialog_with_two_buttons_says_how_to_cancel(tmp_path, screen, background):
    wrapper = tmp_path / "of-unknown-flavor"
    wrapper.write_text("#!/bin/sh\nsed -u 's/^GETINFO flavor/NOP/' | pinentry-tty\n")
    wrapper.chmod(0o700)

    def ask():
        with pinentry(str(wrapper), Deadline(90)) as dialog:
            dialog.choose(["App: test"], ["alice", "bob"])

    asked = background(ask)
    assert 'To cancel, press "Next account" until it becomes "Cancel".' in screen.answer("]? ", "n", end="")
    assert "ext account" not in screen.answer("]? ", "c", end="").partition("bob")[2]
    assert asked.exception(60).reason_code == "prompt_declined"


def test_an_unanswered_dialog_ends_with_the_ceremony(desktop, screen):
    desktop.plug(Authenticator(pin="1234"))
    with pytest.raises(BridgeError) as caught:
        desktop.client.create(ORIGIN, creation_options(authenticatorSelection=VERIFIED, timeout=1000))
    assert caught.value.reason_code == "timeout"


@pytest.mark.parametrize("program", ["pinentry-tty", "no-such-pinentry", "true"])
def test_a_pinentry_that_cannot_ask_fails_at_once(start_daemon, program):
    daemon = start_daemon(f"prompts: {{pinentry: '{program}'}}")
    daemon.plug(Authenticator(pin="1234"))
    with pytest.raises(BridgeError) as caught:
        daemon.client.create(ORIGIN, creation_options(authenticatorSelection=VERIFIED, timeout=600_000))
    assert caught.value.reason_code == "nobody_to_ask"


@pytest.mark.parametrize("preamble", ["", "trap '' TERM"], ids=["script", "deaf to SIGTERM"])
def test_cancelling_closes_a_dialog_that_a_script_started(tmp_path, screen, background, preamble):
    wrapper, pid_file = tmp_path / "wrapper", tmp_path / "pid"
    wrapper.write_text(f"#!/bin/sh\n{preamble}\nsh -c 'echo $$ > {pid_file}; exec pinentry-tty'\nexit\n")
    wrapper.chmod(0o700)
    deadline = Deadline(90)

    def ask():
        with pinentry(str(wrapper), deadline) as dialog:
            dialog.pin(["App: test"], None)

    asked = background(ask)
    screen.answer("PIN:", "", secret=True, end="")
    with os.fdopen(os.pidfd_open(int(pid_file.read_text()))) as dialog:
        deadline.cancel()
        assert isinstance(asked.exception(60), Cancelled)
        assert select.select([dialog], [], [], 60)[0]


@pytest.fixture
def daemon_with(start_daemon):
    def start(program):
        require(shutil.which(program), f"{program} is not installed")
        return start_daemon(f"prompts: {{pinentry: {program}, notifications: no}}")

    return start


@pytest.mark.parametrize(("program", "cancellations"), [("pinentry-gnome3", 3), ("pinentry-qt", 1)])
def test_any_account_or_none_can_be_chosen_on_a_desktop(
    x_desktop,  # noqa: F811
    daemon_with,
    background,
    program,
    cancellations,
):
    daemon = daemon_with(program)
    register_accounts(daemon, "AQ", "Ag", "Aw")
    for passed_over, handle in enumerate(["Aw", "Ag", "AQ"]):  # The newest comes first.
        signed = background(daemon.client.get, ORIGIN, request_options())
        for key in ["alt+n"] * passed_over + ["alt+u"]:
            x_desktop.answer(key)
        assert signed.result(60)["credential"]["response"]["userHandle"] == handle
    signed = background(daemon.client.get, ORIGIN, request_options())
    for _ in range(cancellations):
        x_desktop.answer("Escape")
    assert signed.exception(60).reason_code == "prompt_declined"


@pytest.mark.parametrize("program", ["pinentry-gnome3", "pinentry-qt"])
def test_a_pin_can_be_declined_or_typed_on_a_desktop(x_desktop, daemon_with, background, program):  # noqa: F811
    daemon = daemon_with(program)
    daemon.plug(Authenticator(pin="1234"))
    made = background(daemon.client.create, ORIGIN, creation_options(authenticatorSelection=VERIFIED))
    x_desktop.answer("Escape")
    assert made.exception(60).reason_code == "prompt_declined"
    made = background(daemon.client.create, ORIGIN, creation_options(authenticatorSelection=VERIFIED))
    x_desktop.answer(*"1234", "Return")
    assert made.result(60)["verification"]["authenticatorData"]["flags"]["userVerified"]


@pytest.mark.usefixtures("session_bus")
@pytest.mark.parametrize(
    ("program", "environment"),
    [
        ("pinentry-gnome3", {}),
        ("pinentry-qt", {}),
        ("pinentry-curses", {}),
        ("pinentry-tty", {}),
        ("pinentry-tty", {"GPG_TTY": "not a tty"}),
        ("pinentry-tty", {"WAYLAND_DISPLAY": "of-no-use-to-it"}),
    ],
)
def test_a_headless_session_has_nobody_to_ask_and_is_told_what_was_wanted(
    daemon_with, monkeypatch, program, environment
):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    daemon = daemon_with(program)
    register_accounts(daemon, "AQ", "Ag")
    with pytest.raises(
        BridgeError, match=r"accounts must be chosen.*allowCredentials.*on_account"
    ) as account:
        daemon.client.get(ORIGIN, request_options())
    assert "PIN" not in account.value.message
    key = daemon.plug(Authenticator(pin="1234"))
    with pytest.raises(BridgeError, match=r"needs its PIN.*--pin-file.*on_pin") as pin:
        daemon.client.create(ORIGIN, creation_options(authenticatorSelection=VERIFIED), device=key.info.id)
    assert "account" not in pin.value.message
    assert account.value.reason_code == pin.value.reason_code == "nobody_to_ask"
