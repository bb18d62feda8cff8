"""Debian's Chromium, driven by Playwright, and able to reach nothing but loopback.

Import the fixtures `chromium` (one browser for a module) and `page` (a tab with a profile of its own).
"""

import shutil

import pytest

from tests.rigs.availability import require

_PATIENCE_MS = 60_000
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="module")
def chromium():
    """For one module only: while Playwright runs, no other event loop can run in this thread."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    require(program is not None, "Chromium is not installed (apt install chromium)")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_OFFLINE, timeout=_PATIENCE_MS)
        yield browser
        browser.close()


@pytest.fixture
def page(chromium):
    context = chromium.new_context()
    context.set_default_timeout(_PATIENCE_MS)
    yield context.new_page()
    context.close()


def plug_in_authenticator(page, **options):
    """Give the page Chromium's own virtual authenticator, which hides any real key from it.

    `options` are those of the DevTools protocol's WebAuthn.VirtualAuthenticatorOptions. Returns a function
    that sends it one of that protocol's WebAuthn commands.
    """
    session = page.context.new_cdp_session(page)
    session.send("WebAuthn.enable")
    defaults = {
        "protocol": "ctap2",
        "transport": "usb",
        "hasResidentKey": True,
        "hasUserVerification": True,
        "isUserVerified": True,
    }
    added = session.send("WebAuthn.addVirtualAuthenticator", {"options": defaults | options})
    return lambda command, **parameters: session.send(f"WebAuthn.{command}", added | parameters)
