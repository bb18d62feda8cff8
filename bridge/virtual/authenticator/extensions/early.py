"""The extensions of WebAuthn Level 1 (section 10) that some certified keys still offer."""

from __future__ import annotations

import hmac
from typing import Any

from cryptography.hazmat.primitives import hashes

from bridge.virtual.authenticator.ceremony import CeremonyState, ExtensionHandler
from bridge.virtual.authenticator.encoding import Members
from bridge.virtual.authenticator.state import CredentialSource

# From the FIDO Registry of Predefined Values.
PRESENCE_INTERNAL = 0x001
FINGERPRINT_INTERNAL = 0x002
PASSCODE_EXTERNAL = 0x800
PROTECTED_BY_SOFTWARE = 0x001

LOCATION = {"latitude": 0.0, "longitude": 0.0, "accuracy": 1.0}  # A virtual key is nowhere.


def _methods(ceremony: CeremonyState) -> list[int]:
    methods = [PRESENCE_INTERNAL] if ceremony.present else []
    if ceremony.verified:
        methods.append(FINGERPRINT_INTERNAL if ceremony.by_built_in_uv else PASSCODE_EXTERNAL)
    return methods


def _uvm(ceremony: CeremonyState, _: CredentialSource, __: bool) -> list[list[int]] | None:
    return [[method, PROTECTED_BY_SOFTWARE, PROTECTED_BY_SOFTWARE] for method in _methods(ceremony)] or None


def _uvi(ceremony: CeremonyState, credential: CredentialSource, _: bool) -> bytes:
    """The same for one credential and one way of recognising the user, and unlinkable between credentials."""
    method = max(_methods(ceremony), default=0)
    return hmac.digest(ceremony.key.state.identifier, credential.id + method.to_bytes(4), "sha256")


def _location(_: CeremonyState, __: CredentialSource, ___: bool) -> dict[str, float]:
    return LOCATION


def _supported(ceremony: CeremonyState, _: CredentialSource, __: bool) -> list[str]:
    return ceremony.key.profile.extensions


def _confirm_text(ceremony: CeremonyState, _: CredentialSource, text: str) -> str | None:
    return text if ceremony.present else None


def _check_content(_: CeremonyState, value: dict[str, Any]) -> None:
    Members(value).required("contentType", str)
    Members(value).required("content", bytes)


def _confirm_content(
    ceremony: CeremonyState, credential: CredentialSource, value: dict[str, Any]
) -> bytes | None:
    digest = hashes.Hash(credential.signing_key.hash or hashes.SHA256())
    digest.update(value["content"])
    return digest.finalize() if ceremony.present else None


_AT_BOTH = {
    "uvm": ExtensionHandler(bool, _uvm),
    "uvi": ExtensionHandler(bool, _uvi),
    "loc": ExtensionHandler(bool, _location),
}
AT_CREATION = {**_AT_BOTH, "exts": ExtensionHandler(bool, _supported)}
AT_ASSERTION = {
    **_AT_BOTH,
    "txAuthSimple": ExtensionHandler(str, _confirm_text),
    "txAuthGeneric": ExtensionHandler(dict, _confirm_content, _check_content),
}
