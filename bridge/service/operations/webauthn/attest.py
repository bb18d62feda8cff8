"""Generating an attestation."""

from __future__ import annotations

import hashlib
import threading
from dataclasses import replace
from typing import Any, get_args
from uuid import UUID

from msgspec import field
from msgspec.structs import asdict

from bridge.service.access import records
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.service.operations.fido2.presets import find_preset
from bridge.service.operations.webauthn.attestations import record_of
from bridge.store import Source, bounds
from bridge.trust import certificates
from bridge.trust.judge import judge_registration
from bridge.trust.verdict import MODEL_STEP, POLICY_STEP
from bridge.verify.expected import Expected
from bridge.verify.origins import parse_origin, resolve_rp_id, validate_rp_id
from bridge.verify.rejection import Rejected
from bridge.virtual.attest import anchors, presets
from bridge.virtual.attest.generate import AnchorSource, Format, Generated, Recipe, generate
from bridge.virtual.attest.reasons import INVALID_ANCHOR
from bridge.virtual.certificates import der, pem
from bridge.virtual.keys import Algorithm
from bridge.wire.codec import Binary, Message
from bridge.wire.errors import INVALID_REQUEST
from transports.deadline import Deadline

SELF_ATTESTATION = "none"
_DEFAULT_RP_ID = "example.com"
_ALGORITHM_NAMES = {algorithm.label.upper(): algorithm for algorithm in Algorithm}
_FORMATS: dict[str, Format] = {name.replace("-", ""): name for name in get_args(Format)}

# Deriving an RSA key holds the interpreter's lock. Several at once would starve the daemon's event loop.
_generating = threading.Lock()


class AttestRequest(Message, kw_only=True):
    preset_id: str | None = None  # It gives the members that the request leaves out.
    format: str | None = None  # packed (the default), fido-u2f, tpm or android-key.
    rp_id: str | None = None
    origin: str | None = None
    challenge: Binary | None = None
    algorithm: int | str | None = None  # ES256 by default.
    aaguid: UUID | None = None
    anchor: str | None = None  # A preset's name, or "none".
    certificate: str | None = None
    private_key: str | None = None
    trust_anchor_pem: str | None = None  # Those two in one text.
    seed: str | None = None
    store: bool = False

    def __repr__(self) -> str:
        return f"AttestRequest(format={self.format!r})"


class Attested(Message, kw_only=True):
    """Also a request that /webauthn/attest/replay accepts."""

    format: Format
    algorithm: int
    rp_id: str
    origin: str
    challenge: Binary
    credential: dict[str, Any]
    public_key: Binary
    attestation_object: Binary
    client_data_json: Binary = field(name="clientDataJSON")
    client_data_hash: Binary
    certificate_chain: list[str]
    anchor_source: AnchorSource
    trust_anchor_id: str | None
    roots: list[str]
    attestation_id: str | None


@operation("POST", "/webauthn/attest", grant=Grant.ANY, audit="fido2.attest")
def attest(call: Call, request: AttestRequest) -> Attested:
    """Generate a valid registration for a new credential, whose private key is never returned.

    It is attested under a preset `anchor`, under the operator's `certificate` and `privateKey` (PEM, or both
    in `trustAnchorPem`), or with `anchor` "none" by itself. `presetId` gives the members that are left out.
    A `seed` makes the reply repeatable, and `store` keeps it for replay.
    """
    if request.preset_id is not None:
        request = _completed(request, find_preset(request.preset_id))
    note, attestation_format = call.audit, _format(request.format)
    note.fields.update(attestationFormat=attestation_format, anchorSource=None, trustAnchorId=None)
    rp_id, origin = _site(request)
    note.rp_id = rp_id
    if request.store:
        records.require_may_add(call.grants, rp_id)
    recipe = Recipe(
        rp_id=rp_id,
        origin=origin,
        format=attestation_format,
        algorithm=Algorithm.ES256 if request.algorithm is None else _algorithm(request.algorithm),
        anchor=_anchor(request),
        challenge=request.challenge,
        aaguid=request.aaguid.bytes if request.aaguid else None,
    )
    if request.seed is not None:
        recipe = replace(recipe, seed=request.seed.encode())
    generated = _generate_in_turn(recipe, call.deadline)
    attestation_id = hashlib.sha256(generated.attestation_object + generated.registration.client_data_hash)
    record = record_of(attestation_id.hexdigest()[:16], generated, Source.IMPORT)
    note.fields.update(anchorSource=generated.anchor_source, trustAnchorId=record.anchor_id)
    if generated.anchor_source == "operator":
        _check_own_anchor(call, generated)
    if request.store:
        if bounds.is_too_large(record):
            raise INVALID_REQUEST(
                f"The attestation is over the {bounds.LARGEST_RECORD:,} bytes that can be stored. "
                "Use a shorter `challenge`, or leave out `store`.",
                member="store",
            )
        call.bridge.store.attestations.add(record)
    registration = generated.registration
    return Attested(
        format=recipe.format,
        algorithm=int(recipe.algorithm),
        rp_id=rp_id,
        origin=origin,
        challenge=Binary(generated.challenge),
        credential=record.request["credential"],
        public_key=Binary(registration.credential.key.cose_bytes()),
        attestation_object=Binary(generated.attestation_object),
        client_data_json=Binary(registration.client_data_json),
        client_data_hash=Binary(registration.client_data_hash),
        certificate_chain=[*map(pem, generated.chain)],
        anchor_source=generated.anchor_source,
        trust_anchor_id=record.anchor_id,
        roots=[record.anchor] if record.anchor else [],
        attestation_id=record.id if request.store else None,
    )


