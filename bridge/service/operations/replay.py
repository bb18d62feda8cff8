"""Diagnosing an assertion: the checks of `evaluate`, with the evidence laid out and nothing changed."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from hashlib import sha256

from msgspec.structs import asdict

from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.service.operations.evaluate import (
    STATUS_STEP,
    AssertionRequest,
    judge_stored,
    judge_with,
    noted,
    read_claim,
)
from bridge.store import Credential
from bridge.trust import rules
from bridge.trust.verdict import AuthenticatorDataSummary, FlagsSummary, Verdict
from bridge.verify import base64url
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.verify.client_data import ClientData
from bridge.verify.cose import CoseKey
from bridge.verify.credential_json import read_authentication
from bridge.verify.expected import CredentialRecord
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


class Submission(Message, kw_only=True):
    """What the response says of itself, whether or not it verifies."""

    rp_id: str
    rp_id_hash: Binary
    credential_id: Binary
    user_handle: Binary | None
    sign_count: int
    backup_eligible: bool
    flags: FlagsSummary
    origin: str
    challenge: str
    signature_valid: bool


class Hint(Message):
    code: str
    message: str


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

    submission = _read_submission(request, claim[0], record) if claim and record else None
    return Diagnosis(
        **asdict(noted(call, verdict)),
        stored=_describe(stored) if stored else None,
        submission=submission,
        hints=list(_hints(request, submission, record, stored)) if submission and record else [],
    )


def _find(call: Call, rp_id: str, credential_id: bytes) -> Credential:
    """A record under another RP ID is the very thing to show, if the caller may see it."""
    call.grants.require_rp_id(rp_id)
    credentials = call.bridge.store.credentials
    visible = [each for each in credentials.find(credential_id) if call.grants.sees(each.rp_id)]
    closest = min(visible, key=lambda each: each.rp_id != rp_id, default=None)
    return closest or credentials.require(rp_id, credential_id)


def _for_another_rp(stored: Credential, rp_id: str) -> Rejected:
    return rules.CREDENTIAL_FOR_ANOTHER_RP(
        "The credential is registered for another RP ID.", found=rp_id, wanted=stored.rp_id
    )


def _describe(stored: Credential) -> StoredRecord:
    shared = {name: value for name, value in asdict(stored).items() if name in StoredRecord.__struct_fields__}
    return StoredRecord(rp_id_hash=_hash(stored.rp_id), **shared)


def _read_submission(request: AssertionRequest, rp_id: str, record: CredentialRecord) -> Submission | None:
    try:
        response = read_authentication(request.credential)
        assertion = response.assertion
        data = AuthenticatorData.parse(assertion.authenticator_data)
        client_data = ClientData.parse(response.client_data_json)
        key = CoseKey.parse(record.public_key)
    except Rejected:
        return None
    return Submission(
        rp_id=rp_id,
        rp_id_hash=Binary(data.rp_id_hash),
        credential_id=Binary(assertion.credential_id),
        user_handle=Binary(assertion.user_handle) if assertion.user_handle else None,
        sign_count=data.sign_count,
        backup_eligible=data.flags.backup_eligible,
        flags=AuthenticatorDataSummary.of(data).flags,
        origin=client_data.origin,
        challenge=client_data.challenge,
        signature_valid=key.algorithm.is_valid(key.key, assertion.signature, data.raw + client_data.hash),
    )


def _hints(
    request: AssertionRequest, seen: Submission, record: CredentialRecord, stored: Credential | None
) -> Iterator[Hint]:
    expected = request.expected(request.rp_id, request.origin, request.challenge)
    if stored and stored.rp_id != seen.rp_id:
        yield Hint("wrong_rp", f"The credential is registered for {stored.rp_id}, not for {seen.rp_id}.")
    elif seen.rp_id_hash not in (_hash(seen.rp_id), expected.appid and _hash(expected.appid)):
        yield Hint(
            "wrong_rp", f"The key did not sign for {seen.rp_id}. If it used a U2F AppID, give `appid`."
        )
    if seen.origin not in expected.origins:
        yield Hint("wrong_origin", "The client was at another origin. Compare the scheme, host and port.")
    if seen.challenge != base64url.encode(request.challenge):
        yield Hint("wrong_challenge", "The response answers another challenge, perhaps an earlier attempt's.")
    if not seen.signature_valid:
        yield Hint(
            "altered_signature",
            "The signature or the data under it was changed after signing, or another key signed.",
        )
    if record.sign_count and seen.sign_count <= record.sign_count:
        cause = (
            "this response was most likely accepted once already"
            if seen.sign_count == record.sign_count
            else "the response is an old one, or the key has been cloned"
        )
        counts = f"The counter is {seen.sign_count}, and {record.sign_count} was seen before"
        yield Hint("counter_regression", f"{counts}: {cause}.")
    if stored and stored.revoked_at:
        yield Hint("credential_revoked", f"The credential was revoked on {stored.revoked_at:%Y-%m-%d}.")


def _hash(rp_id: str) -> Binary:
    return Binary(sha256(rp_id.encode()).digest())
