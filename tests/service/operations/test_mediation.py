import cbor2
import pytest

from bridge.verify.base64url import decode, encode
from tests.client.bench import refused
from tests.rigs.daemon import ORIGIN


@pytest.fixture
def untouched(daemon):
    """A started registration, and a response to it without user presence."""
    daemon.plug()
    start = {"origin": ORIGIN, "userName": "zoe", "timeout": "0", "algorithms": ["-7"]}
    started = daemon.client.request("POST", "/register/start", start)
    assert started["publicKey"]["timeout"] == 300_000
    credential = daemon.client.create(ORIGIN, started["publicKey"])["credential"]
    attestation = cbor2.loads(decode(credential["response"]["attestationObject"]))
    data = bytearray(attestation["authData"])
    data[32] &= ~1
    credential["response"]["attestationObject"] = encode(cbor2.dumps(attestation | {"authData": bytes(data)}))
    return started, credential


def test_only_conditional_mediation_waives_presence_in_a_replay(daemon, untouched):
    started, credential = untouched
    challenge = started["publicKey"]["challenge"] + "="
    body = {"rpId": "example.com", "origin": ORIGIN, "challenge": challenge, "credential": credential}
    for mediation in ("conditional", "optional", None, 5):
        verdict = daemon.client.request("POST", "/webauthn/attest/replay", body | {"mediation": mediation})
        assert verdict["reasonCode"] == (None if mediation == "conditional" else "user_not_present")


def test_a_conditional_registration_finishes_without_presence(daemon, untouched):
    finish = {"attemptId": untouched[0]["attemptId"], "credential": untouched[1], "mediation": "conditional"}
    assert daemon.client.request("POST", "/register/finish", finish)["user"]["name"] == "zoe"


def test_any_other_registration_needs_presence(daemon, untouched):
    finish = {"attemptId": untouched[0]["attemptId"], "credential": untouched[1]}
    with refused("user_not_present"):
        daemon.client.request("POST", "/register/finish", finish)
