import random
import re
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path
from uuid import UUID

import msgspec
import pytest

from bridge.files import paths
from bridge.trust import assessment, rules
from bridge.trust.config import TrustConfig
from bridge.trust.judge import Registered, judge_assertion, judge_registration
from bridge.trust.policy import Policy
from bridge.trust.sources import Trust
from bridge.verify.credential_json import read_authentication
from bridge.verify.expected import CredentialRecord, RawExpected
from bridge.verify.rejection import Rule
from bridge.verify.trace import Caveat
from bridge.virtual.attest import android_key, packed
from bridge.virtual.attest.presets import PRESETS
from bridge.virtual.authdata import FlagBits, authenticator_data
from bridge.virtual.certificates import der
from bridge.wire import codec
from bridge.wire.errors import BridgeError
from tests.trust import samples
from tests.trust.samples import (
    AAGUID,
    ATTESTATION_KEY,
    EXPECTED,
    OTHER_ROOT,
    ROOT,
    attested,
    entry,
    install,
    judged,
    ours,
    self_attested,
    unattested,
)

NO_ATTESTATION = unattested().to_json("none", {})
FOREIGN = attested(OTHER_ROOT.x5c(ATTESTATION_KEY))
LEAF = ROOT.issue(ATTESTATION_KEY)
BY_KEY = {"attestationCertificateKeyIdentifiers": [ours(LEAF).summary.key_identifier]}
RECORD = CredentialRecord(samples.CREDENTIAL_KEY.cose_bytes())


def outcome(verdict):
    return verdict.result, verdict.reason_code, verdict.trust


@pytest.mark.parametrize(
    ("response", "level"), [(NO_ATTESTATION, "none"), (self_attested(), "self"), (attested(), "unanchored")]
)
def test_valid_but_untrusted_attestation_passes(trust, response, level):
    judgement = judge_registration(trust, response, EXPECTED)
    assert outcome(judgement.verdict) == ("pass", None, level)
    assert judgement.verified.credential.credential_id == judgement.verdict.credential_id


def test_metadata_anchors_and_names_the_model(trust):
    install(trust, entry("FIDO_CERTIFIED_L2"))
    verdict = judged(trust)
    assert outcome(verdict) == ("pass", None, "anchored")
    assert (verdict.model.name, verdict.model.certification_level, verdict.model.proven) == (
        "Test Key",
        "L2",
        True,
    )
    [anchor] = verdict.trust_anchor_summaries
    assert (anchor.name, anchor.status, anchor.source) == ("Vendor root", "matched", "metadata")
    assert anchor.fingerprint == sha256(der(ROOT.certificate)).hexdigest()
    assert [each.issuer for each in verdict.certificates] == [ours(ROOT).summary.subject]


def test_one_models_root_does_not_anchor_another_model(trust):
    install(trust, entry(), entry(roots=[OTHER_ROOT], aaguid=str(UUID(int=7))))
    verdict = judged(trust, FOREIGN)
    assert (verdict.trust, verdict.model.proven) == ("unanchored", False)
    assert verdict.warning_codes == ("chain_no_anchor",)


def test_operators_anchor_does_not_prove_a_claimed_model(trust):
    install(trust, entry("FIDO_CERTIFIED_L2"))
    trust.anchors.add([ours(OTHER_ROOT)])
    verdict = judged(trust, FOREIGN)
    assert (verdict.trust, verdict.model.proven) == ("anchored", False)


def test_request_roots_replace_all_other_anchors(trust):
    install(trust)
    trust.anchors.add([ours(ROOT)])
    judgement = judge_registration(trust, attested(), EXPECTED, roots=[ours(OTHER_ROOT)])
    assert outcome(judgement.verdict) == ("fail", "chain_no_anchor", "unanchored")
    assert (judgement.verified, judgement.verdict.wanted) == (None, "Other root")
    assert [step.step for step in judgement.verdict.trace if step.outcome == "fail"] == ["certificate_chain"]
    assert judged(trust, roots=[ours(ROOT)]).model.proven


