import hashlib
import json
import logging
import threading
from datetime import UTC, datetime

import pytest
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from bridge.sdk import BridgeError
from bridge.service.operations.webauthn import attest as operation
from bridge.verify import base64url
from bridge.virtual.attest.generate import ALGORITHMS
from bridge.virtual.certificates import Issuer, name, pem
from bridge.virtual.keys import SigningKey
from tests.store.samples import race

# RSA keys are slow to derive, and the presets cover them.
QUICK = [
    (fmt, each) for fmt, all_ in ALGORITHMS.items() for each in all_ if each.name[:2] not in ("RS", "PS")
]


def attest(daemon, **request):
    return daemon.client.request("POST", "/webauthn/attest", request)


def replay(daemon, request):
    return daemon.client.request("POST", "/webauthn/attest/replay", request)


def own(certificate, key):
    private_key = key.private_key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return {"certificate": pem(certificate), "privateKey": private_key.decode()}


def test_reply_replays_as_it_is_for_every_format_and_algorithm(daemon):
    for fmt, algorithm in QUICK:
        made = attest(daemon, format=fmt, algorithm=algorithm.label)
        verdict = replay(daemon, made)
        assert (verdict["result"], verdict["trust"]) == ("pass", "anchored"), (fmt, algorithm, verdict)
        assert (verdict["attestationFormat"], verdict["authenticatorData"]["algorithm"]) == (fmt, algorithm)
        assert verdict["trustAnchorSummaries"][0]["id"] == made["trustAnchorId"]


def test_test_anchor_is_not_trusted_unless_the_request_names_it(daemon):
    made = attest(daemon, store=True)
    assert replay(daemon, made | {"roots": None})["trust"] == "unanchored"
    assert replay(daemon, {"attestationId": made["attestationId"]})["trust"] == "unanchored"
    assert replay(daemon, {"attestationId": made["attestationId"], "anchor": "stored"})["trust"] == "anchored"


def test_self_attestation_has_no_chain(daemon):
    made = attest(daemon, anchor="none")
    assert (made["anchorSource"], made["trustAnchorId"], made["certificateChain"]) == ("none", None, [])
    assert replay(daemon, made)["trust"] == "self"


def test_given_values_reach_the_signed_data(daemon):
    aaguid = "01020304-0506-0708-090a-0b0c0d0e0f10"
    made = attest(
        daemon, origin="https://Login.example.org:443/x", rpId="example.org", challenge="AAEC", aaguid=aaguid
    )
    client_data = base64url.decode(made["clientDataJSON"])
    assert (
        json.loads(client_data).items()
        >= {"origin": "https://login.example.org", "challenge": "AAEC"}.items()
    )
    assert base64url.decode(made["clientDataHash"]) == hashlib.sha256(client_data).digest()
    assert replay(daemon, made)["authenticatorData"]["aaguid"] == aaguid


def test_seed_repeats_the_whole_reply(daemon):
    assert attest(daemon, seed="a") == attest(daemon, seed="a") != attest(daemon, seed="b")


def test_operators_key_signs_but_is_neither_returned_nor_logged(daemon, caplog):
    caplog.set_level(logging.DEBUG)
    root = Issuer.root()
    request = own(root.certificate, root.key)

    made = attest(daemon, **request)

    assert (made["anchorSource"], made["roots"]) == ("operator", [request["certificate"]])
    written = repr((made, daemon.audit(), [record.__dict__ for record in caplog.records]))
    assert "fido2.attest" in written
    assert request["privateKey"].splitlines()[1] not in written
    assert replay(daemon, made)["trust"] == "anchored"


def test_certificate_that_would_make_an_invalid_attestation_is_refused(daemon):
    expired, key = Issuer.root(not_after=datetime(2021, 1, 1, tzinfo=UTC)), SigningKey.generate()
    wrong_subject = Issuer.root().issue(key, subject=name(unit="Sales"))
    for request in (own(expired.certificate, expired.key), own(wrong_subject, key)):
        with pytest.raises(BridgeError) as refused:
            attest(daemon, **request)
        assert refused.value.reason_code == "invalid_attestation_anchor"


