"""The operator's trust anchors, and the FIDO metadata."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Annotated

from msgspec import Meta
from msgspec.structs import asdict

from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.trust import certificates
from bridge.trust.anchors import Anchor, AnchorSummary, Role
from bridge.trust.metadata import MetadataStatus
from bridge.wire.codec import Binary, Message
from bridge.wire.errors import INVALID_REQUEST

MAX_UPDATE_BYTES = 64 << 20


class AnchorList(Message, kw_only=True):
    anchors: list[AnchorSummary]

    @classmethod
    def of(cls, anchors: Iterable[Anchor]) -> AnchorList:
        now = datetime.now(UTC)
        return cls(anchors=[anchor.summary(now) for anchor in anchors])


class AddAnchors(Message, kw_only=True):
    certificate: str  # PEM, which may hold several, or DER in standard base64.
    name: Annotated[str, Meta(min_length=1, max_length=200)] | None = None
    role: Role = "anchor"


class RemoveAnchor(Message, kw_only=True):
    id: str


class UpdateMetadata(Message, kw_only=True):
    blob: str | None = None
    url: str | None = None
    crls: Annotated[list[Binary], Meta(max_length=16)] = []  # noqa: RUF012


class MetadataUpdate(MetadataStatus, kw_only=True):
    updated: bool  # False if this edition was in use already.


@operation("GET", "/trust/anchors", grant=Grant.ANY, audit=None)
def list_anchors(call: Call) -> AnchorList:
    """List the certificates that the operator has added."""
    return AnchorList.of(call.bridge.trust.anchors.all())


@operation("POST", "/trust/anchors", grant=Grant.OPERATOR, audit="trust.add")
def add_anchors(call: Call, request: AddAnchors) -> AnchorList:
    """Trust attestations that chain to these certificates, or as an `intermediate` only build on them."""
    found = certificates.from_text(request.certificate, "`certificate`")
    added = call.bridge.trust.anchors.add(found, request.name, request.role)
    call.audit.fields.update(trustAnchorIds=[anchor.certificate.id for anchor in added], role=request.role)
    return AnchorList.of(added)


@operation("DELETE", "/trust/anchors/{id}", grant=Grant.OPERATOR, audit="trust.remove")
def remove_anchor(call: Call, request: RemoveAnchor) -> AnchorList:
    """Remove a certificate, by its ID, fingerprint or name. Stored credentials keep their recorded trust."""
    removed = call.bridge.trust.anchors.remove(request.id)
    call.audit.fields.update(trustAnchorIds=[removed.certificate.id])
    return AnchorList.of([removed])


@operation("GET", "/trust/metadata", grant=Grant.ANY, audit=None)
def metadata_status(call: Call) -> MetadataStatus:
    """Say which edition of the FIDO metadata is in use, and how old it is."""
    return call.bridge.trust.metadata.status()


@operation(
    "POST",
    "/trust/metadata",
    grant=Grant.OPERATOR,
    audit="trust.update",
    seconds=300,
    max_body=MAX_UPDATE_BYTES,
)
def update_metadata(call: Call, request: UpdateMetadata) -> MetadataUpdate:
    """Verify a signed metadata BLOB and put it in use: `blob`, else the one at `url` or the configured URL.

    `crls` are revocation lists to use instead of downloading them. Any failure leaves the metadata as it was.
    """
    if request.blob is not None and request.url is not None:
        raise INVALID_REQUEST("The request has both `blob` and `url`. Give one of them.", member="url")
    trust = call.bridge.trust
    updated = trust.update(call.deadline, blob=request.blob, url=request.url, crls=request.crls)
    status = trust.metadata.status()
    call.audit.fields.update(number=status.number, updated=updated)
    return MetadataUpdate(**asdict(status), updated=updated)
