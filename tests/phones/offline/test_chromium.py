"""Real Chromium is the initiator, so that the phone which judges ours is itself judged by someone else's."""

import hmac
import os
import shutil
import subprocess
from hashlib import sha256

import pytest
import webauthn
import zxingcpp
from webauthn.helpers import base64url_to_bytes, bytes_to_base64url

from tests.rigs.availability import require
from tests.rigs.daemon import creation_options, eventually
from tests.rigs.offline import DOMAIN

pytestmark = pytest.mark.browser

ORIGIN, RP_ID = "https://example.com", "example.com"
WIDTH, HEIGHT = 1000, 900
START = """([kind, options]) => {
    const parse = kind == "create" ? "parseCreationOptionsFromJSON" : "parseRequestOptionsFromJSON";
    const publicKey = PublicKeyCredential[parse](options);
    window.outcome = navigator.credentials[kind]({publicKey}).then(made => made.toJSON());
}"""


class Screen:
    """Chromium draws the code in a dialog of its own, which only a screenshot of the display shows."""

    def __init__(self, name, file):
        self.name, self._file = name, file

    def read_code(self):
        green = self._file.read_bytes()[-4 * WIDTH * HEIGHT + 1 :: 4]
        found = zxingcpp.read_barcode(
            memoryview(green).cast("B", (HEIGHT, WIDTH)), zxingcpp.BarcodeFormat.QRCode
        )
        return found and found.text


@pytest.fixture
def screen(tmp_path):
    require(shutil.which("Xvfb"), "This needs Xvfb (apt install xvfb).")
    options = [
        "-displayfd",
        "1",
        "-screen",
        "0",
        f"{WIDTH}x{HEIGHT}x24",
        "-fbdir",
        tmp_path,
        "-nolisten",
        "unix",
    ]
    with subprocess.Popen(
        ["setpriv", "--pdeathsig", "KILL", "Xvfb", *options], stdout=subprocess.PIPE
    ) as xvfb:
        try:
            yield Screen(f":{int(xvfb.stdout.readline())}", tmp_path / "Xvfb_screen0")
        finally:
            xvfb.terminate()


@pytest.fixture
def ask_chromium(phone, bluez, screen):
    from playwright.sync_api import sync_playwright

    require(program := shutil.which("chromium"), "Chromium is not installed (apt install chromium)")
    arguments = [
        f"--host-resolver-rules=MAP {DOMAIN} 127.0.0.1, MAP * ~NOTFOUND",
        "--ignore-certificate-errors",
        "--no-proxy-server",
        "--disable-gpu",
    ]
    scanned = set()

    def ask(kind, options):
        page.evaluate(START, [kind, options | {"hints": ["hybrid"]}])
        url = eventually(lambda: bluez.discovering and (code := screen.read_code()) not in scanned and code)
        scanned.add(url)
        visit = phone.scan(url)
        assert visit.session.code.request_type == {"create": "mc", "get": "ga"}[kind]
        assert visit.ending() == "shutdown"
        return page.evaluate("window.outcome")

    with sync_playwright() as playwright:
        environment = os.environ | {"DISPLAY": screen.name}
        browser = playwright.chromium.launch(
            executable_path=program, args=arguments, headless=False, env=environment
        )
        page = browser.new_page(no_viewport=True)
        page.route(f"{ORIGIN}/", lambda route: route.fulfill(content_type="text/html", body="<p>Example"))
        page.goto(f"{ORIGIN}/")
        yield ask
        browser.close()


def test_chromium_registers_and_signs_in_with_prf_on_the_virtual_phone(ask_chromium, phone):
    selection = {"residentKey": "required", "userVerification": "required"}
    options = creation_options(authenticatorSelection=selection, extensions={"prf": {}})
    expected = {"expected_origin": ORIGIN, "expected_rp_id": RP_ID, "require_user_verification": True}
    challenge = base64url_to_bytes(options["challenge"])

    made = ask_chromium("create", options)
    record = webauthn.verify_registration_response(credential=made, expected_challenge=challenge, **expected)
    assert record.credential_backed_up
    assert "hybrid" in made["response"]["transports"]
    assert made["clientExtensionResults"]["prf"] == {"enabled": True}

    prf = {"evalByCredential": {made["id"]: {"first": bytes_to_base64url(b"input")}}}
    allowed = [{"type": "public-key", "id": made["id"], "transports": ["hybrid"]}]
    signed = ask_chromium(
        "get", {"challenge": options["challenge"], "allowCredentials": allowed, "extensions": {"prf": prf}}
    )
    webauthn.verify_authentication_response(
        credential=signed,
        expected_challenge=challenge,
        credential_public_key=record.credential_public_key,
        credential_current_sign_count=0,
        **expected,
    )
    (passkey,) = phone.authenticator.passkeys
    secret = hmac.digest(passkey.prf_key, sha256(b"WebAuthn PRF\0input").digest(), "sha256")
    assert signed["clientExtensionResults"]["prf"] == {"results": {"first": bytes_to_base64url(secret)}}
