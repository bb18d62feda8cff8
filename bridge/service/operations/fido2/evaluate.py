"""Verifying an assertion without a key at hand."""

from __future__ import annotations

from contextlib import suppress
from typing import Annotated, Any, Literal

from msgspec import Meta
from msgspec.structs import asdict

from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.expectations import Expectations, missing
from bridge.service.hints import Hint, find_hints, read_submission
from bridge.service.operation import operation
from bridge.store import Credential, Source
from bridge.store import reasons as store_reasons
from bridge.trust import rules
from bridge.trust.judge import Judgement, Registered, judge_assertion, require_complete
from bridge.trust.verdict import Verdict
from bridge.verify.credential_json import read_authentication, read_credential_id
from bridge.verify.expected import CredentialRecord, Expected
from bridge.verify.origins import validate_rp_id
from bridge.verify.rejection import Rejected
from bridge.verify.results import VerifiedAssertion
from bridge.verify.rules import SIGN_COUNT_NOT_INCREASED
from bridge.wire.codec import Binary
from bridge.wire.errors import BridgeError

STATUS_STEP = "credential_status"


class AssertionRequest(Expectations, kw_only=True):
    rp_id: str
    origin: str
    challenge: Binary
    credential: dict[str, Any]
    mode: Literal["inline", "stored"] | None = None
    # In inline mode, these stand for the stored record.
    public_key: Binary | None = None
    sign_count: Annotated[int, Meta(ge=0, lt=1 << 32)] | None = None
    backup_eligible: bool | None = None

    @property
    def expectation(self) -> Expected:
        return self.expected(self.rp_id, self.origin, self.challenge)

    def inline_record(self) -> CredentialRecord:
        if self.public_key is None:
            raise missing("publicKey", "Give the credential's COSE key, or use stored mode.")
        if self.sign_count is None:
            raise missing("signCount", "Give the last counter that you saw, or 0.")
        return CredentialRecord(self.public_key, self.sign_count, self.backup_eligible)


class Evaluation(Verdict, kw_only=True):
    hints: list[Hint]  # For a failure, every fault that can be seen.


@operation("POST", "/fido2/evaluate", grant=Grant.ANY, audit="fido2.evaluate", query=("mode",))
def evaluate(call: Call, request: AssertionRequest) -> Evaluation:
    """Verify an assertion.

    In `inline` mode, the default if there is a `publicKey`, the request gives the key and the counter.
    In `stored` mode the store does, and a pass advances the stored counter.
    """
    mode = request.mode or ("stored" if request.public_key is None else "inline")
    call.audit.fields.update(mode=mode, scenarioId=request.scenario_id)
    claim = read_claim(call, request)
    record, stored = None, None
    if mode == "inline" or claim is None:
        record = request.inline_record() if mode == "inline" else None
        verdict = noted(call, judge_with(call, request, record).verdict)
    else:
        call.grants.require_rp_id(claim[0])
        stored = call.bridge.store.credentials.require(*claim)
        record, verdict = stored.record, _evaluate_stored(call, request, stored)
    hints: list[Hint] = []
    if verdict.result == "fail" and claim and record:
        seen = read_submission(request.credential, claim[0], record)
        hints += find_hints(request.expectation, seen, record, stored) if seen else ()
    return Evaluation(**asdict(verdict), hints=hints)


def _evaluate_stored(call: Call, request: AssertionRequest, stored: Credential) -> Verdict:
    judgement = judge_stored(call, request, stored)
    if judgement.verified is None:
        return noted(call, judgement.verdict)
    with call.bridge.store.transaction():
        verdict = noted(call, _count(call, stored, judgement.verified, judgement.verdict))
        call.store_audit()
    return verdict


def read_claim(call: Call, request: AssertionRequest) -> tuple[str, bytes] | None:
    """The RP ID and credential ID to look up; None if either is malformed, which the verifier explains."""
    require_complete(read_authentication, request.credential)
    with suppress(Rejected):
        call.audit.credential_id = read_credential_id(request.credential)
        call.audit.rp_id = validate_rp_id(request.rp_id, allow_ip=bool(request.allow_ip_rp_id))
        return call.audit.rp_id, call.audit.credential_id
    return None


def judge_with(
    call: Call, request: AssertionRequest, record: CredentialRecord | None, stored: Credential | None = None
) -> Judgement[VerifiedAssertion]:
    return judge_assertion(
        call.bridge.trust,
        request.credential,
        request.expectation,
        record,
        registered=Registered(stored.trust, stored.aaguid) if stored else None,
        virtual=stored is not None and (stored.virtual or stored.source is Source.SEED),
    )


def judge_stored(call: Call, request: AssertionRequest, stored: Credential) -> Judgement[VerifiedAssertion]:
    judgement = judge_with(call, request, stored.record, stored)
    if stored.revoked:
        return Judgement(judgement.verdict.overruled(STATUS_STEP, _revoked()))
    return judgement


def noted(call: Call, verdict: Verdict) -> Verdict:
    call.audit.result, call.audit.reason_code = verdict.result, verdict.reason_code
    return verdict


def _count(call: Call, stored: Credential, verified: VerifiedAssertion, verdict: Verdict) -> Verdict:
    """Another caller may have used or revoked the credential since it was read."""
    data = verified.authenticator_data
    try:
        call.bridge.store.credentials.advance(stored, data.sign_count, backup_state=data.flags.backed_up)
    except BridgeError as error:
        if error.reason is store_reasons.SIGN_COUNT_NOT_INCREASED:
            return verdict.overruled(STATUS_STEP, SIGN_COUNT_NOT_INCREASED(error.message))
        if error.reason is store_reasons.CREDENTIAL_REVOKED:
            return verdict.overruled(STATUS_STEP, _revoked())
        raise
    return verdict


def _revoked() -> Rejected:
    return rules.CREDENTIAL_REVOKED(
        "This credential has been revoked. Use another, or register the key again."
    )
