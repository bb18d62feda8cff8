"""Fuzzes a daemon's socket with schemathesis: `python -m tests.fuzz api`.

The file's name keeps it out of the suite. It runs only in a network that has nothing but loopback.
"""

import json
import os
import socket
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, settings
from schemathesis.core import NotSet
from schemathesis.specs.openapi.checks import content_type_conformance, response_schema_conformance
from urllib3 import HTTPConnectionPool
from urllib3.connection import HTTPConnection

from bridge.service import openapi
from bridge.service.catalog import PREFIX, catalog
from tests.rigs.daemon import ORIGIN, DaemonProcess, creation_options

EXAMPLES = int(os.environ.get("EXAMPLES", "50"))
CONFIG = {
    "devices": ["virtual"],
    "transports": {"usb": False, "nfc": False},
    "prompts": {"pinentry": False, "notifications": False},
    "client": {"related_origins": False},
}
ENDLESS = [PREFIX + operation.path for operation in catalog() if operation.streams]
ENROLLING = (f"{PREFIX}/enrollments", f"{PREFIX}/enrollments/whose")

schema = schemathesis.openapi.from_dict(json.loads(json.dumps(openapi.document()))).exclude(path=ENDLESS)


class _ToSocket(requests.adapters.HTTPAdapter):
    """Sends every request to one Unix socket, whatever its URL."""

    def __init__(self, path):
        class Connection(HTTPConnection):
            def _new_conn(self):
                connected = socket.socket(socket.AF_UNIX)
                connected.settimeout(self.timeout)
                connected.connect(str(path))
                return connected

        super().__init__()
        self._pool = HTTPConnectionPool("localhost")
        self._pool.ConnectionCls = Connection

    def get_connection_with_tls_context(self, *_, **__):
        return self._pool


class _Echo(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response((200, 404, 429)[len(self.path) % 3])
        self.end_headers()
        self.wfile.write(self.path.encode())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def mirror():
    """The URL of the only server that the daemon is ever asked to download from."""
    links = json.loads(subprocess.check_output(["ip", "-json", "link", "show", "up"]))
    assert {link["ifname"] for link in links if link} == {"lo"}, "Run this as `python -m tests.fuzz api`."
    with ThreadingHTTPServer(("127.0.0.1", 0), _Echo) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def session(tmp_path_factory, mirror):
    """One daemon for all routes, so that each meets what the others have stored."""
    folder = tmp_path_factory.mktemp("api")
    config = folder / "config.yaml"
    config.write_text(json.dumps(CONFIG | {"trust": {"metadata_url": mirror}}))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FIDO_BRIDGE_SOCKET", str(folder / "bridge.sock"))
        # Nothing else is handed on: no proxy, no desktop.
        env = {"HOME": str(folder), "FIDO_BRIDGE_SOCKET": os.environ["FIDO_BRIDGE_SOCKET"]}
        daemon = DaemonProcess(["--config", config], folder / "log", env=env, cwd=folder)
    try:
        daemon.wait_until_ready()
        for path in ("/fido2/seed", "/webauthn/attestations/seed"):
            daemon.client.request("POST", path)
        with requests.Session() as connected:
            connected.trust_env = False
            connected.adapters = {"": _ToSocket(daemon.socket)}
            yield connected
    finally:
        daemon.kill()
    assert "Traceback" not in daemon.log.read_text(), daemon.log


def _aim(case, mirror):
    """Made-up text is never a key, and seldom an origin. Point most requests past those checks."""
    if case.path.startswith(PREFIX + "/devices/{id}"):
        case.path_parameters = {"id": "virtual"}
    if case.method == "POST" and case.path in ENROLLING and isinstance(case.body, dict | NotSet):
        # Unless a virtual key is named, these wait for a real one.
        given = case.body if isinstance(case.body, dict) else {}
        case.body, case.media_type = given | {"device": "virtual", "skipVirtual": False}, "application/json"
    if not isinstance(body := case.body, dict):
        return
    aims = {"device": "virtual", "confirm": "virtual", "url": mirror + quote(ascii(body.get("url")))}
    if len(str(body)) % 4:
        aims |= {"origin": ORIGIN, "rpId": "example.com", "profile": "default"}
        if isinstance(options := body.get("publicKey"), dict) and case.path == f"{PREFIX}/credentials/create":
            options |= creation_options()  # The required members. The optional ones stay as they were made.
    body |= {name: value for name, value in aims.items() if isinstance(body.get(name), str)}
    if isinstance(body.get("publicKey"), dict):
        body["device"] = "virtual"  # A ceremony that names no key waits for one that suits it.


@schema.parametrize()
@settings(max_examples=EXAMPLES, deadline=None, suppress_health_check=list(HealthCheck))
@pytest.mark.timeout(600)
def test_every_reply_is_documented_and_none_is_an_internal_error(case, session, mirror):
    _aim(case, mirror)
    response = case.call(base_url="http://localhost", session=session, timeout=30)
    assert b'"reasonCode":"internal_error"' not in response.content
    case.validate_response(response, checks=[content_type_conformance, response_schema_conformance])
