"""Verifying a registration without a key at hand."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar

from msgspec.structs import asdict, replace

from bridge.client.options import Mediation
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.expectations import Expectations, missing
from bridge.service.operation import operation
from bridge.service.operations.fido2.presets import find_preset
from bridge.service.operations.webauthn.attest import Attested, require_pem
from bridge.service.operations.webauthn.attestations import find_attestation, record_of
from bridge.store import Attestation, Source
from bridge.trust import certificates, software
from bridge.trust.certificates import Certificate
from bridge.trust.judge import judge_registration
from bridge.trust.reasons import UNKNOWN_ANCHOR
from bridge.trust.verdict import Verdict
from bridge.verify.credential_json import read_credential_id
from bridge.verify.expected import Expected
from bridge.virtual.attest import anchors as test_anchors
from bridge.virtual.certificates import der
from bridge.wire import codec
from bridge.wire.codec import Binary
from bridge.wire.errors import INVALID_REQUEST
from bridge.wire.webidl import CONVERTED

STORED_ANCHOR = "stored"


class AttestReplayRequest(Expectations, kw_only=True):
    # The reply of /webauthn/attest is a request for this route, so its members draw no warning.
    tolerated: ClassVar[tuple[str, ...]] = Attested.__struct_encode_fields__

    # These four are required, unless `attestationId` or `presetId` names a request that has them.
    rp_id: str | None = None
    origin: str | None = None
    challenge: Annotated[Binary | None, CONVERTED] = None
    credential: dict[str, Any] | None = None
    attestation_id: str | None = None
    preset_id: str | None = None
    roots: list[str] | None = None
    trust_anchor_pem: str | None = None  # One text, which replaces `roots`.
    anchor: str | None = None
    intermediates: list[str] | None = None
    at: str | None = None
    mediation: Mediation = None


@operation("POST", "/webauthn/attest/replay", grant=Grant.ANY, audit="fido2.attestReplay")
def attest_replay(call: Call, request: AttestReplayRequest) -> Verdict:
    """Verify a registration response, inline or by `attestationId` or `presetId`, and assess its trust.

    With `roots` or `trustAnchorPem` (PEM), or `anchor` (a test anchor's name, an operator's anchor, or
    `stored` for the one kept with the attestation), no other anchor counts and the chain must reach one.
    `at` replaces the present.
    """
    note = call.audit
    note.fields.update(trustAnchorReference=None, warningCodes=[], scenarioId=request.scenario_id)
    stored = _starting_point(call, request)
    if stored:
        request = _completed(request, stored)
    expected = _expected(request)
    if request.trust_anchor_pem is None:
        roots = _read_certificates("roots", request.roots)
    else:
        roots = certificates.from_text(require_pem(request.trust_anchor_pem), "`trustAnchorPem`")
    if request.anchor is not None:
        roots += _named_anchor(call, request.anchor, stored)

    verdict = judge_registration(
        call.bridge.trust,
        request.credential,
        expected,
        roots=roots,
        intermediates=_read_certificates("intermediates", request.intermediates),
        at=None if request.at is None else _read_time(request.at),
        virtual=request.anchor in test_anchors.PRESETS or (stored is not None and _is_virtual(call, stored)),
    ).verdict
    verdict.virtual = software.is_ours(verdict)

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


def _starting_point(call: Call, request: AttestReplayRequest) -> Attestation | None:
    if request.preset_id is None:
        return None if request.attestation_id is None else find_attestation(call, request.attestation_id)
    if request.attestation_id is not None:
        raise INVALID_REQUEST("Give `presetId` or `attestationId`, not both.", member="presetId")
    preset = find_preset(request.preset_id)
    return record_of(preset.id, preset.generated, Source.SEED)


def _completed(request: AttestReplayRequest, stored: Attestation) -> AttestReplayRequest:
    """The stored request, overridden by the given one. Having been stored makes no anchor trusted."""
    given = {name: value for name, value in asdict(request).items() if value is not None}
    kept = codec.convert(stored.request, AttestReplayRequest)
    # To name a preset is to name its test anchor, unless the request has anchors of its own.
    roots = kept.roots if request.preset_id is not None and request.anchor is None else None
    return replace(kept, **{"roots": roots, "anchor": None, "trust_anchor_pem": None} | given)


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
    expected = request.expected(request.rp_id, request.origin, request.challenge)
    return replace(expected, require_user_presence=request.mediation != "conditional")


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


def _is_virtual(call: Call, stored: Attestation) -> bool:
    """A virtual key that imitates a real model, and attests itself, shows only in its credential's record."""
    if stored.source is Source.SEED or stored.anchor_source is not None:
        return True
    credential_id = read_credential_id(stored.request["credential"])
    credential = call.bridge.store.credentials.get(stored.rp_id, credential_id)
    return credential is not None and credential.virtual


def _read_time(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text.strip().upper())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise INVALID_REQUEST(
            f"`at`: {text[:40]!r} is not an ISO 8601 time. Write it like 2026-01-31T12:00:00Z.", member="at"
        ) from None
