"""Recognises what the bridge's own software key, phone and generator made, however it reached us."""

from __future__ import annotations

from typing import TYPE_CHECKING
from uuid import UUID

if TYPE_CHECKING:
    from bridge.trust.verdict import Verdict

_AAGUIDS = (
    "f1d0b21d-6e00-4b65-9976-69727475616c",
    str(UUID(bytes=b"fido-bridge test")),
    str(UUID(bytes=b"fido-bridgephone")),
)
_ORGANIZATION = "fido-bridge test certificates"


def has_our_aaguid(aaguid: UUID | str | None) -> bool:
    return str(aaguid).lower() in _AAGUIDS


def is_ours(registration: Verdict) -> bool:
    """The certificate tells a virtual key that has no AAGUID, or that imitates a real model."""
    data = registration.authenticator_data
    issued_by_us = any(_ORGANIZATION in certificate.issuer for certificate in registration.certificates)
    return registration.virtual or issued_by_us or (data is not None and has_our_aaguid(data.aaguid))
