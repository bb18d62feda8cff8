"""Verifying an authentication assertion (WebAuthn 7.2).

Each function raises `Rejected` at the first step that fails. The two whose names say `without_key` check
everything but the signature, and return a type that cannot be mistaken for a verified one.
"""

from collections.abc import Mapping
from typing import Any

from msgspec import Struct

from bridge.verify import caveats, extensions, rules
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.verify.client_data import Ceremony, ClientData, check_client_data
from bridge.verify.cose import CoseKey
from bridge.verify.credential_json import Assertion, read_authentication
from bridge.verify.expected import NO_OWNER, CredentialRecord, Expected, RawExpected, Requirements
from bridge.verify.origins import validate_rp_id
from bridge.verify.rejection import Procedure
from bridge.verify.results import UncheckedAssertion, VerifiedAssertion
from bridge.verify.shared_steps import (
    check_algorithm,
    check_credential_id_length,
    check_flags,
    check_rp_id_hash,
    read_authenticator_data,
)
from bridge.verify.trace import Trace

_SECTION = "7.2"


class _Answer(Struct, frozen=True):
    """An assertion that fits its request. Nothing is known yet of who signed it."""

    assertion: Assertion
    auth_data: AuthenticatorData
    client_data_hash: bytes
    client_data: ClientData | None = None
    client_outputs: Mapping[str, Any] | None = None
    used_appid: bool = False


def verify_assertion(credential: object, expected: Expected, record: CredentialRecord) -> VerifiedAssertion:
    """Verify `credential`, a parsed AuthenticationResponseJSON, against the record of its registration."""
    with Procedure(_SECTION) as trace:
        return _with_key(_check_web_answer(credential, expected, trace, record), expected, record, trace)


def verify_raw_assertion(
    assertion: Assertion, expected: RawExpected, record: CredentialRecord
) -> VerifiedAssertion:
    """Verify an assertion over a client data hash that the caller chose."""
    with Procedure(_SECTION) as trace:
        return _with_key(_check_raw_answer(assertion, expected, trace, record), expected, record, trace)


def check_assertion_without_key(
    credential: object, expected: Expected, *, sign_count: int = 0
) -> UncheckedAssertion:
    """For a credential whose public key is unknown. This authenticates no one."""
    with Procedure(_SECTION) as trace:
        return _without_key(_check_web_answer(credential, expected, trace), expected, sign_count, trace)


def check_raw_assertion_without_key(
    assertion: Assertion, expected: RawExpected, *, sign_count: int = 0
) -> UncheckedAssertion:
    """For a raw ceremony with a credential whose public key is unknown. This authenticates no one."""
    with Procedure(_SECTION) as trace:
        return _without_key(_check_raw_answer(assertion, expected, trace), expected, sign_count, trace)


def _check_web_answer(
    credential: object, expected: Expected, trace: Trace, record: CredentialRecord | None = None
) -> _Answer:
    trace.begin_in("5.1", "credential")
    response = read_authentication(credential)
    trace.begin_in("4", "rp_id")
    rp_id = validate_rp_id(expected.rp_id, allow_ip=expected.allow_ip_rp_id)
    _check_credential(response.assertion, expected, trace)
    _check_user(response.assertion, expected, record, trace)

    ceremony = Ceremony.PAYMENT if extensions.is_payment(expected) else Ceremony.GET
    client_data = check_client_data(response.client_data_json, expected, ceremony, trace)

    auth_data = read_authenticator_data(response.assertion.authenticator_data, trace)
    # 10.1.1: the AppID replaces the RP ID only if the request offered one and the client used it.
    outputs = response.client_extension_results
    appid = expected.appid if outputs.get("appid") is True else None
    check_rp_id_hash(auth_data, appid or rp_id, trace)
    check_flags(auth_data.flags, expected, trace)
    return _Answer(response.assertion, auth_data, client_data.hash, client_data, outputs, bool(appid))


def _check_raw_answer(
    assertion: Assertion, expected: RawExpected, trace: Trace, record: CredentialRecord | None = None
) -> _Answer:
    _check_credential(assertion, expected, trace)
    _check_user(assertion, expected, record, trace)
    auth_data = read_authenticator_data(assertion.authenticator_data, trace)
    check_rp_id_hash(auth_data, expected.rp_id, trace)
    check_flags(auth_data.flags, expected, trace)
    return _Answer(assertion, auth_data, expected.client_data_hash)


