import pytest
from msgspec.structs import replace

from bridge.verify.assertion import verify_assertion
from bridge.verify.expected import CredentialRecord, RawExpected
from bridge.verify.registration import verify_raw_registration, verify_registration
from bridge.virtual.attest import packed
from bridge.virtual.authdata import FlagBits, authenticator_data
from tests.verify.responses import (
    CREDENTIAL_ID,
    KEY,
    NOW,
    REGISTRATION,
    RP_ID,
    assertion,
    client_data,
    expected,
    field,
    registration,
    rejected,
    warnings_of,
    with_attestation_object,
    with_fields,
)

VALID = REGISTRATION.to_json("none", {}, transports=["usb", "nfc"])
MEMBERS = {"fmt": "none", "attStmt": {}, "authData": REGISTRATION.authenticator_data}


def verify(credential=VALID, **expectations):
    return verify_registration(credential, expected(**expectations), at=NOW)


def unattested(**changes):
    return registration(**changes).to_json("none", {})


def test_registration_gives_the_record_that_verifies_its_assertions():
    result = verify()
    assert (result.format, result.transports, result.warnings) == ("none", ("usb", "nfc"), ())
    record = result.record(b"alice")
    assert record == CredentialRecord(KEY.cose_bytes(), 0, False, b"alice", CREDENTIAL_ID)
    assert verify_assertion(assertion(), expected(), record).credential_id == CREDENTIAL_ID


@pytest.mark.parametrize(
    ("code", "changes", "expectations"),
    [
        ("client_data_type_mismatch", {"client": client_data("webauthn.get")}, {}),
        ("challenge_mismatch", {}, {"challenge": bytes(32)}),
        ("origin_mismatch", {}, {"origins": ("https://example.org",)}),
        ("cross_origin_not_allowed", {"client": client_data("webauthn.create", crossOrigin=True)}, {}),
        ("rp_id_is_ip_address", {"rp_id": "192.0.2.1"}, {"rp_id": "192.0.2.1"}),
        ("rp_id_hash_mismatch", {"rp_id": "example.org"}, {"appid": "example.org"}),
        ("user_not_present", {"flags": FlagBits.UV}, {}),
        ("user_not_verified", {}, {"require_user_verification": True}),
        ("backup_state_invalid", {"flags": FlagBits.UP | FlagBits.BS}, {}),
    ],
)
def test_steps_shared_with_authentication_apply(code, changes, expectations):
    with rejected(code):
        verify(unattested(**changes), **expectations)


@pytest.mark.parametrize(
    "members",
    [[], {}, {**MEMBERS, "fmt": 1}, {**MEMBERS, "authData": "text"}, {"fmt": "none", "authData": b""}],
)
def test_malformed_attestation_object_is_refused(members):
    with rejected("attestation_object_malformed"):
        verify(with_attestation_object(members))


def test_bytes_after_the_attestation_object_are_refused():
    with rejected("trailing_bytes"):
        verify(with_fields(VALID, attestationObject=field(VALID, "attestationObject") + b"\0"))


@pytest.mark.parametrize(
    "credential",
    [with_attestation_object(dict(reversed(MEMBERS.items()))), unattested(extensions=b"\xa2\x61b\0\x61a\0")],
)
def test_unsorted_map_passes_with_a_warning(credential):
    assert warnings_of(verify(credential)) == ["cbor_unsorted"]


def test_registration_without_a_credential_is_refused():
    with rejected("attested_credential_missing"):
        verify(with_attestation_object({**MEMBERS, "authData": authenticator_data(RP_ID)}))


def test_raw_id_must_be_the_attested_id():
    with rejected("credential_id_mismatch"):
        verify({**VALID, "id": "AAAA", "rawId": "AAAA"})


def test_credential_id_has_at_most_1023_bytes():
    verify(unattested(credential_id=bytes(1023)))
    with rejected("credential_id_length"):
        verify(unattested(credential_id=bytes(1024)))


@pytest.mark.parametrize("algorithms", [(-8, -257), (-9,), ()])
def test_algorithm_must_have_been_requested(algorithms):
    with rejected("algorithm_not_allowed"):
        verify(algorithms=algorithms)


@pytest.mark.parametrize(
    "copy",
    [
        {"authenticatorData": registration(flags=FlagBits.UP | FlagBits.UV).authenticator_data},
        {"publicKey": b"another key"},
        {"publicKeyAlgorithm": -8},
    ],
)
def test_unsigned_copies_are_not_believed(copy):
    result = verify(with_fields(VALID, **copy))
    assert warnings_of(result) == ["response_copy_differs"]
    assert result.authenticator_data == verify().authenticator_data


def test_raw_ceremony_takes_any_rp_id_and_goes_through_the_same_steps():
    subject = registration(rp_id="ssh:", client=b"nonce")
    attestation_object = subject.attestation_object("packed", packed.attest_self(subject))
    raw = RawExpected(rp_id="ssh:", client_data_hash=subject.client_data_hash)
    assert verify_raw_registration(attestation_object, raw, at=NOW).credential.credential_id == CREDENTIAL_ID
    with rejected("attestation_signature_invalid"):
        verify_raw_registration(attestation_object, replace(raw, client_data_hash=bytes(32)), at=NOW)
