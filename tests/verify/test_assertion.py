from hashlib import sha256

import pytest
from msgspec.structs import replace

from bridge.verify.assertion import (
    check_assertion_without_key,
    check_raw_assertion_without_key,
    verify_assertion,
    verify_raw_assertion,
)
from bridge.verify.credential_json import read_authentication
from bridge.verify.expected import RawExpected
from bridge.verify.results import UncheckedAssertion, VerifiedAssertion
from bridge.virtual.authdata import FlagBits
from tests.verify.responses import (
    CREDENTIAL_ID,
    KEY,
    RECORD,
    REGISTRATION,
    assertion,
    client_data,
    expected,
    key,
    rejected,
    warnings_of,
    with_fields,
)

APPID = "https://example.com/appid.json"
VALID = assertion()
FOR_ALICE = with_fields(VALID, userHandle=b"alice")


def verify(credential=VALID, record=RECORD, **expectations):
    return verify_assertion(credential, expected(**expectations), record)


def outcomes(trace):
    return {line.step: line.outcome for line in trace}


def test_valid_assertion_passes_every_step_that_it_is_asked_to():
    result = verify(
        with_fields(assertion(flags=FlagBits.UP | FlagBits.UV, count=8), userHandle=b"alice"),
        replace(
            RECORD, sign_count=7, backup_eligible=False, user_handle=b"alice", credential_id=CREDENTIAL_ID
        ),
        require_user_verification=True,
        allow_credentials=(b"other", CREDENTIAL_ID),
        user_handle=b"alice",
        algorithms=(-7,),
        extensions={},
    )
    assert (result.credential_id, result.user_handle) == (CREDENTIAL_ID, b"alice")
    assert (result.authenticator_data.sign_count, result.public_key.key) == (8, KEY.public_key)
    assert [line.step for line in result.trace if line.outcome != "pass"] == ["top_origin"]
    assert result.warnings == ()


def test_rejection_carries_the_trace_the_warnings_and_both_values():
    credential = assertion(client=client_data(challenge="AAAA", origin="https://evil.example"))
    with rejected("origin_mismatch") as caught:
        verify(credential, challenge=bytes(3))
    rejection = caught.value
    assert (rejection.found, rejection.wanted) == ("https://evil.example", "https://example.com")
    assert rejection.section == "7.2"
    assert [(line.step, line.outcome) for line in rejection.trace[-2:]] == [
        ("challenge", "pass"),
        ("origin", "fail"),
    ]
    assert warnings_of(rejection) == ["challenge_short"]


def test_hostile_text_is_shown_escaped_and_short():
    with rejected("origin_mismatch") as caught:
        verify(assertion(client=client_data(origin="\x1b[2J\ud800" + "a" * 5000)))
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 400


def test_credential_off_the_allow_list_is_refused():
    with rejected("credential_not_allowed"):
        verify(allow_credentials=(b"other",))


def test_record_of_another_credential_is_refused():
    with rejected("credential_id_mismatch"):
        verify(record=replace(RECORD, credential_id=b"other"))


def test_empty_credential_id_is_refused():
    with rejected("credential_id_length"):
        verify({**VALID, "id": "", "rawId": ""})


def test_user_handle_is_needed_to_identify_the_user():
    verify(FOR_ALICE, require_user_handle=True)
    with rejected("user_handle_missing"):
        verify(require_user_handle=True)


@pytest.mark.parametrize(
    ("credential", "owner", "user"),
    [(FOR_ALICE, None, b"bob"), (FOR_ALICE, b"bob", None), (VALID, b"alice", b"bob")],
)
def test_another_users_credential_is_refused(credential, owner, user):
    with rejected("user_handle_mismatch"):
        verify(credential, replace(RECORD, user_handle=owner), user_handle=user)


def test_answer_for_another_rp_id_is_refused():
    with rejected("rp_id_hash_mismatch"):
        verify(assertion(rp_id="example.org"))


def test_ip_address_is_an_rp_id_only_if_allowed():
    with rejected("rp_id_is_ip_address"):
        verify(assertion(rp_id="192.0.2.1"), rp_id="192.0.2.1")
    verify(assertion(rp_id="192.0.2.1"), rp_id="192.0.2.1", allow_ip_rp_id=True)