def _completed(request: AttestRequest, preset: presets.Preset) -> AttestRequest:
    """The preset's recipe, overridden by the members that are given."""
    recipe = {"format": preset.format, "algorithm": int(preset.algorithm), "seed": preset.id}
    if request.origin is None:
        recipe["rp_id"] = presets.RP_ID
    if request.certificate is request.private_key is request.trust_anchor_pem is None:
        recipe["anchor"] = preset.anchor or SELF_ATTESTATION
    given = {name: value for name, value in asdict(request).items() if value is not None}
    return AttestRequest(**recipe | given)


def _format(given: str | None) -> Format:
    name = "packed" if given is None else given.strip().lower().replace("-", "").replace("_", "")
    if name not in _FORMATS:
        raise INVALID_REQUEST(f"`format` must be one of {', '.join(_FORMATS.values())}.", member="format")
    return _FORMATS[name]


def _generate_in_turn(recipe: Recipe, deadline: Deadline) -> Generated:
    while not _generating.acquire(timeout=deadline.remaining):
        deadline.check()
    try:
        deadline.check()
        return generate(recipe)
    finally:
        _generating.release()


def _site(request: AttestRequest) -> tuple[str, str]:
    """Either of the RP ID and the origin implies the other, and the client's rules apply to both."""
    try:
        if request.origin is None:
            rp_id = validate_rp_id(_DEFAULT_RP_ID if request.rp_id is None else request.rp_id)
            return rp_id, f"https://{rp_id}"
        origin = parse_origin(request.origin)
        return resolve_rp_id(origin, request.rp_id), str(origin)
    except Rejected as rejection:
        raise INVALID_REQUEST(f"{rejection} Correct `rpId` or `origin`.") from None


def _algorithm(given: int | str) -> Algorithm:
    try:
        return _ALGORITHM_NAMES.get(str(given).upper()) or Algorithm(int(given))
    except ValueError:
        raise INVALID_REQUEST(
            "`algorithm` must be a COSE name or number, such as ES256, EdDSA, RS256 or -7.",
            member="algorithm",
        ) from None


def _anchor(request: AttestRequest) -> anchors.Anchor | None:
    if (text := request.trust_anchor_pem) is not None:
        if not (request.anchor is request.certificate is request.private_key is None):
            raise INVALID_REQUEST(
                "`trustAnchorPem` replaces `anchor`, `certificate` and `privateKey`. Leave those out.",
                member="trustAnchorPem",
            )
        if "PRIVATE KEY-----" not in require_pem(text):
            raise INVALID_REQUEST(
                "`trustAnchorPem` has no private key to sign with. Put it after the certificate.",
                member="trustAnchorPem",
            )
        return anchors.from_pem(text, text)
    if request.certificate is None and request.private_key is None:
        if request.anchor == SELF_ATTESTATION:
            return None
        return anchors.preset(anchors.DEFAULT_PRESET if request.anchor is None else request.anchor)
    if request.certificate is None or request.private_key is None or request.anchor is not None:
        raise INVALID_REQUEST(
            "Give either `anchor`, or both `certificate` and `privateKey`.", member="anchor"
        )
    return anchors.from_pem(request.certificate, request.private_key)


def require_pem(text: str) -> str:
    if "-----BEGIN CERTIFICATE-----" not in text:
        raise INVALID_REQUEST(
            "`trustAnchorPem` holds no PEM certificate. Look for -----BEGIN CERTIFICATE-----.",
            member="trustAnchorPem",
        )
    return text


def _check_own_anchor(call: Call, generated: Generated) -> None:
    """We promise valid output, and this certificate may have expired or break the format's rules."""
    recipe = generated.recipe
    verdict = judge_registration(
        call.bridge.trust,
        generated.to_json(),
        Expected(rp_id=recipe.rp_id, origins=(recipe.origin,), challenge=generated.challenge),
        roots=[certificates.load(der(root)) for root in [generated.root] if root],
    ).verdict
    # What this machine's policy admits says nothing about the certificate.
    if verdict.result == "fail" and verdict.trace[-1].step not in (MODEL_STEP, POLICY_STEP):
        raise INVALID_ANCHOR(
            f"This certificate cannot make a valid {recipe.format} attestation. "
            f"{verdict.message} Use another.",
            verdictReasonCode=verdict.reason_code,
        )
