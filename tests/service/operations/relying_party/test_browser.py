"""Chromium and its own virtual authenticator, neither of which we wrote, against the routes."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from bridge.wire.errors import BridgeError
from tests.rigs.browser import chromium, page, plug_in_authenticator  # noqa: F401

pytestmark = pytest.mark.browser


class Site(BaseHTTPRequestHandler):
    """Serves the page, and passes its requests on to the daemon."""

    def do_GET(self):
        self.reply(200, "text/html", Path(__file__).with_name("page.html").read_bytes())

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        try:
            status, reply = 200, self.server.bridge.request("POST", self.path, body)
        except BridgeError as error:
            status, reply = error.status, {"error": error.to_json()}
        self.reply(status, "application/json", json.dumps(reply).encode())

    def log_message(self, *_):
        """A late request for the icon would print outside the test."""

    def reply(self, status, kind, content):
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.end_headers()
        self.wfile.write(content)


@pytest.fixture
def site(daemon, page):  # noqa: F811
    with ThreadingHTTPServer(("127.0.0.1", 0), Site) as server:
        server.bridge = daemon.client
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        page.goto(f"http://localhost:{server.server_port}/")
        yield page
        server.shutdown()


def run(site, function, **start):
    return site.evaluate(f"start => {function}(start)", start)


def test_chromium_registers_and_signs_in_with_and_without_a_name(site, daemon):
    plug_in_authenticator(site)
    registered = run(site, "register", userName="zoë", residentKey="required", attestation="direct")
    assert registered["verification"]["attestationFormat"] == "packed", registered
    assert run(site, "register", userName="zoë") == {"error": "InvalidStateError"}

    for start in ({"userName": "zoë"}, {"userVerification": "required"}):
        assert run(site, "signIn", **start).get("user") == registered["user"]
    [record] = daemon.bridge.store.credentials.page().items
    assert (record.discoverable, record.transports, record.sign_count > 2) == (True, ["usb"], True)

    daemon.client.request("POST", f"/fido2/credentials/{registered['credentialId']}/revoke")
    assert run(site, "signIn") == {"error": "credential_revoked"}


def test_chromium_registers_and_signs_in_with_a_u2f_key(site):
    plug_in_authenticator(site, protocol="u2f", hasResidentKey=False, hasUserVerification=False)
    registered = run(site, "register", userName="bob", attestation="direct")
    assert registered["verification"]["attestationFormat"] == "fido-u2f", registered
    assert run(site, "signIn", userName="bob").get("user") == registered["user"]
