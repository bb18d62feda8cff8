"""The virtual phone, with a tunnel server on loopback. It runs only inside tests/rigs/offline.py.

    visit = phone.scan(url)                      # Advertises, and serves whoever comes to the tunnel.
    phone.scan(url, tamper=lambda n, m: [m, m])  # What the server delivers for the phone's nth message.
    visit.ending()                               # "shutdown", or "closed" without one.

The server's root is trusted through OpenSSL's own SSL_CERT_FILE.
"""

import itertools
import ssl
import threading
from concurrent.futures import Future
from http import HTTPStatus

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from bridge.virtual import certificates
from bridge.virtual.keys import SigningKey
from bridge.virtual.phone import PhoneAuthenticator, PhoneSession
from tests.rigs.offline import DOMAIN, DOMAIN_NUMBER, is_offline

PATIENCE = 60
ROUTING_ID = b"\xab\x0c\xef"
HANDSHAKE, POST_HANDSHAKE, UPDATE, REPLY = range(4)  # The phone's messages, in order.


class Visit:
    """One scan of a code, and the phone's end of its tunnel."""

    def __init__(self, session, tamper):
        self.session = session
        self.path = f"/cable/connect/{ROUTING_ID.hex().upper()}/{session.code.secret.tunnel_id.hex().upper()}"
        self._tamper, self._numbers, self._ended = tamper, itertools.count(), Future()

    def serve(self, websocket):
        self._websocket = websocket
        try:
            self.session.serve(self)
        except ConnectionClosed:
            self._ended.set_result("closed")
        except Exception as error:  # noqa: BLE001 - Raised by `ending`.
            self._ended.set_exception(error)
        else:
            self._ended.set_result("shutdown")

    def recv(self):
        return self._websocket.recv(PATIENCE)

    def send(self, message):
        for delivered in self._tamper(next(self._numbers), message):
            self._websocket.send(delivered)

    def leave(self):
        self._websocket.close()

    def ending(self):
        return self._ended.result(PATIENCE)


class Phone:
    def __init__(self, bluez, folder):
        self.authenticator = PhoneAuthenticator()
        self.root = certificates.Issuer.root()
        self.requests = []  # Every HTTP request that reached the server.
        self.redirect = None  # Where the server sends them instead.
        self._bluez, self._folder, self._visits = bluez, folder, {}
        self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.present_certificate()
        self.server = serve(
            lambda websocket: self._visits[websocket.request.path].serve(websocket),
            "127.0.0.1",
            443,
            ssl=self._tls,
            subprotocols=["fido.cable"],
            process_request=self._admit,
            open_timeout=PATIENCE,
        )
        self._thread = threading.Thread(target=self.server.serve_forever, daemon=True)
        self._thread.start()

    @property
    def user(self):
        return self.authenticator.user

    def present_certificate(self, name=DOMAIN, issuer=None, **fields):
        key, file = SigningKey.generate(), self._folder / "tunnel.pem"
        names = certificates.extension(x509.SubjectAlternativeName([x509.DNSName(name)]))
        certificate = (issuer or self.root).issue(key, extensions=[names], **fields)
        private = key.private_key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        file.write_text(certificates.pem(certificate) + private.decode())
        self._tls.load_cert_chain(file)

    def scan(self, url, *, tamper=lambda number, message: [message], domain=DOMAIN_NUMBER, near=True):
        visit = Visit(PhoneSession(self.authenticator, url, domain, ROUTING_ID), tamper)
        self._visits[visit.path] = self.visit = visit
        if near:
            self.advertise()
        return visit

    def advertise(self):
        self._bluez.advertise(self.visit.session.advert)

    def stop_server(self):
        self.server.shutdown()
        self._thread.join(PATIENCE)

    def forget_tunnels(self):
        self._visits.clear()

    def _admit(self, websocket, request):
        self.requests.append(request)
        if self.redirect:
            response = websocket.respond(HTTPStatus.FOUND, "")
            response.headers["Location"] = self.redirect
            return response
        return None if request.path in self._visits else websocket.respond(HTTPStatus.NOT_FOUND, "")


def spoil(target, change):
    """A `tamper` that puts the list `change(message)` in place of one message."""
    return lambda number, message: change(message) if number == target else [message]


@pytest.fixture
def phone(bluez, tmp_path, monkeypatch):
    assert is_offline(), "This test needs its own network. Run it with `python -m tests.rigs.offline`."
    rig = Phone(bluez, tmp_path)
    (tmp_path / "roots.pem").write_text(certificates.pem(rig.root.certificate))
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "roots.pem"))
    yield rig
    rig.stop_server()
