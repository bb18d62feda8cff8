"""Reads a stored attestation for display, without verifying it."""

from __future__ import annotations

from contextlib import suppress
from datetime import UTC, datetime
from uuid import UUID

from bridge.store import Attestation, Source
from bridge.trust import certificates
from bridge.trust.anchors import Anchor, AnchorSummary
from bridge.trust.certificates import CertificateSummary
from bridge.verify import cbor, rules
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.verify.credential_json import read_registration
from bridge.wire.codec import Binary, Message


class AttestationSummary(Message, kw_only=True):
    """What the stored response says of itself. /webauthn/attest/replay verifies it."""

    id: str
    rp_id: str
    format: str
    seeded: bool
    credential_id: Binary
    aaguid: UUID
    algorithm: int
    key_type: str  # The algorithm's name, such as ES256.
    sign_count: int
    transports: list[str]
    anchor_source: str | None
    trust_anchor_id: str | None
    trust_anchor_summaries: list[AnchorSummary]
    certificates: list[CertificateSummary]
    created_at: datetime


def summarise(stored: Attestation) -> AttestationSummary:
    """Raises `Rejected` if the response is unreadable, and `BridgeError` if the anchor is."""
    response = read_registration(stored.request.get("credential"))
    match cbor.decode(response.attestation_object, "The attestation object")[0]:
        case {"attStmt": statement, "authData": bytes(raw)}:
            data = AuthenticatorData.parse(raw)
        case _:
            raise rules.ATTESTATION_OBJECT_MALFORMED("The attestation object lacks `attStmt` or `authData`.")
    if (credential := data.credential) is None:
        raise rules.ATTESTED_CREDENTIAL_MISSING("The authenticator data holds no credential.")
    anchors = certificates.from_text(stored.anchor, "The stored anchor") if stored.anchor else []
    return AttestationSummary(
        id=stored.id,
        rp_id=stored.rp_id,
        format=stored.format,
        seeded=stored.source is Source.SEED,
        credential_id=Binary(credential.credential_id),
        aaguid=credential.aaguid,
        algorithm=credential.public_key.algorithm.identifier,
        key_type=credential.public_key.algorithm.name,
        sign_count=data.sign_count,
        transports=list(response.transports),
        anchor_source=stored.anchor_source,
        trust_anchor_id=stored.anchor_id,
        trust_anchor_summaries=[Anchor(each, "request").summary(datetime.now(UTC)) for each in anchors],
        certificates=_readable_certificates(statement),
        created_at=stored.created_at,
    )


def _readable_certificates(statement: object) -> list[CertificateSummary]:
    """A statement can verify although a certificate above its leaf is broken."""
    summaries = []
    match statement:
        case {"x5c": list(chain)}:
            for der in (each for each in chain if isinstance(each, bytes)):
                with suppress(ValueError):
                    summaries.append(certificates.load(der).summary)
    return summaries
