"""A key that gives one false reply in the middle of an operation, which must then end with a named error.

An input is one byte that picks the operation, one that picks the reply, and the reply to give instead.
"""

import json
from contextlib import contextmanager
from copy import deepcopy
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from fido2.hid import CAPABILITY, CTAPHID
from msgspec.structs import asdict

from bridge.service.config.settings import Config, PromptsConfig, TransportsConfig
from bridge.service.context import Bridge
from bridge.service.dispatch import Dispatch
from bridge.virtual.authenticator import Authenticator, profiles
from bridge.wire import codec
from tests.fuzz.target import Target
from transports.connection import FramedConnection
from transports.device import DeviceInfo

PIN = "4821-fido"
MOST_COMMANDS = 1000  # In one operation. More means that the key can keep the daemon busy.
SALT = "A" * 43


class _Key:
    """A `Device` with no framing."""

    def __init__(self, authenticator):
        self.info = DeviceInfo("key", "usb", "Key", "key", virtual=True)
        self.authenticator = authenticator
        self.exchanges, self.false_replies = [], {}

    @contextmanager
    def open(self, deadline, *, on_status=None, on_exchange=None):
        yield _Connection(self, deadline, on_status, on_exchange)

    def answer(self, command, request):
        assert len(self.exchanges) < MOST_COMMANDS
        ask = self.authenticator.cbor if command == CTAPHID.CBOR else self.authenticator.u2f
        reply = self.false_replies.get(len(self.exchanges), ask(request))
        self.exchanges.append((command, request, reply))
        return reply


class _Connection(FramedConnection):
    def __init__(self, key, deadline, on_status, on_exchange):
        super().__init__(key.info.id, deadline, on_status, on_exchange)
        self._key = key

    @property
    def capabilities(self):
        return CAPABILITY.CBOR if self._key.authenticator.profile.ctap2 else 0

    def _exchange(self, command, request):
        return self._key.answer(command, request)


def _create(user="AQ", **members):
    options = {
        "rp": {"name": "Example"},
        "user": {"id": user, "name": "alice", "displayName": "Alice"},
        "pubKeyCredParams": [{"type": "public-key", "alg": -7}],
        "attestation": "direct",
    }
    return _ceremony("create", **options, **members)


def _ceremony(route, **options):
    body = {"origin": "https://example.com", "device": "key", "publicKey": {"challenge": SALT, **options}}
    return "POST", f"/credentials/{route}", body


def _admin(path, **body):
    return "POST", f"/devices/key/{path}", {"confirm": "key", **body}


def _passkey(user):
    extensions = {
        "credProps": True,
        "credBlob": "AQ",
        "minPinLength": True,
        "largeBlob": {"support": "required"},
        "prf": {"eval": {"first": SALT}},
    }
    return _create(user, authenticatorSelection={"residentKey": "required"}, extensions=extensions)


def _allowing(*identifiers):
    return [{"type": "public-key", "id": identifier} for identifier in identifiers]


