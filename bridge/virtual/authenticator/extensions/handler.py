"""One extension's part in one command."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bridge.virtual.authenticator.ceremony import CeremonyState
from bridge.virtual.authenticator.state import CredentialSource


@dataclass(frozen=True)
class ExtensionHandler:
    """`check` may refuse the input. `run` returns the output, or None; an input of false does not run."""

    input_type: type
    run: Callable[[CeremonyState, CredentialSource, Any], object] | None = None
    check: Callable[[CeremonyState, Any], object] | None = None
