import hashlib
import json
from concurrent.futures import ThreadPoolExecutor

import cbor2
import pytest
import webauthn

from bridge.verify import base64url
from bridge.virtual.authenticator import Authenticator, root_pem
from bridge.wire.errors import BridgeError
from tests.rigs.daemon import ORIGIN, creation_options, request_options

MAKE_CREDENTIAL, GET_ASSERTION = 1, 2


class Tampering(Authenticator):
    """A key whose replies to one command go through `change`."""

    command = change = None

    def cbor(self, request, link):
        reply = super().cbor(request, link)
        if request[0] != self.command or reply[0]:
            return reply
        members = cbor2.loads(reply[1:])
        self.change(members)
        return b"\0" + cbor2.dumps(members)


def flipped(signature):
    return signature[:-1] + bytes([signature[-1] ^ 1])


def refusal(call, *arguments, **options):
    with pytest.raises(BridgeError) as caught:
        call(*arguments, **options)
    return caught.value


@pytest.mark.parametrize("nfc", [False, True], ids=["usb", "nfc"])
def test_another_verifier_accepts_the_registration_and_the_sign_in(daemon, nfc):
    key = daemon.plug(nfc=nfc)
    creation = creation_options(attestation="direct")
    made = daemon.client.create(ORIGIN, creation)
    key.replug()
    request = request_options(made)
    signed = daemon.client.get(ORIGIN, request)

    assert made["verification"]["result"] == signed["verification"]["result"] == "pass"
    assert made["verification"]["virtual"] is signed["verification"]["virtual"] is True
    expected = {"expected_origin": ORIGIN, "expected_rp_id": "example.com"}
    registered = webauthn.verify_registration_response(
        credential=made["credential"], expected_challenge=base64url.decode(creation["challenge"]), **expected
    )
    verified = webauthn.verify_authentication_response(
        credential=signed["credential"],
        expected_challenge=base64url.decode(request["challenge"]),
        credential_public_key=registered.credential_public_key,
        credential_current_sign_count=registered.sign_count,
        **expected,
    )
    stored = daemon.bridge.store.credentials.get("example.com", registered.credential_id)
    assert stored.sign_count == verified.new_sign_count > 0


def test_without_attestation_the_reply_does_not_identify_the_key(daemon):
    daemon.plug()
    identified = daemon.client.create(ORIGIN, creation_options(attestation="direct"))["verification"]
    made = daemon.client.create(ORIGIN, creation_options())
    attestation = cbor2.loads(base64url.decode(made["credential"]["response"]["attestationObject"]))
    assert (attestation["fmt"], attestation["attStmt"], attestation["authData"][37:53]) == (
        "none",
        {},
        bytes(16),
    )
    assert identified["authenticatorData"]["aaguid"] not in json.dumps(made)
    assert identified["certificates"]
    assert not made["verification"]["certificates"]


@pytest.mark.parametrize("attestation", ["none", "direct"])
def test_a_false_statement_withholds_the_credential_even_if_it_would_be_stripped(daemon, attestation):
    key = daemon.plug(Tampering()).authenticator
    key.command, key.change = MAKE_CREDENTIAL, lambda reply: reply[3].update(sig=flipped(reply[3]["sig"]))
    error = refusal(daemon.client.create, ORIGIN, creation_options(attestation=attestation))
    assert error.details["verification"]["result"] == "fail"
    assert "credential" not in error.details
    assert daemon.bridge.store.credentials.count() == 0


def test_the_trust_policy_holds_even_where_the_caller_wants_no_attestation(start_daemon):
    daemon = start_daemon("trust: {least_trust: anchored}")
    daemon.plug()
    assert (
        refusal(daemon.client.create, ORIGIN, creation_options()).details["verification"]["result"] == "fail"
    )
    daemon.client.request("POST", "/trust/anchors", {"certificate": root_pem()})
    made = daemon.client.create(ORIGIN, creation_options())
    assert (made["verification"]["result"], made["verification"]["attestationFormat"]) == ("pass", "none")


def test_a_bad_signature_withholds_the_assertion(daemon):
    key = daemon.plug(Tampering()).authenticator
    made = daemon.client.create(ORIGIN, creation_options())
    key.command, key.change = GET_ASSERTION, lambda reply: reply.update({3: flipped(reply[3])})
    error = refusal(daemon.client.get, ORIGIN, request_options(made))
    assert (error.name, error.reason_code) == ("NotAllowedError", "signature_invalid")
    assert daemon.audit()[0].reason_code == "signature_invalid"


def test_a_counter_that_went_back_withholds_the_assertion(daemon):
    daemon.plug()
    made = daemon.client.create(ORIGIN, creation_options())
    credential_id = base64url.decode(made["credential"]["id"])
    daemon.bridge.store.credentials.raise_counter("example.com", credential_id, 1_000_000)
    assert refusal(daemon.client.get, ORIGIN, request_options(made)).reason_code == "sign_count_not_increased"


