from datetime import UTC, datetime, timedelta, timezone

import pytest
from cryptography import x509

from bridge.trust import certificates, chains
from bridge.verify.rejection import Rejected
from bridge.virtual.certificates import Issuer, der, extension
from bridge.virtual.keys import Algorithm, SigningKey
from tests.trust.samples import ATTESTATION_KEY, OTHER_ROOT, ROOT, ours
from tests.verify.responses import flip

AT = datetime(2030, 1, 1, tzinfo=UTC)
BEFORE, AFTER = AT - timedelta(hours=1), AT + timedelta(hours=1)
UNKNOWN = extension(x509.UnrecognizedExtension(x509.ObjectIdentifier("2.999.1"), b"\x05\x00"), critical=True)


def validate(x5c, anchor=ROOT, at=AT):
    leaf, *pool = map(certificates.load, x5c)
    return chains.validate(leaf, pool, [ours(anchor)], at)


def test_path_is_built_from_a_pool_in_any_order():
    upper = ROOT.intermediate()
    lower = upper.intermediate()
    leaf = lower.issue(ATTESTATION_KEY)
    x5c = [ours(each).der for each in (leaf, OTHER_ROOT, upper, ROOT, lower)]
    assert validate(x5c) == [ours(each) for each in (leaf, lower, upper, ROOT)]


def test_anchor_need_not_be_self_signed():
    authority = ROOT.intermediate()
    assert validate(authority.x5c(ATTESTATION_KEY), authority)[1:] == [ours(authority)]


def test_attestation_certificate_can_be_its_own_anchor():
    leaf = ROOT.issue(ATTESTATION_KEY)
    assert validate([der(leaf), der(ROOT.certificate)], leaf) == [ours(leaf)]


BROKEN = {
    "another root": (OTHER_ROOT, {}, "chain_no_anchor"),
    "expired leaf": (ROOT, {"not_after": BEFORE}, "chain_expired"),
    "expired intermediate": (ROOT.intermediate(not_after=BEFORE), {}, "chain_expired"),
    "future leaf": (ROOT, {"not_before": AFTER}, "chain_not_yet_valid"),
    "issuer is no CA": (ROOT.intermediate(ca=False), {}, "chain_issuer_not_ca"),
    "issuer has no constraints": (ROOT.intermediate(ca=None), {}, "chain_issuer_not_ca"),
    "path length": (ROOT.intermediate(path_length=0).intermediate(), {}, "chain_too_long"),
    "forged issuer": (Issuer(ROOT.certificate, OTHER_ROOT.key), {}, "chain_signature_invalid"),
    "unknown critical extension": (ROOT, {"extensions": [UNKNOWN]}, "chain_invalid"),
}


@pytest.mark.parametrize(("issuer", "fields", "code"), BROKEN.values(), ids=BROKEN)
def test_chain_that_breaks_one_rule_gets_its_code(issuer, fields, code):
    with pytest.raises(Rejected) as refusal:
        validate(issuer.x5c(ATTESTATION_KEY, **fields))
    assert refusal.value.code == code


def test_root_sent_by_the_key_is_not_an_anchor():
    with pytest.raises(Rejected, match="no trust anchor"):
        validate([*OTHER_ROOT.x5c(ATTESTATION_KEY), der(OTHER_ROOT.certificate)])


def test_expired_anchor_anchors_nothing():
    root = Issuer.root(not_after=BEFORE)
    with pytest.raises(Rejected, match="has expired"):
        validate(root.x5c(ATTESTATION_KEY), root)


def test_time_keeps_its_offset():
    x5c = ROOT.x5c(ATTESTATION_KEY, not_before=BEFORE, not_after=AFTER)
    assert validate(x5c, at=AT.astimezone(timezone(timedelta(hours=9))))


def test_unused_bits_are_mended_but_the_signature_must_still_verify():
    root = Issuer.root(SigningKey.generate(Algorithm.RS256))
    slipped = bytearray(root.x5c(ATTESTATION_KEY)[0])
    slipped[-257] = 3
    assert validate([bytes(slipped)], root)[0].repaired
    slipped[-10] ^= 1
    with pytest.raises(Rejected, match="not signed by its issuer"):
        validate([bytes(slipped)], root)


@pytest.mark.parametrize("issuer", [ROOT, ROOT.intermediate()], ids=["root", "intermediate"])
def test_certificate_whose_key_is_not_on_its_curve_is_a_fault_of_the_chain(issuer):
    leaf, *pool = issuer.x5c(ATTESTATION_KEY)
    point = leaf.index(bytes.fromhex("03420004")) + 4
    with pytest.raises(Rejected) as caught:
        validate([flip(leaf, point), *pool])
    assert caught.value.code == "chain_invalid"
