import cbor2
import pytest

from bridge.sdk import BridgeError
from bridge.service.operations.webauthn.attestations import record_of
from bridge.store import Source, transfer
from bridge.verify import base64url
from bridge.virtual.attest.presets import PRESETS
from bridge.wire import codec
from tests.store.samples import refused


def test_list_pages_through_every_attestation(daemon):
    daemon.client.request("POST", "/webauthn/attestations/seed")
    first = daemon.client.request("GET", "/webauthn/attestations", query={"limit": 4})
    rest = daemon.client.request("GET", "/webauthn/attestations", query={"cursor": first["nextCursor"]})

    listed = [each["id"] for each in first["attestations"] + rest["attestations"]]
    assert (listed, rest["nextCursor"]) == (sorted(preset.id for preset in PRESETS), None)


def test_description_has_the_key_the_anchor_and_the_certificates(daemon):
    daemon.client.request("POST", "/webauthn/attestations/seed")
    shown = daemon.client.request("GET", "/webauthn/attestations/tpm-rs256")

    expected = {
        "format": "tpm",
        "keyType": "RS256",
        "signCount": 0,
        "transports": ["internal"],
        "seeded": True,
    }
    assert shown.items() >= expected.items()
    assert [each["ca"] for each in shown["certificates"]] == [False, True]
    assert [each["name"] for each in shown["trustAnchorSummaries"]] == ["fido-bridge test root test-p256"]
    assert daemon.client.request("POST", "/webauthn/attest/replay", shown["request"])["trust"] == "anchored"


def test_unknown_id_is_404(daemon):
    with pytest.raises(BridgeError) as refused:
        daemon.client.request("GET", "/webauthn/attestations/absent")
    assert (refused.value.status, refused.value.reason_code) == (404, "unknown_attestation")


def import_changed(daemon, **changes):
    record = codec.to_json(record_of("mine", PRESETS[0].generated, Source.IMPORT))
    record |= changes | {"request": record["request"] | changes.get("request", {})}
    registry = {"format": transfer.FORMAT, "version": transfer.VERSION, "attestations": [record]}
    return daemon.client.request("POST", "/fido2/registry/import", registry)


def with_object(change):
    credential = PRESETS[0].generated.to_json()
    encoded = cbor2.dumps(change(cbor2.loads(PRESETS[0].generated.attestation_object)))
    response = credential["response"] | {"attestationObject": base64url.encode(encoded)}
    return {"credential": credential | {"response": response}}


def test_an_import_cannot_break_the_list_or_take_a_presets_id(daemon):
    for changes in [
        {"request": {"credential": None}},
        {"request": with_object(list)},
        {"request": with_object(lambda parts: parts | {"authData": bytes(37)})},
        {"anchor": "no certificate"},
        {"rpId": "example.com"},
        {"id": PRESETS[0].id, "rpId": "example.com", "request": {"rpId": "example.com"}},
    ]:
        with refused("invalid_export"):
            import_changed(daemon, **changes)
    assert import_changed(daemon)["addedCount"] == 1


@pytest.mark.parametrize("statement", [[{"fmt": "none", "attStmt": {}}], {"x5c": [b"junk", 1]}])
def test_a_compound_statement_or_a_broken_certificate_is_still_listed(daemon, statement):
    import_changed(daemon, request=with_object(lambda parts: parts | {"attStmt": statement}))
    [listed] = daemon.client.request("GET", "/webauthn/attestations")["attestations"]
    assert (listed["id"], listed["certificates"]) == ("mine", [])
