import json
import socket
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from bridge.client.config import ClientConfig
from bridge.client.webauthn import related_origins
from bridge.verify.origins import parse_origin
from bridge.virtual.certificates import Issuer, extension, pem
from bridge.virtual.keys import SigningKey
from tests.client.bench import PATIENCE, RP_ID, refused
from transports.deadline import Deadline

CALLER = "https://example.org"
WELL_KNOWN = "/.well-known/webauthn"
JSON = {"Content-Type": "application/json; charset=utf-8"}


def document(*origins):
    return 200, JSON, json.dumps({"origins": origins}).encode()


class Site(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.headers)
        page = self.server.pages[self.path]
        status, headers, body = page() if callable(page) else page
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def site(bench, tmp_path, monkeypatch):
    """The RP ID's web server, on loopback. Every name leads to it."""
    root, key = Issuer.root(), ec.generate_private_key(ec.SECP256R1())
    names = extension(x509.SubjectAlternativeName([x509.DNSName(RP_ID)]))
    secret = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    leaf = root.issue(SigningKey.from_private_key(key), extensions=[names])
    (tmp_path / "server.pem").write_text(pem(leaf) + secret.decode())
    (tmp_path / "ca.pem").write_text(pem(root.certificate))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "server.pem")
    with ThreadingHTTPServer(("127.0.0.1", 0), Site) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        server.pages, server.requests = {WELL_KNOWN: document(CALLER)}, []
        server.handle_error = lambda *arguments: None  # The client hangs up on some pages.
        address = [(socket.AF_INET, socket.SOCK_STREAM, 0, "", server.server_address)]
        monkeypatch.setattr(socket, "getaddrinfo", lambda *arguments: address)
        bench.config = ClientConfig(related_origins=True, related_origins_ca_file=str(tmp_path / "ca.pem"))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_listed_origin_may_use_the_rp_id(bench, site):
    bench.key()
    made = bench.create(origin=CALLER)
    assert bench.get(made, origin=CALLER).verified.client_data.origin == CALLER
    assert not {"Cookie", "Referer", "Origin"} & set(site.requests[0])


def test_nothing_is_fetched_for_the_rp_ids_own_origin_or_unless_configured(bench, site):
    bench.key()
    bench.create()
    bench.config = ClientConfig()
    with refused("invalid_rp_id"):
        bench.create(origin=CALLER)
    assert not site.requests


def test_unlisted_origin_never_reaches_the_key(bench, site):
    key = bench.key()
    with refused("unrelated_origin"):
        bench.create(origin="https://example.net")
    assert not key.authenticator.log


def test_redirect_within_https_is_followed(bench, site):
    bench.key()
    site.pages = {WELL_KNOWN: (302, {"Location": "/moved"}, b""), "/moved": document(CALLER)}
    assert bench.create(origin=CALLER).id


BAD_PAGES = {
    "status is 404": (404, *document(CALLER)[1:]),
    "content type": (200, {"Content-Type": "text/html"}, document(CALLER)[2]),
    "larger than": document(CALLER, "x" * related_origins.MAX_BYTES),
    "malformed": (200, JSON, b"<html>"),
    "Expected `str`": document(CALLER, 7),
    "away from https": (302, {"Location": "http://localhost/"}, b""),
    "IP address": (302, {"Location": "https://192.0.2.1/"}, b""),
    "Hostname mismatch": (302, {"Location": "https://example.net/"}, b""),
    "more than 5": (302, {"Location": WELL_KNOWN}, b""),
}


@pytest.mark.parametrize("problem", BAD_PAGES)
def test_unfit_document_is_refused_with_its_fault(bench, site, problem):
    site.pages[WELL_KNOWN] = BAD_PAGES[problem]
    with refused("related_origins_unavailable") as caught:
        bench.create(origin=CALLER)
    assert problem in caught.value.message


def test_untrusted_certificate_is_refused(bench, site):
    bench.config = ClientConfig(related_origins=True)
    with refused("related_origins_unavailable"):
        bench.create(origin=CALLER)
    assert not site.requests


@pytest.mark.parametrize("ending", ["related_origins_unavailable", "cancelled"])
def test_server_that_stalls_is_given_up(bench, site, monkeypatch, ending):
    deadline, over = Deadline(PATIENCE), threading.Event()

    def stall():
        if ending == "cancelled":
            deadline.cancel()
        over.wait(PATIENCE)
        return document(CALLER)

    site.pages[WELL_KNOWN] = stall
    monkeypatch.setattr(related_origins, "MAX_SECONDS", PATIENCE if ending == "cancelled" else 0.2)
    with refused(ending):
        bench.create(origin=CALLER, deadline=deadline)
    over.set()


@pytest.mark.parametrize(
    ("before", "listed"),
    [
        ([f"https://site{number}.com" for number in range(4)], True),
        ([f"https://site{number}.com" for number in range(5)], False),
        ([f"https://www.site.{suffix}" for suffix in ("com", "de", "co.uk", "fr", "nl", "it")], True),
        (["https://example.de", *(f"https://site{number}.com" for number in range(9))], True),
        (["nonsense", "https://com", "https://192.0.2.1", *(f"https://{name}.com" for name in "abcd")], True),
    ],
)
def test_only_the_first_five_labels_count(before, listed):
    assert related_origins.is_listed(parse_origin(CALLER), [*before, CALLER]) is listed