@pytest.mark.parametrize("response", [NO_ATTESTATION, self_attested()], ids=["none", "self"])
def test_leaving_the_chain_out_does_not_evade_request_roots(trust, response):
    assert judged(trust, response, roots=[ours(ROOT)]).reason_code == "chain_missing"


def test_chain_is_judged_at_the_given_time(trust):
    install(trust)
    response = attested(ROOT.x5c(ATTESTATION_KEY, not_after=datetime(2022, 1, 1, tzinfo=UTC)))
    assert judged(trust, response, at=datetime(2021, 1, 1, tzinfo=UTC)).trust == "anchored"
    now = judged(trust, response)
    assert (now.result, now.trust, now.warning_codes) == ("pass", "unanchored", ("chain_expired",))


@pytest.mark.parametrize("source", ["request", "operator", "metadata"])
def test_intermediates_that_the_key_does_not_send_come_from_a_pool(trust, source):
    lower = ROOT.intermediate().intermediate()
    pool = [ours(each) for each in lower.chain]
    response = attested([der(lower.issue(ATTESTATION_KEY))])
    assert judged(trust, response, roots=[ours(ROOT)]).result == "fail"
    if source == "operator":
        trust.anchors.add(pool, role="intermediate")
    if source == "metadata":
        install(trust, entry(roots=lower.chain, aaguid=str(UUID(int=7))))
    given = pool if source == "request" else ()
    assert judged(trust, response, roots=[ours(ROOT)], intermediates=given).trust == "anchored"
    assert judged(trust, response, intermediates=given).trust == "unanchored"


def test_u2f_key_is_found_by_key_identifier_and_its_unsigned_aaguid_is_ignored(trust):
    install(trust, entry("FIDO_CERTIFIED_L3"), entry(description="U2F Key", **BY_KEY))
    response = attested(fmt="fido-u2f")
    verdict = judged(trust, response)
    assert (verdict.trust, verdict.model.name) == ("anchored", "U2F Key")
    assert verdict.authenticator_data.aaguid == UUID(int=0)
    policy = Policy(allowed_aaguids=(AAGUID,))
    assert judged(trust, response, policy=policy).reason_code == "aaguid_not_allowed"


def test_platform_root_serves_its_own_format_and_vouches_for_no_aaguid(trust, monkeypatch):
    roots = {"android-key": [ours(OTHER_ROOT)]}
    monkeypatch.setattr(assessment, "platform_roots", lambda name: roots.get(name, ()))
    response = unattested().to_json("android-key", android_key.attest(unattested(), OTHER_ROOT))
    assert (judged(trust, response).trust, judged(trust, FOREIGN).trust) == ("anchored", "unanchored")
    policy = Policy(allowed_aaguids=(AAGUID,))
    assert judged(trust, response, policy=policy).reason_code == "aaguid_not_allowed"


def test_compound_attestation_is_as_trusted_as_its_best_statement(trust):
    statements = [packed.attest_self(unattested()), packed.attest(unattested(), ROOT, ATTESTATION_KEY)]
    response = unattested().to_json("compound", [{"fmt": "packed", "attStmt": each} for each in statements])
    assert outcome(judged(trust, response, roots=[ours(ROOT)])) == ("pass", None, "anchored")


def test_test_anchors_are_not_trusted(trust):
    generated = PRESETS[0].generated
    recipe = generated.recipe
    expected = msgspec.structs.replace(
        EXPECTED, rp_id=recipe.rp_id, origins=(recipe.origin,), challenge=generated.challenge
    )
    assert judge_registration(trust, generated.to_json(), expected).verdict.trust == "unanchored"


