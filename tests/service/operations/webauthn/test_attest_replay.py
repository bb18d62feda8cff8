from datetime import UTC, datetime

import pytest

from bridge.sdk import BridgeError
from bridge.virtual.authenticator import Authenticator, profiles
from bridge.virtual.certificates import pem
from tests.rigs.daemon import creation_options
from tests.store.samples import refused
from tests.trust.samples import ATTESTATION_KEY, OTHER_ROOT, ROOT, attested, ours, request
from tests.trust.stored import only_for

ROOTS = [pem(ROOT.certificate)]


def attest_replay(daemon, body):
    return daemon.client.request("POST", "/webauthn/attest/replay", body)


def outcome(daemon, body):
    verdict = attest_replay(daemon, body)
    return verdict["reasonCode"], verdict["trust"]


def test_anchors_can_be_given_by_hand_or_by_name(daemon):
    assert outcome(daemon, request(attested())) == (None, "unanchored")
    assert outcome(daemon, request(attested(), roots=[f"Our root:\r\n{ROOTS[0]}"])) == (None, "anchored")
    daemon.bridge.trust.anchors.add([ours(ROOT), ours(OTHER_ROOT)])
    assert outcome(daemon, request(attested(), anchor="Vendor root")) == (None, "anchored")
    assert outcome(daemon, request(attested(), anchor="Other root")) == ("chain_no_anchor", "unanchored")
    with refused("unknown_anchor"):
        attest_replay(daemon, request(attested(), anchor="No such root"))


def test_at_takes_the_forms_of_iso_8601(daemon):
    response = attested(ROOT.x5c(ATTESTATION_KEY, not_after=datetime(2022, 1, 1, 12, tzinfo=UTC)))
    for at, code in {
        "2022-01-01": None,
        "2022-01-01T11:59:00": None,
        "2022-01-01T20:00:00+09:00": None,
        "2022-01-01T12:01:00.000Z": "chain_expired",
        "2019-01-01T00:00:00Z": "chain_not_yet_valid",
        "0001-01-01": "chain_not_yet_valid",
        "9999-12-31": "chain_expired",
    }.items():
        assert outcome(daemon, request(response, roots=ROOTS, at=at))[0] == code, at


def test_unreadable_member_is_a_400_that_names_it(daemon):
    for member, value, code in [
        ("at", "01/02/2024", "invalid_request"),
        ("at", "0001-01-01T00:00:00+09:00", "invalid_request"),
        ("roots", ["junk"], "invalid_certificate"),
        ("allowCredentials", [{"id": 5}], "invalid_request"),
        *((member, None, "invalid_request") for member in ("rpId", "origin", "challenge", "credential")),
    ]:
        with refused(code) as caught:
            attest_replay(daemon, request(attested()) | {member: value})
        assert (caught.value.status, member in caught.value.message) == (400, True)


def test_stored_attestation_is_anchored_only_if_the_request_names_its_anchor(daemon):
    daemon.client.request("POST", "/webauthn/attestations/seed", {})
    stored = {"attestationId": "packed-es256"}
    assert outcome(daemon, stored) == (None, "unanchored")
    assert attest_replay(daemon, stored)["virtual"]
    assert outcome(daemon, stored | {"anchor": "test-p256"}) == (None, "anchored")
    assert outcome(daemon, stored | {"anchor": "stored"}) == (None, "anchored")
    assert outcome(daemon, stored | {"roots": ROOTS}) == ("chain_no_anchor", "unanchored")
    assert outcome(daemon, stored | {"challenge": "AAAA"}) == ("challenge_mismatch", "none")
    with refused("unknown_anchor"):
        attest_replay(daemon, {"attestationId": "packed-self", "anchor": "stored"})
    with refused("unknown_attestation"):
        attest_replay(daemon, {"attestationId": "absent"})


def test_stored_attestations_need_the_registry_grant(start_daemon):
    with refused("missing_grant"):
        attest_replay(start_daemon(only_for("https://example.com")), {"attestationId": "packed-es256"})


def test_configured_policy_applies(start_daemon):
    daemon = start_daemon("trust: {least_trust: anchored}")
    assert outcome(daemon, request(attested())) == ("trust_too_low", "unanchored")


def test_telemetry_has_its_fields_and_no_certificate(daemon):
    attest_replay(daemon, request(attested()))
    attest_replay(daemon, request(attested(), roots=[pem(OTHER_ROOT.certificate), *ROOTS], scenarioId="qa"))
    anchored, unanchored = daemon.audit("fido2.attestReplay")
    assert (anchored.result, unanchored.result) == ("pass", "pass")
    assert anchored.fields == {"trustAnchorReference": ours(ROOT).id, "warningCodes": [], "scenarioId": "qa"}
    assert unanchored.fields == {
        "trustAnchorReference": None,
        "warningCodes": ["chain_no_anchor"],
        "scenarioId": None,
    }


def test_trust_anchor_pem_is_the_anchor_that_the_chain_must_reach(daemon):
    other = pem(OTHER_ROOT.certificate)
    assert outcome(daemon, request(attested(), trustAnchorPem=ROOTS[0])) == (None, "anchored")
    for members in ({}, {"roots": ROOTS}):
        assert outcome(daemon, request(attested(), trustAnchorPem=other, **members))[0] == "chain_no_anchor"
    for text in ("", "not PEM", "".join(ROOTS[0].splitlines()[1:-1]), ROOTS[0][:200]):
        with pytest.raises(BridgeError, match="trustAnchorPem") as caught:
            attest_replay(daemon, request(attested(), trustAnchorPem=text))
        assert caught.value.status == 400


def test_a_preset_is_a_starting_point_that_other_members_override(daemon):
    preset = {"presetId": "tpm-es256"}
    verdict = attest_replay(daemon, preset)
    assert (verdict["attestationFormat"], verdict["trust"], verdict["virtual"]) == ("tpm", "anchored", True)
    for members, code in [
        ({"trustAnchorPem": ROOTS[0]}, "chain_no_anchor"),
        ({"anchor": "test-p384"}, "chain_no_anchor"),
        ({"challenge": "AAAA"}, "challenge_mismatch"),
    ]:
        assert outcome(daemon, preset | members)[0] == code
    for members in ({"presetId": "none"}, preset | {"attestationId": "tpm-es256"}):
        with refused("invalid_request"):
            attest_replay(daemon, members)


@pytest.mark.parametrize("profile", [profiles.CTAP_2_1, profiles.U2F_ONLY], ids=["FIDO2", "U2F"])
def test_a_virtual_keys_attestation_replays_as_virtual_whether_stored_or_inline(daemon, profile):
    daemon.plug(Authenticator(profile))
    daemon.client.create("https://example.com", creation_options(attestation="direct"))
    [stored] = daemon.bridge.store.attestations.page().items
    assert attest_replay(daemon, {"attestationId": stored.id})["virtual"]
    assert attest_replay(daemon, stored.request)["virtual"]
