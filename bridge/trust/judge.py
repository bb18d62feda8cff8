"""Runs the verifier, then trust and policy, and gives the outcome as a verdict.

A refusal is a verdict here and not an exception, so `verified` is the thing to act on: it is None
unless the verdict is `pass`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Generic, TypeVar, get_args
from uuid import UUID

from msgspec import Struct

from bridge.trust import rules
from bridge.trust.assessment import Assessment, Assessor, check_anchored, check_not_revoked, check_policy
from bridge.trust.certificates import Certificate
from bridge.trust.policy import Policy, TrustLevel
from bridge.trust.sources import Trust
from bridge.trust.verdict import (
    CHAIN_STEP,
    MODEL_STEP,
    POLICY_STEP,
    AuthenticatorDataSummary,
    Ceremony,
    ModelSummary,
    Verdict,
)
from bridge.verify.assertion import (
    check_assertion_without_key,
    check_raw_assertion_without_key,
    verify_assertion,
    verify_raw_assertion,
)
from bridge.verify.credential_json import Assertion
from bridge.verify.expected import CredentialRecord, Expected, RawExpected
from bridge.verify.registration import verify_raw_registration, verify_registration
from bridge.verify.rejection import MissingField, Procedure, Rejected
from bridge.verify.results import UncheckedAssertion, VerifiedAssertion, VerifiedRegistration
from bridge.verify.trace import Caveat, Step, Trace
from bridge.wire.codec import Binary
from bridge.wire.errors import INVALID_REQUEST

T = TypeVar("T")

_TRUST_LEVELS: dict[str, TrustLevel] = {level: level for level in get_args(TrustLevel)}
_NO_POLICY = Policy()


class Judgement(Struct, Generic[T], frozen=True):
    verdict: Verdict
    verified: T | None = None


class Registered(Struct, frozen=True):
    """What was recorded when the credential was registered."""

    trust: str
    aaguid: str | None = None


def judge_registration(
    trust: Trust,
    credential: object,
    expected: Expected | RawExpected,
    *,
    roots: Sequence[Certificate] = (),
    intermediates: Sequence[Certificate] = (),
    at: datetime | None = None,
    policy: Policy | None = None,
    virtual: bool = False,
) -> Judgement[VerifiedRegistration]:
    """`credential` is a RegistrationResponseJSON, or with `RawExpected` the attestation object's bytes.

    `roots` replace all other anchors, and the chain must reach one. `policy` applies on top of the
    configuration's. A credential that lacks a member raises `invalid_request`.
    """
    at = at or datetime.now(UTC)
    try:
        if isinstance(expected, Expected):
            verified = verify_registration(credential, expected, at=at)
        else:
            verified = verify_raw_registration(_require(credential, bytes), expected, at=at)
    except Rejected as rejection:
        return Judgement(_refusal(rejection, "registration", virtual=virtual))

    found = Assessor(trust.metadata, trust.anchors.all(), roots, intermediates, at).assess(verified)
    verdict = _describe_registration(verified, found, at, virtual)
    try:
        with Procedure(rules.SECTION) as trace:
            _check_trust(found, bool(roots), (trust.config, policy or _NO_POLICY), trace)
    except Rejected as rejection:
        _extend(verdict, trace.steps[:-1], trace.warnings)
        return Judgement(verdict.overruled(trace.steps[-1].step, rejection))
    _extend(verdict, trace.steps, trace.warnings)
    return Judgement(verdict, verified)


def judge_assertion(
    trust: Trust,
    credential: object,
    expected: Expected | RawExpected,
    record: CredentialRecord | None,
    *,
    registered: Registered | None = None,
    sign_count: int = 0,
    virtual: bool = False,
) -> Judgement[VerifiedAssertion]:
    """`credential` is an AuthenticationResponseJSON, or with `RawExpected` an `Assertion`.

    Without a `record` the best verdict is `unchecked`, and `sign_count` is the counter to exceed.
    With `registered` the verdict carries that trust, and fails if the model has been revoked since.
    """
    try:
        checked = _check_assertion(credential, expected, record, sign_count)
    except Rejected as rejection:
        return Judgement(_refusal(rejection, "authentication", virtual=virtual))
    verdict = Verdict(
        result="pass",
        ceremony="authentication",
        warning_codes=tuple(warning.code for warning in checked.warnings) if checked.warnings else (),
        virtual=virtual,
        credential_id=Binary(checked.credential_id),
        user_handle=Binary(checked.user_handle) if checked.user_handle else None,
        authenticator_data=AuthenticatorDataSummary.of(checked.authenticator_data),
        warnings=checked.warnings,
        trace=checked.trace,
    )
    if isinstance(checked, UncheckedAssertion):
        verdict.result, verdict.reason_code = "unchecked", rules.PUBLIC_KEY_UNKNOWN.code
        verdict.message = "The signature was not checked, because the credential's public key is unknown."
        return Judgement(verdict)
    if registered:
        try:
            _recall(trust, registered, verdict)
        except Rejected as rejection:
            verdict.trust = "revoked"
            return Judgement(verdict.overruled(MODEL_STEP, rejection))
    return Judgement(verdict, checked)


def require_complete(read: Callable[[object], object], credential: object) -> None:
    """Raise `invalid_request` if `read` finds a member missing. Any other fault is left for the verdict."""
    try:
        read(credential)
    except Rejected as rejection:
        _raise_if_incomplete(rejection)


def _refusal(rejection: Rejected, ceremony: Ceremony, *, virtual: bool) -> Verdict:
    _raise_if_incomplete(rejection)
    return Verdict.of_rejection(rejection, ceremony, virtual=virtual)


def _raise_if_incomplete(rejection: Rejected) -> None:
    if isinstance(rejection, MissingField):
        member = f"credential.{rejection.field}"
        raise INVALID_REQUEST(
            f"`{member}`: this member is required, but missing. Send the whole response.",
            member=member,
        ) from None


def _check_assertion(
    credential: object, expected: Expected | RawExpected, record: CredentialRecord | None, sign_count: int
) -> VerifiedAssertion | UncheckedAssertion:
    if isinstance(expected, Expected):
        if record is None:
            return check_assertion_without_key(credential, expected, sign_count=sign_count)
        return verify_assertion(credential, expected, record)
    assertion = _require(credential, Assertion)
    if record is None:
        return check_raw_assertion_without_key(assertion, expected, sign_count=sign_count)
    return verify_raw_assertion(assertion, expected, record)


def _require(credential: object, kind: type[T]) -> T:
    if not isinstance(credential, kind):
        raise TypeError(f"a raw ceremony's response is {kind.__name__}, not {type(credential).__name__}")
    return credential


def _recall(trust: Trust, registered: Registered, verdict: Verdict) -> None:
    verdict.trust = _TRUST_LEVELS.get(registered.trust, "none")
    if verdict.trust == "revoked":
        check_not_revoked("REVOKED")
    if registered.aaguid and (model := trust.metadata.by_aaguid(registered.aaguid)):
        check_not_revoked(model.revocation())


def _check_trust(found: Assessment, must_anchor: bool, policies: Sequence[Policy], trace: Trace) -> None:
    if any(certificate.repaired for certificate in found.chain):
        trace.warn(rules.CERTIFICATE_REPAIRED)
    if must_anchor or found.anchor:
        trace.begin(CHAIN_STEP)
        check_anchored(found)
    else:
        trace.skip(CHAIN_STEP)
        if found.fault:
            trace.warn(Caveat(found.fault.code, rules.SECTION, str(found.fault)))

    if found.model:
        trace.begin(MODEL_STEP)
        check_not_revoked(found.revocation)
    else:
        trace.skip(MODEL_STEP)

    if demanding := [policy for policy in policies if policy.needs_attestation]:
        trace.begin(POLICY_STEP)
        for policy in demanding:
            check_policy(found, policy)
    else:
        trace.skip(POLICY_STEP)


def _describe_registration(
    verified: VerifiedRegistration, found: Assessment, at: datetime, virtual: bool
) -> Verdict:
    key = verified.credential.public_key
    data = AuthenticatorDataSummary.of(verified.authenticator_data)
    data.aaguid = found.aaguid or UUID(int=0)
    data.public_key = Binary(key.encoded)
    data.algorithm, data.algorithm_name = key.algorithm.identifier, key.algorithm.name
    anchors = [found.anchor] if found.anchor else found.candidates
    return Verdict(
        result="pass",
        trust=found.trust,
        ceremony="registration",
        virtual=virtual,
        credential_id=Binary(verified.credential.credential_id),
        authenticator_data=data,
        attestation_format=verified.format,
        attestation_type=found.attestation.type.value,
        model=ModelSummary.of(found.model, proven=found.model_proven) if found.model else None,
        certificates=tuple(certificate.summary for certificate in found.chain),
        trust_anchor_summaries=tuple(each.summary(at, matched=each is found.anchor) for each in anchors),
        warnings=verified.warnings,
        trace=verified.trace,
    )


def _extend(verdict: Verdict, steps: Sequence[Step], warnings: Sequence[Caveat]) -> None:
    verdict.trace += tuple(steps)
    verdict.warnings += tuple(warnings)
    verdict.warning_codes = tuple(warning.code for warning in verdict.warnings)