@pytest.mark.parametrize(
    "status",
    [
        "REVOKED",
        "USER_VERIFICATION_BYPASS",
        "ATTESTATION_KEY_COMPROMISE",
        "USER_KEY_REMOTE_COMPROMISE",
        "USER_KEY_PHYSICAL_COMPROMISE",
    ],
)
def test_revoked_model_is_refused_whatever_the_roots_the_time_or_the_attestation(trust, status):
    install(trust, entry("FIDO_CERTIFIED_L1", status))
    past = datetime(2021, 1, 1, tzinfo=UTC)
    for verdict in (judged(trust), judged(trust, roots=[ours(ROOT)], at=past), judged(trust, NO_ATTESTATION)):
        assert (*outcome(verdict), verdict.found) == ("fail", "model_revoked", "revoked", status)


@pytest.mark.parametrize(
    ("named", "level"), [(LEAF, "revoked"), (ROOT, "revoked"), (ROOT.issue(OTHER_ROOT.key), "anchored")]
)
def test_named_compromised_key_condemns_only_its_own_chains(trust, named, level):
    install(trust, entry({"status": "ATTESTATION_KEY_COMPROMISE", "certificate": samples.text(named)}))
    assert judged(trust).trust == level


def test_revoked_attestation_key_cannot_hide_behind_another_entry(trust):
    install(trust, entry(), entry(**BY_KEY), entry("REVOKED", **BY_KEY))
    assert judged(trust).trust == judged(trust, attested(fmt="fido-u2f")).trust == "revoked"


@pytest.mark.parametrize(
    ("policy", "response", "code"),
    [
        ({"least_trust": "self"}, NO_ATTESTATION, "trust_too_low"),
        ({"least_trust": "self"}, self_attested(), None),
        ({"least_trust": "anchored"}, FOREIGN, "trust_too_low"),
        ({"least_trust": "anchored"}, attested(), None),
        ({"allowed_aaguids": [str(AAGUID)]}, attested(), None),
        ({"allowed_aaguids": [str(UUID(int=7))]}, attested(), "aaguid_not_allowed"),
        ({"allowed_aaguids": []}, attested(), "aaguid_not_allowed"),
        ({"allowed_aaguids": [str(AAGUID)]}, self_attested(), "trust_too_low"),
        ({"allowed_aaguids": [str(AAGUID)], "least_trust": "none"}, self_attested(), None),
        ({"least_certification_level": "L2"}, attested(), None),
        ({"least_certification_level": "L2plus"}, attested(), "certification_too_low"),
        ({"least_certification_level": "L1"}, FOREIGN, "certification_too_low"),
    ],
)
def test_policy_applies_from_the_configuration_and_from_a_caller(trust, tmp_path, policy, response, code):
    install(trust, entry("FIDO_CERTIFIED_L2"))
    configured = Trust(tmp_path / "state", msgspec.convert(policy, TrustConfig), paths.cache_dir())
    assert judged(trust, response, policy=msgspec.convert(policy, Policy)).reason_code == code
    assert judged(configured, response, policy=Policy(least_trust="none")).reason_code == code


@pytest.mark.parametrize("setting", [{"leastTrust": "self"}, {"least_trust": "revoked"}])
def test_misspelt_setting_is_refused(setting):
    with pytest.raises(msgspec.ValidationError):
        msgspec.convert(setting, TrustConfig)


@pytest.mark.parametrize("response", [attested(), FOREIGN, attested(fmt="fido-u2f"), self_attested()])
def test_anonymous_verdict_is_the_same_for_every_attestation(trust, response):
    install(trust, entry("FIDO_CERTIFIED_L2"))
    anonymous = judged(trust, response).anonymous()
    assert anonymous == judged(trust, NO_ATTESTATION).anonymous()
    assert not re.search(f"{AAGUID}|Test Key|root|packed", codec.encode(anonymous).decode())


def test_anonymous_refusal_keeps_its_code_and_names_no_model(trust):
    install(trust)
    anonymous = judged(trust, policy=Policy(allowed_aaguids=())).anonymous()
    assert (anonymous.reason_code, anonymous.trace[-1].outcome) == ("aaguid_not_allowed", "fail")
    assert not re.search(f"{AAGUID}|Test Key|root", codec.encode(anonymous).decode())


