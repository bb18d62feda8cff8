"""The points at which an extension takes part in a ceremony."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from fido2.ctap2.base import Info

from bridge.client.options import Requirement
from bridge.client.pin_uv.tokens import Authorization
from bridge.client.session import Session
from bridge.ctap.names import Permission
from bridge.verify.authenticator_data import AuthenticatorData


@dataclass(frozen=True, slots=True)
class ExtensionContext:
    """The command that is about to be sent."""

    session: Session
    authorization: Authorization
    credential_id: bytes | None = None  # In a sign-in, if it is known beforehand.
    discoverable: bool = False  # In a registration.


@dataclass(frozen=True, slots=True, repr=False)
class KeyOutput:
    data: AuthenticatorData
    large_blob_key: bytes | None


class Extension:
    per_credential = False  # Its input depends on which credential answers.

    def supported(self, info: Info) -> bool:
        raise NotImplementedError

    def check(self, session: Session) -> None:
        """Raise if the key is unsuitable."""

    def verification(self, info: Info, requested: Requirement) -> Requirement:
        return requested

    def permissions(self, info: Info) -> Permission:
        return Permission(0)

    def inputs(self, context: ExtensionContext) -> dict[str, Any]:
        """Authenticator extension inputs. Only a key that supports the extension gets them."""
        return {}

    def secret(self, output: KeyOutput) -> bytes | None:
        """What in the output belongs to one credential alone, so that no other may share it."""
        return None

    def outputs(self, context: ExtensionContext, output: KeyOutput) -> dict[str, Any]:
        """Fields of `ExtensionOutputs`."""
        return {}


def verification(extensions: Iterable[Extension], info: Info, requested: Requirement) -> Requirement:
    for extension in extensions:
        if extension.supported(info):
            requested = extension.verification(info, requested)
    return requested


def inputs(extensions: Iterable[Extension], context: ExtensionContext) -> dict[str, Any]:
    supported = (extension for extension in extensions if extension.supported(context.session.info))
    return {name: value for extension in supported for name, value in extension.inputs(context).items()}


def outputs(extensions: Iterable[Extension], context: ExtensionContext, output: KeyOutput) -> dict[str, Any]:
    results: dict[str, Any] = {}
    for extension in extensions:
        results |= extension.outputs(context, output)
    return results