def test_a_revoked_credential_fails_even_if_the_caller_supplies_its_key(daemon):
    daemon.plug()
    made = daemon.client.create(ORIGIN, creation_options())
    daemon.bridge.store.credentials.revoke("example.com", base64url.decode(made["credential"]["id"]))
    error = refusal(daemon.client.get, ORIGIN, request_options(made), known_credentials=[known(made)])
    assert error.reason_code == "credential_revoked"


def known(made):
    return {
        "id": made["credential"]["id"],
        "publicKey": made["verification"]["authenticatorData"]["publicKey"],
    }


def test_a_credential_made_elsewhere_is_unchecked_until_its_key_is_supplied(daemon):
    daemon.plug()
    made, other = (daemon.client.create(ORIGIN, creation_options()) for _ in range(2))
    daemon.bridge.store.credentials.delete("example.com", base64url.decode(made["credential"]["id"]))

    def result(*credentials):
        reply = daemon.client.get(ORIGIN, request_options(made), known_credentials=credentials)
        return reply["verification"]["result"]

    assert result() == "unchecked"
    assert result(known(made)) == "pass"
    assert refusal(result, known(other) | {"id": made["credential"]["id"]}).reason_code == "signature_invalid"


def test_sign_ins_that_queue_on_one_key_do_not_look_like_a_clone(daemon):
    daemon.plug()
    made = daemon.client.create(ORIGIN, creation_options())
    with ThreadPoolExecutor(10) as pool:
        replies = list(pool.map(lambda _: daemon.client.get(ORIGIN, request_options(made)), range(40)))
    assert len({reply["verification"]["authenticatorData"]["signCount"] for reply in replies}) == 40


@pytest.mark.parametrize(
    ("origin", "rp_id"),
    [
        ("http://example.com", None),
        ("https://example.com", "example.org"),
        ("https://example.co.uk", "co.uk"),
        ("https://127.0.0.1", None),
    ],
)
def test_a_breach_of_the_origin_rules_reaches_no_key(daemon, origin, rp_id):
    key = daemon.plug().authenticator
    assert refusal(daemon.client.create, origin, creation_options(rp={"id": rp_id})).name == "SecurityError"
    assert not key.commands


@pytest.mark.parametrize(
    ("body", "member"),
    [
        ({"publicKey": creation_options()}, "origin"),
        ({"origin": ORIGIN, "publicKey": creation_options(challenge="a b!")}, "publicKey.challenge"),
        ({"origin": ORIGIN, "publicKey": creation_options(user={"name": "a"})}, "publicKey.user.id"),
        ({"origin": ORIGIN, "publicKey": creation_options(extensions="all")}, "publicKey.extensions"),
    ],
)
def test_a_bad_member_is_named(daemon, body, member):
    error = refusal(daemon.client.request, "POST", "/credentials/create", body)
    assert (error.status, error.details["member"]) == (400, member)
    assert member in error.message


def test_a_caller_cannot_have_the_daemon_connect_to_a_socket_of_its_choice(daemon, short_path):
    error = refusal(daemon.client.create, ORIGIN, creation_options(), device=f"socket:{short_path}/key")
    assert error.reason_code == "device_not_found"
    assert "Add it to `devices`" in error.message
    assert not daemon.bridge.ring.monitor.problems()


def test_a_raw_ceremony_is_verified_and_counted_too(daemon):
    daemon.plug()
    digest = base64url.encode(hashlib.sha256(b"data").digest())
    options = creation_options(rp={"id": "pam://desk"}, clientDataHash=digest)
    made = daemon.client.converse("/raw/create", {"publicKey": options})
    options = request_options(made, rpId="pam://desk", clientDataHash=digest)
    signed = daemon.client.converse("/raw/get", {"publicKey": options})
    assert signed["verification"]["result"] == "pass"
    assert daemon.bridge.store.credentials.page().items[0].sign_count > 0


def test_each_ceremony_leaves_one_audit_record_without_the_credentials_id(daemon):
    daemon.plug()
    made = daemon.client.create(ORIGIN, creation_options())
    daemon.client.get(ORIGIN, request_options(made))
    digest = base64url.encode(hashlib.sha256(base64url.decode(made["credential"]["id"])).digest())
    records = [(each.event, each.rp_id, each.credential_id_hash, each.result) for each in daemon.audit()]
    assert records == [(f"credentials.{name}", "example.com", digest, "pass") for name in ("get", "create")]


def test_a_live_attestation_can_be_replayed_from_the_store(daemon):
    daemon.plug()
    daemon.client.create(ORIGIN, creation_options(attestation="direct", extensions={"credProps": True}))
    (stored,) = daemon.bridge.store.attestations.page().items
    assert (
        daemon.client.request("POST", "/webauthn/attest/replay", {"attestationId": stored.id})["result"]
        == "pass"
    )
