"""A client, virtual keys on the real framing code, a scripted person, and a relying party that verifies."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime

import pytest

from bridge.client.config import ClientConfig
from bridge.client.interaction import Unattended
from bridge.client.keyring import KeyRing
from bridge.client.options import CreationOptions, RequestOptions
from bridge.client.webauthn.ceremonies import WebAuthnClient
from bridge.client.webauthn.scope import check_scope
from bridge.verify import base64url
from bridge.verify.assertion import verify_assertion
from bridge.verify.registration import verify_registration
from bridge.virtual.authenticator import Authenticator, profiles
from bridge.virtual.wire import virtual_card, virtual_device
from bridge.wire.codec import convert, to_json
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline
from transports.monitor import Monitor

ORIGIN = "https://login.example.com"
RP_ID = "example.com"
PIN = "correct horse"
PATIENCE = 60  # Seconds that only a failing test waits.
b64 = base64url.encode


def creation(
    *, user="alice", uv="discouraged", rk=None, exclude=(), algorithms=(-7,), selection=(), **members
):
    return {
        "rp": {"id": RP_ID, "name": "Example"},
        "user": {"id": b64(user.encode()[:64]), "name": user, "displayName": user.title()},
        "challenge": b64(os.urandom(32)),
        "pubKeyCredParams": [{"type": "public-key", "alg": alg} for alg in algorithms],
        "excludeCredentials": descriptors(exclude),
        "authenticatorSelection": {"userVerification": uv, "residentKey": rk, **dict(selection)},
        **members,
    }


def request(*allowed, uv="discouraged", **members):
    return {
        "rpId": RP_ID,
        "challenge": b64(os.urandom(32)),
        "allowCredentials": descriptors(allowed),
        "userVerification": uv,
        **members,
    }


def descriptors(credentials):
    ids = (entry if isinstance(entry, bytes) else entry.id for entry in credentials)
    return [{"type": "public-key", "id": b64(credential_id)} for credential_id in ids]


def unchanged(result):
    return result


def foreign(count, length=64):
    return [os.urandom(length) for _ in range(count)]


@contextmanager
def refused(code):
    with pytest.raises(BridgeError) as caught:
        yield caught
    assert caught.value.reason.code == code, caught.value.message


class Person(Unattended):
    """Gives `pins` in turn. An entry that is callable is called with the prompt's deadline."""

    def __init__(self, *pins, account=None, attended=True):
        self.pins, self.account, self.attended = list(pins), account, attended
        self.events, self.prompts, self.attempts, self.accounts = [], [], [], []
        self._heard = threading.Condition()

    def notify(self, event):
        with self._heard:
            self.events.append(to_json(event))
            self._heard.notify_all()

    def ask_pin(self, prompt, deadline):
        self.prompts.append(prompt)
        if not self.pins:
            return super().ask_pin(prompt, deadline)
        entry = self.pins.pop(0)
        return entry(deadline) if callable(entry) else entry

    def pin_attempted(self, device, outcome):
        self.attempts.append(outcome)

    def choose_account(self, device, accounts, deadline):
        self.accounts = accounts
        if self.account is None:
            return super().choose_account(device, accounts, deadline)
        return next(index for index, found in enumerate(accounts) if found.name.startswith(self.account))

    def heard(self, event, **members):
        return [seen for seen in self.events if seen.items() >= {"event": event, **members}.items()]

    def wait_for(self, event, **members):
        with self._heard:
            assert self._heard.wait_for(lambda: self.heard(event, **members), PATIENCE), self.events


class Outcome:
    """A ceremony's result, which has passed the verifier."""

    def __init__(self, result, verified):
        self.result, self.verified = result, verified
        self.json = to_json(result.credential)
        self.id = bytes(result.credential.id)
        self.outputs = self.json["clientExtensionResults"]
        self.data = verified.authenticator_data
        self.device = result.device.id


class Bench:
    def __init__(self):
        self.monitor = Monitor(usb=False, nfc=False)
        self.ring = KeyRing(self.monitor)
        self.config = ClientConfig()
        self.records = {}
        self._ports = ExitStack()
        self._threads = ThreadPoolExecutor(8)

    def close(self):
        self.ring.close()
        self._threads.shutdown()
        self._ports.close()

    def key(self, profile=profiles.CTAP_2_1, *, wire=(), **settings):
        authenticator = Authenticator(profile, **settings)
        return self._ports.enter_context(virtual_device(authenticator, quirks=wire, monitor=self.monitor))

    def card(self, profile=profiles.CTAP_2_1, *, wire=(), device_id=None, **settings):
        card = virtual_card(
            Authenticator(profile, **settings), quirks=wire, monitor=self.monitor, device_id=device_id
        )
        return self._ports.enter_context(card)

    def start(self, call, *arguments, **keywords):
        return self._threads.submit(call, *arguments, **keywords)

    def create(self, person=None, on=None, *, deadline=None, origin=ORIGIN, **options):
        parsed = convert(creation(**options), CreationOptions)
        result = self.client(person, on, deadline).create(check_scope(origin, parsed, self.config), parsed)
        verified = verify_registration(to_json(result.credential), result.expected, at=datetime.now(UTC))
        self.records[bytes(result.credential.id)] = verified.record(bytes(parsed.user.id))
        return Outcome(result, verified)

    def get(self, *allowed, person=None, on=None, deadline=None, origin=ORIGIN, accept=None, **options):
        parsed = convert(request(*allowed, **options), RequestOptions)
        scope = check_scope(origin, parsed, self.config)
        result = self.client(person, on, deadline).get(scope, parsed, accept or unchanged)
        record = self.records[bytes(result.credential.id)]
        return Outcome(result, verify_assertion(to_json(result.credential), result.expected, record))

    def client(self, person=None, on=None, deadline=None):
        device = on if on is None or isinstance(on, str) else on.info.id
        return WebAuthnClient(
            self.ring, person or Unattended(), deadline or Deadline(PATIENCE), device, self.config
        )
