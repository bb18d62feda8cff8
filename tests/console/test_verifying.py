"""The views of assertions, attestations and trust anchors."""

import json
import re

import pytest
from cryptography.hazmat.primitives import serialization
from playwright.sync_api import expect

from bridge.console.server import STATIC
from bridge.virtual.attest import anchors
from bridge.virtual.certificates import Issuer, der, name, pem
from tests.console.rig import MARKUP

pytestmark = pytest.mark.browser


def test_the_first_click_on_evaluate_succeeds(person):
    person.visit("Assertions")
    person.press("Evaluate")
    person.sees("Assertion verified")


def test_a_stored_assertion_passes_once_and_replay_says_why_not_twice(person):
    person.visit("Assertions")
    person.open_tab("Stored")
    person.sees("No credentials are stored")
    person.press("Load the presets")
    person.choose("Credential", "packed-eddsa")
    person.press("Evaluate")
    person.sees("Assertion verified", "Signature: pass", "User present: Yes", "RP ID hash")
    person.check_accessibility()
    person.press("Evaluate")
    person.sees("Assertion rejected", "sign_count_not_increased", "Sign count: fail")
    person.press("Replay")
    person.sees("counter_regression", "Stored record and submission", "User present: Yes")
    person.check_accessibility()


def test_pasted_json_is_checked_before_it_is_sent(person, daemon):
    person.visit("Assertions")
    person.open_tab("Inline")
    person.press("Insert an example")
    expect(person.field("Request as JSON")).not_to_be_empty()
    request = json.loads(person.field("Request as JSON").input_value())

    def evaluate(text):
        person.type("Request as JSON", text)
        person.press("Evaluate")

    evaluate('{"rpId": ')
    person.sees("This is not JSON")
    expect(person.field("Request as JSON")).to_be_focused()
    evaluate(json.dumps(request | {"origin": None}))
    person.sees("Add what is missing: origin.")
    person.check_accessibility()
    assert daemon.audit("fido2.evaluate") == []

    evaluate(json.dumps(request))
    person.sees("Assertion verified")
    evaluate(json.dumps(request | {"signCount": -1}))
    person.sees("invalid_request", "No result yet")
    evaluate(json.dumps(request | {"origin": "https://other.presets.fido-bridge.example"}))
    person.sees("Assertion rejected", "Origin: fail", "Wanted")


def test_an_attestation_is_generated_and_replayed_in_each_way(person):
    person.visit("Attestations")
    person.choose("Format", "tpm")
    person.type("Challenge", "not base64!")
    person.press("Generate")
    person.sees("must be base64url")
    person.type("Challenge", "A" * 43)
    person.press("Store it for replay", "checkbox")
    person.press("Generate")
    person.sees("Attestation generated", "Stored as")
    person.check_accessibility()
    made = json.loads(person.field("Attestation as JSON").inner_text())
    assert (made["format"], made["challenge"]) == ("tpm", "A" * 43)
    person.press("Verify it")
    person.sees(
        "Attestation verified", "leads to a trusted root", "Matched", "fido-bridge test root test-p256"
    )

    person.open_tab("Replay")
    person.press("Replay")
    person.sees("leads to no trusted root")
    person.check_accessibility()
    person.choose("Trust", "Test root, RSA")
    person.press("Replay")
    person.sees("Attestation rejected")

    person.open_tab("Manual")
    person.press("Replay")
    person.sees("The RP ID is missing")
    person.type("RP ID", made["rpId"])
    person.type("Origin", made["origin"])
    person.type("Challenge", made["challenge"])
    person.type("Credential ID", made["credential"]["id"])
    person.type("Client data", made["clientDataJSON"])
    person.type("Attestation object", made["attestationObject"])
    person.choose("Trust", "A root")
    person.upload("Root certificate", made["roots"][0].encode())
    person.press("Replay")
    person.sees("leads to a trusted root")
    person.check_accessibility()

    person.open_tab("Inline")
    person.type("Request as JSON", json.dumps(made | {"challenge": "B" * 42 + "A"}))
    person.press("Replay")
    person.sees("Attestation rejected", "Challenge: fail")


def test_an_uploaded_authority_signs_and_its_key_is_forgotten(person):
    root = Issuer.root(subject=name(MARKUP, unit=None))
    secret = root.key.private_key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    person.visit("Attestations")
    person.choose("Anchor", "My own")
    person.upload("Certificate", pem(root.certificate).encode())
    person.upload("Private key", secret)
    person.press("Generate")
    person.press("Verify it")
    person.sees("leads to a trusted root", MARKUP)
    expect(person.field("Private key")).to_have_value("")
    assert secret.decode().splitlines()[1] not in person.page.content()


def test_anchors_are_uploaded_as_people_save_them_and_removed(person, daemon):
    first, second, third = (Issuer.root(subject=name(each)).certificate for each in (MARKUP, "Two", "Three"))
    person.visit("Trust anchors")
    person.sees("Age", "bundled")
    person.press("Add a certificate")
    person.upload("Certificate file", b"not a certificate")
    person.press("Add")
    person.sees("invalid_certificate")
    person.check_accessibility()
    person.press("Cancel")

    saved = {
        MARKUP: pem(first).encode("utf-8-sig"),
        "Two": pem(second).replace("\n", "\r\n").encode("utf-16"),
        "Three": der(third),
    }
    for common_name, content in saved.items():
        person.press("Add a certificate")
        person.upload("Certificate file", content)
        person.press("Add")
        expect(person.find("button", f"Remove {common_name}")).to_be_visible()
    person.check_accessibility()
    person.press(f"Remove {MARKUP}")
    person.press("Remove")
    expect(person.page.get_by_text(MARKUP)).to_have_count(0)
    assert {anchor.name for anchor in daemon.bridge.trust.anchors.all()} == {"Two", "Three"}

    person.press("Load the presets")
    person.sees("Added 11 credentials and 11 attestations")


def test_the_page_offers_each_test_anchor_that_the_daemon_has():
    choices = (STATIC / "views/attestations/choices.js").read_text()
    assert set(re.findall(r'"(test-\w+)"', choices)) == set(anchors.PRESETS)
