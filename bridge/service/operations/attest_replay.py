"""Verifying a registration without a key at hand."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import Any

from msgspec.structs import asdict, replace

from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.expectations import Expectations, missing
from bridge.service.operation import operation
from bridge.service.operations.attestations.stored import find_attestation
from bridge.store import Attestation, Source
from bridge.trust import certificates
from bridge.trust.certificates import Certificate
from bridge.trust.judge import judge_registration
from bridge.trust.reasons import UNKNOWN_ANCHOR
from bridge.trust.verdict import Verdict
from bridge.verify.expected import Expected
from bridge.virtual.attest import anchors as test_anchors
from bridge.virtual.certificates import der
from bridge.wire import codec
from bridge.wire.codec import Binary
from bridge.wire.errors import INVALID_REQUEST

STORED_ANCHOR = "stored"


class AttestReplayRequest(Expectations, kw_only=True):
    # These four are required, unless `attestationId` names a stored request that has them.
    rp_id: str | None = None
    origin: str | None = None
    challenge: Binary | None = None
    credential: dict[str, Any] | None = None
    attestation_id: str | None = None
    roots: list[str] | None = None
    anchor: str | None = None
    intermediates: list[str] | None = None
    at: str | None = None


@operation("POST", "/webauthn/attest/replay", grant=Grant.ANY, audit="fido2.attestReplay")
def attest_replay(call: Call, request: AttestReplayRequest) -> Verdict:
    """Verify a registration response, given inline or stored as `attestationId`, and assess its trust.

    With `roots` (PEM) or `anchor` (a test anchor's name, an operator's anchor, or `stored` for the one kept
    with the attestation), no other anchor counts and the chain must reach one. `at` replaces the present.
    """
    note = call.audit
    note.fields.update(trustAnchorReference=None, warningCodes=[], scenarioId=request.scenario_id)
    stored = None if request.attestation_id is None else find_attestation(call, request.attestation_id)
    if stored:
        request = _completed(request, stored)
    expected = _expected(request)
    roots = _read_certificates("roots", request.roots)
    if request.anchor is not None:
        roots += _named_anchor(call, request.anchor, stored)

    verdict = judge_registration(
        call.bridge.trust,
        request.credential,
        expected,
        roots=roots,
        intermediates=_read_certificates("intermediates", request.intermediates),
        at=None if request.at is None else _read_time(request.at),
        virtual=request.anchor in test_anchors.PRESETS or _is_generated(stored),
    ).verdict

    reached = [anchor.id for anchor in verdict.trust_anchor_summaries if anchor.status == "matched"]
    note.result, note.reason_code = verdict.result, verdict.reason_code
    if verdict.credential_id:
        note.rp_id, note.credential_id = expected.rp_id, verdict.credential_id
    note.fields.update(
        trustAnchorReference=next(iter(reached + [root.id for root in roots]), None),
        warningCodes=list(verdict.warning_codes),
        scenarioId=request.scenario_id,
    )
    return verdict


def _completed(request: AttestReplayRequest, stored: Attestation) -> AttestReplayRequest:
    """The stored request, overridden by the given one. Having been stored makes no anchor trusted."""
    given = {name: value for name, value in asdict(request).items() if value is not None}
    kept = replace(codec.convert(stored.request, AttestReplayRequest), roots=None, anchor=None)
    return replace(kept, **given)


def _expected(request: AttestReplayRequest) -> Expected:
    remedy = "Give it, or name a stored attestation as `attestationId`."
    if request.rp_id is None:
        raise missing("rpId", remedy)
    if request.origin is None:
        raise missing("origin", remedy)
    if request.challenge is None:
        raise missing("challenge", remedy)
    if request.credential is None:
        raise missing("credential", remedy)
    return request.expected(request.rp_id, request.origin, request.challenge)


def _read_certificates(member: str, texts: list[str] | None) -> list[Certificate]:
    return [
        certificate
        for index, text in enumerate(texts or ())
        for certificate in certificates.from_text(text, f"`{member}[{index}]`")
    ]


def _named_anchor(call: Call, name: str, stored: Attestation | None) -> list[Certificate]:
    if name in test_anchors.PRESETS:
        return [certificates.load(der(test_anchors.preset(name).issuer.certificate))]
    if name != STORED_ANCHOR:
        return [call.bridge.trust.anchors.find(name).certificate]
    if stored is None or stored.anchor is None:
        raise UNKNOWN_ANCHOR(
            "No anchor is stored with this attestation. Leave `anchor` out, or give `roots`."
        )
    return certificates.from_text(stored.anchor, "The stored anchor")


def _is_generated(stored: Attestation | None) -> bool:
    return stored is not None and (stored.source is Source.SEED or stored.anchor_source is not None)


def _read_time(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text.strip().upper())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise INVALID_REQUEST(
            f"`at`: {text[:40]!r} is not an ISO 8601 time. Write it like 2026-01-31T12:00:00Z.", member="at"
        ) from None