def test_rejected_response_is_a_verdict_with_found_and_wanted(trust):
    expected = msgspec.structs.replace(EXPECTED, origins=("https://other.example.com",))
    judgement = judge_registration(trust, attested(), expected, virtual=True)
    verdict = judgement.verdict
    assert outcome(verdict) == ("fail", "origin_mismatch", "none")
    assert (verdict.found, verdict.wanted) == (samples.ORIGIN, "https://other.example.com")
    assert (judgement.verified, verdict.authenticator_data, verdict.virtual) == (None, None, True)


def test_missing_member_is_an_error_that_names_it(trust):
    response = attested()
    del response["response"]["attestationObject"]
    with pytest.raises(BridgeError) as refusal:
        judged(trust, response)
    assert refusal.value.details == {"member": "credential.response.attestationObject"}


def test_assertion_without_a_key_is_unchecked_and_not_verified(trust):
    judgement = judge_assertion(trust, samples.assertion(), EXPECTED, None, registered=Registered("anchored"))
    assert outcome(judgement.verdict) == ("unchecked", "public_key_unknown", "none")
    assert judgement.verified is None


def test_assertion_carries_the_recorded_trust_until_its_model_is_revoked(trust):
    def sign_in():
        registered = Registered("anchored", str(AAGUID))
        return judge_assertion(trust, samples.assertion(), EXPECTED, RECORD, registered=registered)

    assert outcome(sign_in().verdict) == ("pass", None, "anchored")
    install(trust, entry("REVOKED"))
    assert (outcome(sign_in().verdict), sign_in().verified) == (("fail", "model_revoked", "revoked"), None)


def test_raw_ceremonies_are_judged_too(trust):
    registration = unattested()
    attestation = registration.attestation_object("packed", packed.attest_self(registration))
    expected = RawExpected(rp_id=samples.RP_ID, client_data_hash=registration.client_data_hash)
    assert judge_registration(trust, attestation, expected).verdict.trust == "self"
    response = read_authentication(samples.assertion())
    expected = RawExpected(rp_id=samples.RP_ID, client_data_hash=sha256(response.client_data_json).digest())
    results = [judge_assertion(trust, response.assertion, expected, r).verdict.result for r in (RECORD, None)]
    assert results == ["pass", "unchecked"]


def test_extension_outputs_become_json(trust):
    outputs = bytes.fromhex("a2 6161 a1 01 41ff 6162 82 f5 20")  # {"a": {1: h'ff'}, "b": [true, -1]}
    data = bytearray(authenticator_data(samples.RP_ID, FlagBits.UP))
    data[32] |= 0x80
    assertion = msgspec.structs.replace(
        read_authentication(samples.assertion()).assertion, authenticator_data=bytes(data) + outputs
    )
    expected = RawExpected(rp_id=samples.RP_ID, client_data_hash=bytes(32))
    decoded = codec.to_json(judge_assertion(trust, assertion, expected, None).verdict)["authenticatorData"]
    assert decoded["extensions"] == {"a": {"1": "_w"}, "b": [True, -1]}


def test_every_code_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "trust.md").read_text()
    codes = [rule.code for rule in vars(rules).values() if isinstance(rule, Rule | Caveat)]
    assert [code for code in codes if f"`{code}`" not in page] == []


def test_damaged_chain_is_a_verdict_and_never_anchored(trust):
    x5c = ROOT.intermediate().x5c(ATTESTATION_KEY)
    rng = random.Random(1)
    for _ in range(300):
        damaged = [bytearray(each) for each in x5c]
        victim = rng.choice(damaged)
        victim[rng.randrange(4, len(victim) - 90)] ^= rng.randrange(1, 256)  # Within the signed part.
        verdict = judged(trust, attested(list(map(bytes, damaged))), roots=[ours(ROOT)])
        assert codec.to_json(verdict)["result"] == "fail"
