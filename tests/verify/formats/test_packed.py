import cbor2
import pytest
from asn1crypto import x509

from bridge.verify.expected import RawExpected
from bridge.verify.registration import verify_raw_registration
from bridge.virtual.attest import packed
from bridge.virtual.certificates import aaguid_extension, name
from bridge.virtual.keys import Algorithm
from tests.verify.responses import (
    ATTESTATION_KEY,
    ISSUER,
    NOW,
    REGISTRATION,
    key,
    registration,
    rejected,
    verify_statement,
    warnings_of,
)
from tests.verify.statements import VALID, raw_extension

(CERTIFICATE,) = VALID["packed"]["x5c"]
AAGUID = REGISTRATION.credential.aaguid


def verify(**changes):
    return verify_statement("packed", {**VALID["packed"], **changes})


def verify_certified(**fields):
    return verify(x5c=ISSUER.x5c(ATTESTATION_KEY, **fields))


def edited(**fields):
    """The valid certificate, with fields that no builder would write. It is not signed again."""
    certificate = x509.Certificate.load(CERTIFICATE)
    for field, value in fields.items():
        certificate["tbs_certificate"][field] = value
    return certificate.dump(force=True)


@pytest.mark.parametrize("algorithm", [each for each in Algorithm if each is not Algorithm.RS1])
def test_every_algorithm_attests_for_itself_and_with_a_certificate(algorithm):
    signer = key(algorithm)
    subject = registration(signer=signer)
    (attestation,) = verify_statement("packed", packed.attest_self(subject), subject).attestations
    assert (attestation.type, attestation.trust_path) == ("self", ())
    statement = packed.attest(REGISTRATION, ISSUER.intermediate(), signer)
    assert list(verify(**statement).attestations[0].trust_path) == statement["x5c"]


def test_self_attestation_must_name_the_credentials_algorithm():
    with rejected("self_attestation_algorithm_mismatch"):
        verify_statement("packed", {**packed.attest_self(REGISTRATION), "alg": -9})


def test_self_attestation_by_another_key_is_refused():
    with rejected("attestation_signature_invalid"):
        verify_statement("packed", packed.statement(REGISTRATION, ATTESTATION_KEY))


def test_rs1_is_refused_outside_a_tpm():
    with rejected("algorithm_unsupported"):
        verify(**packed.attest(REGISTRATION, ISSUER, key(Algorithm.RS1)))


def test_algorithm_must_suit_the_certificates_key():
    with rejected("algorithm_key_mismatch"):
        verify(alg=-257)


@pytest.mark.parametrize("x5c", [[], ["text"], [CERTIFICATE] * 17])
def test_chain_must_be_a_short_list_of_byte_strings(x5c):
    with rejected("statement_malformed"):
        verify(x5c=x5c)


@pytest.mark.parametrize(
    "x5c",
    [
        [b""],
        [CERTIFICATE[:-1]],
        [CERTIFICATE + b"\0"],
        [CERTIFICATE, b"junk"],
        [edited(extensions=[{"extn_id": "basic_constraints", "extn_value": {"ca": False}}] * 2)],
        ISSUER.x5c(ATTESTATION_KEY, extensions=[raw_extension("1.2.3.4", bytes(40_000))]),
    ],
)
def test_unreadable_certificate_is_refused(x5c):
    with rejected("certificate_malformed"):
        verify(x5c=x5c)


def test_slips_in_a_certificates_der_are_forgiven():
    default_spelled_out = raw_extension("2.5.29.19", bytes.fromhex("3003010100"))
    assert verify_certified(extensions=[default_spelled_out]).warnings == ()
    assert verify(x5c=[edited(serial_number=-1)]).warnings == ()
    country_in_utf8 = CERTIFICATE.replace(b"\x13\x02ZZ", b"\x0c\x02ZZ")
    assert country_in_utf8 != CERTIFICATE
    assert verify(x5c=[country_in_utf8]).warnings == ()


@pytest.mark.parametrize("version", ["v1", "v2", 10**5000], ids=["1", "2", "enormous"])
def test_certificate_must_be_version_3(version):
    with rejected("certificate_version"):
        verify(x5c=[edited(version=version)])


@pytest.mark.parametrize(
    "subject", [name(unit="Sales"), name(unit=None), name(country=None), name(organization=None), name(None)]
)
def test_subject_must_be_an_attestation_certificates(subject):
    with rejected("certificate_subject"):
        verify_certified(subject=subject)


def test_ca_certificate_is_refused():
    with rejected("certificate_is_ca"):
        verify_certified(ca=True)


def test_missing_basic_constraints_pass_with_a_warning():
    assert warnings_of(verify_certified(ca=None)) == ["basic_constraints_missing"]


@pytest.mark.parametrize(
    "extension",
    [
        aaguid_extension(bytes(16)),
        aaguid_extension(AAGUID[:15]),
        raw_extension("1.3.6.1.4.1.45724.1.1.4", AAGUID),
    ],
)
def test_certificate_for_another_model_is_refused(extension):
    with rejected("certificate_aaguid_mismatch"):
        verify_certified(extensions=[extension])


@pytest.mark.parametrize(
    "extension",
    [
        aaguid_extension(AAGUID, critical=True),
        raw_extension("1.3.6.1.4.1.45724.1.1.5", b"\2\1\1", critical=True),
    ],
)
def test_critical_fido_extension_is_refused(extension):
    with rejected("certificate_extension_critical"):
        verify_certified(extensions=[extension])


def test_faulty_certificate_attests_nothing_where_none_is_required():
    auth_data, digest = REGISTRATION.signed_bytes[:-32], REGISTRATION.signed_bytes[-32:]
    expected = RawExpected(
        rp_id=REGISTRATION.credential.rp_id, client_data_hash=digest, require_conforming_certificate=False
    )

    def leniently(**changes):
        encoded = cbor2.dumps({"fmt": "packed", "attStmt": VALID["packed"] | changes, "authData": auth_data})
        return verify_raw_registration(encoded, expected, at=NOW)

    assert leniently().attestations[0].trust_path == (CERTIFICATE,)
    faulty = ISSUER.x5c(ATTESTATION_KEY, subject=name(unit=None))
    verified = leniently(x5c=faulty)
    assert (verified.attestations[0].type, verified.attestations[0].trust_path) == ("none", ())
    assert "certificate_ignored" in warnings_of(verified)
    assert {step.step: step.outcome for step in verified.trace}["attestation_certificate"] == "skipped"
    with rejected("attestation_signature_invalid"):
        leniently(x5c=faulty, sig=ATTESTATION_KEY.sign(b"something else"))
