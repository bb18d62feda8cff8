"""An app that uses the bridge as its relying party, and keys whose every answer a test can choose."""

import json
import secrets

import pytest

from bridge.verify import base64url
from bridge.virtual.attest.registration import GeneratedCredential
from bridge.virtual.authdata import FlagBits
from bridge.virtual.keys import SigningKey
from tests.rigs.daemon import ORIGIN

RP_ID = "example.com"


class Passkey:
    def __init__(self, credential_id=None, rp_id=RP_ID):
        self.credential = GeneratedCredential(
            rp_id, credential_id or secrets.token_bytes(40), SigningKey.generate()
        )
        self.id = base64url.encode(self.credential.id)
        self.user_handle = None
        self.count = 0

    def create(self, started, origin=ORIGIN, flags=FlagBits.UP):
        self.user_handle = started["publicKey"].get("user", {}).get("id")
        client_data = _client_data("webauthn.create", started, origin)
        return self.credential.register(client_data, flags).to_json("none", {}, ["usb"])

    def get(self, started, origin=ORIGIN, flags=FlagBits.UP, count=None):
        self.count = self.count + 1 if count is None else count
        response = self.credential.assertion(_client_data("webauthn.get", started, origin), flags, self.count)
        response["response"]["userHandle"] = self.user_handle
        return response


def _client_data(kind, started, origin):
    return json.dumps(
        {"type": kind, "challenge": started["publicKey"]["challenge"], "origin": origin}
    ).encode()


class App:
    def __init__(self, daemon):
        self.client, self.store = daemon.client, daemon.bridge.store

    def start(self, ceremony, name=None, **members):
        return self.client.request(
            "POST", f"/{ceremony}/start", {"origin": ORIGIN, "userName": name} | members
        )

    def finish(self, ceremony, started, credential):
        body = {"attemptId": started["attemptId"], "credential": credential}
        return self.client.request("POST", f"/{ceremony}/finish", body)

    def register(self, name, key=None):
        key, started = key or Passkey(), self.start("register", name)
        self.finish("register", started, key.create(started))
        return key

    def sign_in(self, name, key, **answer):
        started = self.start("auth", name)
        return self.finish("auth", started, key.get(started, **answer))["user"]["name"]


@pytest.fixture
def app(daemon):
    return App(daemon)