class _Stage:
    def __init__(self):
        self._folder = TemporaryDirectory()
        self.bridge = Bridge(
            Config(
                state_dir=Path(self._folder.name),
                transports=TransportsConfig(usb=False, nfc=False),
                prompts=PromptsConfig(pinentry=False, notifications=False),
            )
        )
        self._counts = count(10, 10)
        self.scenes = [*self._ctap2_scenes(), *self._u2f_scenes()]

    def _ctap2_scenes(self):
        key = Authenticator(profiles.FULL.with_options(uv=False, bioEnroll=False), pin=PIN)
        alice, _ = (self._prepare(key, _passkey(user))["credential"]["id"] for user in ("AQ", "Ag"))
        self._prepare(key, _admin("large-blobs/write", credentialId=alice, blob=SALT))
        reading = {"prf": {"eval": {"first": SALT}}, "largeBlob": {"read": True}, "getCredBlob": True}
        requests = [
            ("GET", "/devices/key", None),
            ("GET", "/devices/key/retries", None),
            ("GET", "/devices/key/settings", None),
            _create(excludeCredentials=_allowing(SALT)),
            _passkey("Aw"),
            _ceremony("get", allowCredentials=_allowing(SALT, alice), extensions=reading),
            _ceremony("get", allowCredentials=_allowing(alice), extensions={"largeBlob": {"write": SALT}}),
            _ceremony("get"),
            _admin("passkeys/list"),
            _admin("passkeys/rename", credentialId=alice, userName="bob"),
            _admin("passkeys/delete", credentialId=alice),
            _admin("large-blobs/list"),
            _admin("fingerprints/enroll", name="thumb"),
            _admin("pin/change", newPin="another PIN"),
            _admin("settings", settings={"alwaysUv": True}),
        ]
        yield from self._scenes(key, requests)
        self._prepare(key, _admin("fingerprints/enroll", name="thumb"))
        yield from self._scenes(
            key, [_admin("fingerprints/list"), _ceremony("get", userVerification="required")]
        )

    def _u2f_scenes(self):
        key = Authenticator(profiles.U2F_ONLY)
        made = self._prepare(key, _create())["credential"]["id"]
        return self._scenes(key, [_create(), _ceremony("get", allowCredentials=_allowing(made))])

    def _scenes(self, key, requests):
        return [(key.profile, deepcopy(key.state), request) for request in requests]

    def _prepare(self, authenticator, request):
        ending = self._perform(_Key(authenticator), *request)
        assert ending["event"] == "result", ending
        return ending

    def play(self, scene, false_replies):
        """The last event, and what the key was asked and answered."""
        profile, state, request = self.scenes[scene % len(self.scenes)]
        key = _Key(Authenticator(profile))
        for name, value in asdict(deepcopy(state)).items():
            setattr(key.authenticator.state, name, value)
        for credential in key.authenticator.state.credentials:
            credential.sign_count = next(self._counts)  # The store remembers earlier plays.
        key.false_replies = false_replies
        return self._perform(key, *request), key.exchanges

    def _perform(self, key, method, path, body):
        events = []

        def listen(event):
            events.append(event)
            if answer := {"pin": {"pin": PIN}, "account": {"account": 0}}.get(event["event"]):
                reply = Dispatch(self.bridge, None, "POST", f"/api/v1/prompts/{event['prompt']}")
                reply.perform(json.dumps(answer).encode())

        body = {"prompts": ["pin", "account"], "attended": True, **(body or {})}
        self.bridge.ring.monitor.attach(key)
        try:
            dispatch = Dispatch(self.bridge, None, method, f"/api/v1{path}")
            events.append(dispatch.stream(json.dumps(body).encode(), listen))
        finally:
            self.bridge.ring.monitor.detach(key)
        codec.encode(events)
        if events[-1]["event"] == "result":  # Nothing of the key's may take the place of a declared type.
            codec.convert(events[-1], dispatch.operation.reply_type)
        return events[-1]


_stage = cache(_Stage)


def false_reply(data):
    scene, step = data[:2].ljust(2, b"\0")
    ending, _ = _stage().play(scene, {step: data[2:]})
    assert ending.get("error", {}).get("reasonCode") != "internal_error", ending
    return ending["event"] == "result"


@cache
def conversations():
    """For each operation, its commands, requests and replies with an honest key."""
    played = [_stage().play(scene, {}) for scene in range(len(_stage().scenes))]
    for ending, _ in played:
        assert ending["event"] == "result", ending
    return [exchanges for _, exchanges in played]


def seeds():
    return [
        bytes([scene, step]) + reply
        for scene, conversation in enumerate(conversations())
        for step, (_, _, reply) in enumerate(conversation)
    ]


TARGETS = {"replies": Target(false_reply, seeds, ("bridge.client", "bridge.ctap", "fido2.ctap"), cbor_from=3)}