def _with_key(
    answer: _Answer, expected: Requirements, record: CredentialRecord, trace: Trace
) -> VerifiedAssertion:
    assertion, auth_data = answer.assertion, answer.auth_data
    _check_record(answer, record, trace)

    trace.begin("algorithm")
    key = CoseKey.parse(record.public_key)
    check_algorithm(key, expected)

    trace.begin("signature")
    key.verify(assertion.signature, auth_data.raw + answer.client_data_hash)

    _check_sign_count(auth_data.sign_count, record.sign_count, trace)
    _check_outputs(answer, expected, trace)
    return VerifiedAssertion(
        assertion.credential_id,
        assertion.user_handle,
        auth_data,
        answer.client_data,
        answer.used_appid,
        trace.steps,
        trace.warnings,
        key,
    )


def _without_key(
    answer: _Answer, expected: Requirements, sign_count: int, trace: Trace
) -> UncheckedAssertion:
    for step in ("credential_record", "backup_eligibility", "algorithm", "signature"):
        trace.skip(step)
    _check_sign_count(answer.auth_data.sign_count, sign_count, trace)
    _check_outputs(answer, expected, trace)
    return UncheckedAssertion(
        answer.assertion.credential_id,
        answer.assertion.user_handle,
        answer.auth_data,
        answer.client_data,
        answer.used_appid,
        trace.steps,
        trace.warnings,
    )


def _check_credential(assertion: Assertion, expected: Requirements, trace: Trace) -> None:
    trace.begin("credential_id")
    check_credential_id_length(assertion.credential_id)

    if expected.allow_credentials:
        trace.begin("allow_list")
        if assertion.credential_id not in expected.allow_credentials:
            raise rules.CREDENTIAL_NOT_ALLOWED(
                "The credential is not on the allow list.",
                found=assertion.credential_id,
                wanted=expected.allow_credentials,
            )
    else:
        trace.skip("allow_list")


def _check_user(
    assertion: Assertion, expected: Requirements, record: CredentialRecord | None, trace: Trace
) -> None:
    owner = record.user_handle if record else None
    comparable = expected.user_handle is not None and (assertion.user_handle or owner is not None)
    if not (comparable or expected.require_user_handle):
        trace.skip("user_handle")
        return
    trace.begin("user_handle")
    if expected.require_user_handle and not assertion.user_handle:
        raise rules.USER_HANDLE_MISSING("The response does not say which user it is for.")
    _check_user_handle(assertion.user_handle, expected.user_handle)
    # Nothing signs the response's user handle, so only the record shows whose credential this is.
    _check_user_handle(owner, expected.user_handle)
    if owner == NO_OWNER and expected.user_handle is not None:
        raise rules.USER_HANDLE_MISMATCH(
            "The credential is stored for no user.", found="no user handle", wanted=expected.user_handle
        )


def _check_record(answer: _Answer, record: CredentialRecord, trace: Trace) -> None:
    assertion, auth_data = answer.assertion, answer.auth_data
    trace.begin("credential_record")
    if record.credential_id not in (None, assertion.credential_id):
        raise rules.CREDENTIAL_ID_MISMATCH(
            "The response is from another credential than the record's.",
            found=assertion.credential_id,
            wanted=record.credential_id,
        )
    _check_user_handle(assertion.user_handle, record.user_handle or None)

    if record.backup_eligible is None:
        trace.skip("backup_eligibility")
        return
    trace.begin("backup_eligibility")
    if auth_data.flags.backup_eligible != record.backup_eligible:
        raise rules.BACKUP_ELIGIBILITY_CHANGED(
            "The credential's backup eligibility has changed since its registration.",
            found=f"BE={auth_data.flags.backup_eligible:d}",
            wanted=f"BE={record.backup_eligible:d}",
        )


def _check_user_handle(found: bytes | None, wanted: bytes | None) -> None:
    if found and wanted is not None and found != wanted:
        raise rules.USER_HANDLE_MISMATCH(
            "The credential belongs to another user.", found=found, wanted=wanted
        )


def _check_sign_count(current: int, stored: int, trace: Trace) -> None:
    trace.begin("sign_count")
    if (current or stored) and current <= stored:
        raise rules.SIGN_COUNT_NOT_INCREASED(
            "The signature counter has not increased: the response is a replay, or the key has been cloned.",
            found=current,
            wanted=f"more than {stored}",
        )


def _check_outputs(answer: _Answer, expected: Requirements, trace: Trace) -> None:
    if answer.auth_data.credential is not None:
        trace.warn(caveats.ASSERTION_WITH_ATTESTED_DATA)
    if expected.extensions is None:
        trace.skip("extensions")
        return
    outputs = extensions.Outputs(answer.client_outputs, answer.auth_data.extensions)
    extensions.check_assertion_outputs(
        expected.extensions, outputs, answer.assertion.credential_id, answer.client_data, trace
    )