def test_bad_requests_are_400(daemon):
    for request, code in [
        ({"format": "apple"}, "invalid_request"),
        ({"algorithm": "ROT13"}, "invalid_request"),
        ({"algorithm": 0}, "invalid_request"),
        ({"origin": "http://example.com"}, "invalid_request"),
        ({"origin": "https://example.com", "rpId": "example.org"}, "invalid_request"),
        ({"certificate": "alone"}, "invalid_request"),
        ({"anchor": "unheard-of"}, "invalid_attestation_anchor"),
        ({"format": "tpm", "anchor": "none"}, "unfit_for_format"),
    ]:
        with pytest.raises(BridgeError) as refused:
            attest(daemon, **request)
        assert (refused.value.status, refused.value.reason_code) == (400, code), request


def test_telemetry_has_one_shape_for_success_and_failure(daemon):
    made = attest(daemon, format="tpm")
    with pytest.raises(BridgeError):
        attest(daemon, anchor="unheard-of")

    assert [(event.result, event.fields) for event in daemon.audit("fido2.attest")] == [
        ("error", {"attestationFormat": "packed", "anchorSource": None, "trustAnchorId": None}),
        (
            "ok",
            {"attestationFormat": "tpm", "anchorSource": "preset", "trustAnchorId": made["trustAnchorId"]},
        ),
    ]


def test_attestations_are_generated_one_at_a_time(daemon, monkeypatch):
    generate, busy = operation.generate, threading.Lock()

    def alone(recipe):
        assert busy.acquire(blocking=False)
        try:
            return generate(recipe)
        finally:
            busy.release()

    monkeypatch.setattr(operation, "generate", alone)
    request = {"algorithm": "RS256", "seed": "in turn"}
    replies = race(*[lambda: daemon.client.request("POST", "/webauthn/attest", request)] * 4)
    assert len({reply["publicKey"] for reply in replies}) == 1


def test_trust_anchor_pem_holds_both_the_certificate_and_its_key(daemon):
    root = Issuer.root()
    parts = own(root.certificate, root.key)
    both = parts["privateKey"] + parts["certificate"]
    made = attest(daemon, trustAnchorPem=both)
    assert (made["anchorSource"], made["roots"]) == ("operator", [parts["certificate"]])
    for members in (
        *({"trustAnchorPem": text} for text in ("", "not PEM", *parts.values())),
        {"trustAnchorPem": both, "anchor": "test-p256"},
    ):
        with pytest.raises(BridgeError) as refused:
            attest(daemon, **members)
        assert (refused.value.status, refused.value.details) == (400, {"member": "trustAnchorPem"})


def test_a_preset_gives_the_members_that_are_left_out(daemon):
    presets = {each["id"]: each for each in daemon.client.request("GET", "/fido2/presets")["presets"]}
    for wanted in ("packed-es384", "packed-self", "fido-u2f"):
        assert attest(daemon, presetId=wanted)["credential"] == presets[wanted]["attestReplay"]["credential"]
    made = attest(daemon, presetId="tpm-es256", origin="https://example.org")
    assert (made["format"], made["rpId"]) == ("tpm", "example.org")


def test_format_names_may_have_any_case_and_no_hyphen(daemon, cli):
    for given, wanted in [("PACKED", "packed"), ("FidoU2F", "fido-u2f"), ("ANDROID_KEY", "android-key")]:
        assert attest(daemon, format=given)["format"] == wanted
        assert json.loads(cli("attest", "--format", given).stdout)["format"] == wanted
    with pytest.raises(BridgeError, match="`format` must be one of packed"):
        attest(daemon, format="apple")


def test_an_attestation_too_large_to_read_back_is_not_stored(daemon):
    with pytest.raises(BridgeError, match="shorter `challenge`"):
        attest(daemon, challenge="A" * 140_000, store=True)
    assert daemon.client.request("GET", "/webauthn/attestations")["attestations"] == []
