"""Diagnosing an assertion: the checks of `evaluate`, with the evidence laid out and nothing changed."""

from __future__ import annotations

from datetime import datetime

from msgspec.structs import asdict

from bridge.service.access import records
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.hints import Hint, Submission, find_hints, hash_rp_id, read_submission
from bridge.service.operation import operation
from bridge.service.operations.fido2.evaluate import (
    STATUS_STEP,
    AssertionRequest,
    judge_stored,
    judge_with,
    noted,
    read_claim,
)
from bridge.store import Credential
from bridge.trust import rules
from bridge.trust.verdict import Verdict
from bridge.verify.rejection import Rejected
from bridge.wire.codec import Binary, Message


class StoredRecord(Message, kw_only=True):
    rp_id: str
    rp_id_hash: Binary
    credential_id: Binary
    user_handle: Binary | None
    sign_count: int
    backup_eligible: bool
    algorithm: int
    last_used_at: datetime | None
    revoked_at: datetime | None


class Diagnosis(Verdict, kw_only=True):
    stored: StoredRecord | None
    submission: Submission | None
    hints: list[Hint]


@operation("POST", "/fido2/replay", grant=Grant.REGISTRY, audit="fido2.replay", query=("mode",))
def replay(call: Call, request: AssertionRequest) -> Diagnosis:
    """Run the checks of `evaluate`, in stored mode by default, and change nothing.

    The verdict comes with the stored record beside the submission, and with hints. A verdict stops at the
    first fault; the hints name every one that can be seen.
    """
    mode = request.mode or "stored"
    call.audit.fields.update(replayMode=mode)
    claim = read_claim(call, request)
    record, stored = None, None
    if mode == "inline" or claim is None:
        record = request.inline_record() if mode == "inline" else None
        verdict = judge_with(call, request, record).verdict
    else:
        stored = _find(call, *claim)
        record = stored.record
        verdict = judge_stored(call, request, stored).verdict
        if verdict.result == "pass" and stored.rp_id != claim[0]:
            verdict = verdict.overruled(STATUS_STEP, _for_another_rp(stored, claim[0]))

    submission = read_submission(request.credential, claim[0], record) if claim and record else None
    return Diagnosis(
        **asdict(noted(call, verdict)),
        stored=_describe(stored) if stored else None,
        submission=submission,
        hints=list(find_hints(request.expectation, submission, record, stored))
        if submission and record
        else [],
    )


def _find(call: Call, rp_id: str, credential_id: bytes) -> Credential:
    """A record under another RP ID is the very thing to show, if the caller may see it."""
    call.grants.require_rp_id(rp_id)
    visible = records.visible_credentials(call.grants, call.bridge.store, credential_id)
    closest = min(visible, key=lambda each: each.rp_id != rp_id, default=None)
    return closest or call.bridge.store.credentials.require(rp_id, credential_id)


def _for_another_rp(stored: Credential, rp_id: str) -> Rejected:
    return rules.CREDENTIAL_FOR_ANOTHER_RP(
        "The credential is registered for another RP ID.", found=rp_id, wanted=stored.rp_id
    )


def _describe(stored: Credential) -> StoredRecord:
    shared = {name: value for name, value in asdict(stored).items() if name in StoredRecord.__struct_fields__}
    return StoredRecord(rp_id_hash=hash_rp_id(stored.rp_id), **shared)
