"""credProtect."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from fido2.ctap2.base import Info

from bridge.client.extensions.base import Extension, ExtensionContext
from bridge.client.options import ExtensionInputs
from bridge.client.reasons import EXTENSION_UNSUPPORTED
from bridge.client.session import Session
from bridge.ctap.replies import speaks

_NAME = "credProtect"
_LEVELS = {
    "userVerificationOptional": 1,
    "userVerificationOptionalWithCredentialIDList": 2,
    "userVerificationRequired": 3,
}


def may_hide_credentials(info: Info) -> bool:
    """From an unverified user. CTAP 2.1 requires credProtect, and some keys apply it without listing it."""
    return _NAME in info.extensions or speaks(info, 1)


class CredentialProtection(Extension):
    def __init__(self, level: int, *, enforced: bool) -> None:
        self._level = level
        self._enforced = enforced and level > 1  # Level 1 is what every key does anyway.

    def supported(self, info: Info) -> bool:
        return _NAME in info.extensions

    def check(self, session: Session) -> None:
        if self._enforced and not self.supported(session.info):
            raise session.error(
                EXTENSION_UNSUPPORTED, "lacks credProtect, which this request enforces. Use another key."
            )

    def inputs(self, context: ExtensionContext) -> dict[str, Any]:
        return {_NAME: self._level}


def for_registration(inputs: ExtensionInputs) -> Iterator[Extension]:
    if level := _LEVELS.get(inputs.credential_protection_policy or ""):
        yield CredentialProtection(level, enforced=bool(inputs.enforce_credential_protection_policy))