@pytest.mark.parametrize("asked", [{"appid": APPID}, {"extensions": {"appid": APPID}}])
def test_appid_stands_in_for_the_rp_id_when_asked_for_and_used(asked):
    assert verify(assertion(rp_id=APPID, outputs={"appid": True}), **asked).used_appid
    assert not verify(assertion(outputs={"appid": False}), **asked).used_appid


@pytest.mark.parametrize(
    ("scope", "output", "appid"),
    [(APPID, True, None), (APPID, False, APPID), (APPID, None, APPID), ("example.com", True, APPID)],
)
def test_appid_hash_is_refused_unless_request_and_output_agree(scope, output, appid):
    with rejected("rp_id_hash_mismatch"):
        verify(assertion(rp_id=scope, outputs={"appid": output}), appid=appid)


def test_presence_is_required_unless_waived():
    with rejected("user_not_present"):
        verify(assertion(flags=FlagBits.UV))
    assert (
        outcomes(verify(assertion(flags=0), require_user_presence=False).trace)["user_presence"] == "skipped"
    )


def test_verification_is_required_by_policy():
    with rejected("user_not_verified"):
        verify(require_user_verification=True)


def test_backup_without_eligibility_is_refused():
    with rejected("backup_state_invalid"):
        verify(assertion(flags=FlagBits.UP | FlagBits.BS))


@pytest.mark.parametrize(("flags", "registered"), [(FlagBits.UP | FlagBits.BE, False), (FlagBits.UP, True)])
def test_backup_eligibility_must_not_change(flags, registered):
    with rejected("backup_eligibility_changed"):
        verify(assertion(flags=flags), replace(RECORD, backup_eligible=registered))


def test_stored_key_must_have_an_allowed_algorithm():
    with rejected("algorithm_not_allowed"):
        verify(algorithms=(-8,))


def test_signature_by_another_key_is_refused():
    with rejected("signature_invalid"):
        verify(assertion(signer=key(role="impostor")))


@pytest.mark.parametrize(("stored", "current"), [(0, 0), (0, 1), (5, 6), (5, 2**32 - 1)])
def test_counter_may_rise_or_stay_zero(stored, current):
    result = verify(assertion(count=current), replace(RECORD, sign_count=stored))
    assert result.authenticator_data.sign_count == current


@pytest.mark.parametrize("current", [5, 4, 0])
def test_counter_that_did_not_rise_is_refused(current):
    with rejected("sign_count_not_increased"):
        verify(assertion(count=current), replace(RECORD, sign_count=5))


def test_forgery_cannot_raise_the_alarm_for_a_cloned_key():
    with rejected("signature_invalid"):
        verify(assertion(signer=key(role="impostor"), count=1), replace(RECORD, sign_count=5))


def test_attested_data_in_an_assertion_passes_with_a_warning():
    credential = assertion(credential_data=REGISTRATION.authenticator_data[37:])
    assert warnings_of(verify(credential)) == ["assertion_with_attested_data"]


def test_without_a_key_the_result_is_not_a_verified_one():
    result = check_assertion_without_key(assertion(signer=key(role="impostor")), expected())
    assert isinstance(result, UncheckedAssertion)
    assert not isinstance(result, VerifiedAssertion)
    assert outcomes(result.trace)["signature"] == "skipped"
    assert list(outcomes(result.trace)) == list(outcomes(verify().trace))


def test_without_a_key_everything_else_is_still_checked():
    with rejected("challenge_mismatch"):
        check_assertion_without_key(VALID, expected(challenge=bytes(32)))
    with rejected("sign_count_not_increased"):
        check_assertion_without_key(VALID, expected(), sign_count=1)


def test_raw_ceremony_takes_any_rp_id_and_goes_through_the_same_steps():
    raw = read_authentication(assertion(rp_id="pam://host", flags=0, client=b"nonce")).assertion
    silent = RawExpected(
        rp_id="pam://host", client_data_hash=sha256(b"nonce").digest(), require_user_presence=False
    )
    assert verify_raw_assertion(raw, silent, RECORD).client_data is None
    assert isinstance(check_raw_assertion_without_key(raw, silent), UncheckedAssertion)
    for code, change in {
        "user_not_present": {"require_user_presence": True},
        "rp_id_hash_mismatch": {"rp_id": "pam://other"},
        "credential_not_allowed": {"allow_credentials": (b"other",)},
        "signature_invalid": {"client_data_hash": bytes(32)},
    }.items():
        with rejected(code):
            verify_raw_assertion(raw, replace(silent, **change), RECORD)
