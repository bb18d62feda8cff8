"""A program that runs ceremonies, gives up on some, and has py_webauthn check that each reply is its own."""

import time
from dataclasses import dataclass

import cbor2
import webauthn
from webauthn.helpers import base64url_to_bytes
from webauthn.helpers.exceptions import WebAuthnException

from bridge.sdk import BridgeError, Client
from tests.rigs.daemon import creation_options, request_options
from tests.soak.keys import PIN
from tests.verify.responses import field, with_fields

RP_ID = "example.com"
MANNERS = {"streams": 48, "waits": 40, "cancels": 6, "hangs up": 6}
REGISTRATIONS = 0.1
ANY_KEY = 0.15  # The share of sign-ins that name no key, and so race on all of them.
WITH_PIN = 0.3  # Of the sign-ins on a key that has one.
WITH_PHONE = 0.3  # Of the sign-ins that name no key: these offer the phone too.
LATEST_HANG_UP = 0.1


class _Cancel(Exception):
    pass


@dataclass(frozen=True)
class Credential:
    reply: dict
    public_key: bytes


@dataclass
class Outcome:
    """`ending` is `ok`, `gave up`, `wrong reply`, or a reason code."""

    key: str
    manner: str
    ending: str = "ok"
    message: str = ""
    overrun: float = 0.0  # Seconds past its timeout.


class Caller:
    def __init__(self, number, socket, keys, weather):
        self._socket, self._keys, self._plan = socket, keys, weather.plan
        self._random = weather.random(f"caller {number}")
        self._origin = f"https://caller{number}.{RP_ID}"

    def anything(self):
        random = self._random
        (manner,) = random.choices(list(MANNERS), MANNERS.values())
        ceremony = self.register if random.random() < REGISTRATIONS else self.sign_in
        key = random.choice(self._keys)
        if key.spec == "phone" and manner == "waits":  # The code comes as an event.
            manner = "streams"
        return ceremony(key, manner, self._plan.timeout, at_random=True)

    def register(self, key, manner, timeout, *, at_random=False):
        options = creation_options(
            rp={"id": RP_ID, "name": "Example"},
            attestation=self._random.choice(["none", "direct"]),
            authenticatorSelection={"userVerification": "discouraged"},
        )

        def check(reply):
            verified = webauthn.verify_registration_response(**self._expected(_unattested(reply), options))
            if not at_random:  # Few credentials, shared by all callers, make their counters race.
                key.credentials.append(Credential(reply, verified.credential_public_key))

        return self._run("create", key, manner, timeout, {"publicKey": options, "device": key.spec}, check)

    def sign_in(self, key, manner, timeout, *, at_random=False):
        random = self._random
        credential = random.choice(key.credentials)
        with_pin = key.has_pin and manner != "waits" and random.random() < WITH_PIN
        options = request_options(
            credential.reply, rpId=RP_ID, userVerification="required" if with_pin else "discouraged"
        )
        device = None if at_random and random.random() < ANY_KEY else key.spec
        if key.spec == "phone" or (device is None and random.random() < WITH_PHONE):
            options["hints"] = ["hybrid"]

        def check(reply):
            webauthn.verify_authentication_response(
                **self._expected(reply, options),
                credential_public_key=credential.public_key,
                credential_current_sign_count=0,
                require_user_verification=with_pin,
            )

        return self._run("get", key, manner, timeout, {"publicKey": options, "device": device}, check)

    def _expected(self, reply, options):
        return {
            "credential": reply["credential"],
            "expected_challenge": base64url_to_bytes(options["challenge"]),
            "expected_origin": self._origin,
            "expected_rp_id": RP_ID,
        }

    def _run(self, route, key, manner, timeout, body, check):
        body["publicKey"]["timeout"] = int(timeout * 1000)
        body |= {"origin": self._origin, "attended": True, "trace": self._random.random() < 0.05}
        outcome, started = Outcome(key.spec, manner), time.monotonic()
        try:
            reply = self._send(f"/credentials/{route}", body, key, manner, timeout)
        except _Cancel:
            outcome.ending = "gave up"
        except BridgeError as error:
            hung_up = manner == "hangs up" and error.reason_code == "daemon_unreachable"
            outcome.ending, outcome.message = "gave up" if hung_up else error.reason_code, error.message
        outcome.overrun = time.monotonic() - started - timeout
        if outcome.ending == "ok":
            try:
                check(reply)
            except WebAuthnException as error:
                outcome.ending, outcome.message = "wrong reply", repr(error)
        return outcome

    def _send(self, path, body, key, manner, timeout):
        patience = timeout + self._plan.slack + 1
        client = Client(
            self._socket,
            timeout=self._random.uniform(0.001, LATEST_HANG_UP) if manner == "hangs up" else patience,
        )
        if manner == "waits":
            return client.request("POST", path, body)
        if manner == "cancels":
            return client.converse(
                path, body, on_pin=lambda _: None, on_qr=key.scan, on_event=_cancel_at_touch
            )
        return client.converse(path, body, on_pin=lambda _: PIN, on_qr=key.scan)


def _cancel_at_touch(event):
    if event["event"] in ("touch", "waiting", "selected"):
        raise _Cancel


def _unattested(reply):
    """A bit flipped in the certificate's issuer leaves the reply its caller's, but stops py_webauthn."""
    credential = reply["credential"]
    members = cbor2.loads(field(credential, "attestationObject")) | {"fmt": "none", "attStmt": {}}
    return {"credential": with_fields(credential, attestationObject=cbor2.dumps(members))}
