"""Authenticator extensions. A key runs those that its profile lists, and ignores all others."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from bridge.virtual.authenticator.ceremony import CeremonyState, ExtensionHandler
from bridge.virtual.authenticator.extensions import early, hmac_secret, pin_policy, stored
from bridge.virtual.authenticator.state import CredentialSource

AT_CREATION = {**stored.AT_CREATION, **hmac_secret.AT_CREATION, **pin_policy.AT_CREATION, **early.AT_CREATION}
AT_ASSERTION = {**stored.AT_ASSERTION, **hmac_secret.AT_ASSERTION, **early.AT_ASSERTION}


class Requested:
    """The extensions of one request. Their inputs are checked at once, before the user is troubled."""

    def __init__(self, ceremony: CeremonyState, handlers: Mapping[str, ExtensionHandler]) -> None:
        self._ceremony = ceremony
        self._handlers = {
            name: handlers[name]
            for name in ceremony.key.profile.extensions
            if name in handlers and name in ceremony.extensions
        }
        for name, handler in self._handlers.items():
            value: object = ceremony.extensions.required(name, handler.input_type)
            if handler.check:
                handler.check(ceremony, value)

    def __contains__(self, name: str) -> bool:
        return name in self._handlers

    def run(self, credential: CredentialSource) -> dict[str, Any]:
        """The outputs for the authenticator data."""
        inputs = self._ceremony.extensions.values
        outputs = {
            name: handler.run(self._ceremony, credential, inputs[name])
            for name, handler in self._handlers.items()
            if handler.run and inputs[name] is not False
        }
        return {name: output for name, output in outputs.items() if output is not None}
