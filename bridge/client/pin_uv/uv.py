"""Whether and how a key verifies its user in a ceremony. Pure: it reads getInfo's options and nothing else.

An option is absent (not supported), false (supported but not set up) or true.
"""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import Literal

from bridge.client.options import Requirement

Operation = Literal["get", "make", "make-discoverable"]


class Method(Enum):
    NONE = "none"
    PIN = "pin"
    BUILT_IN_TOKEN = "built-in-token"  # CTAP 2.1: verify first, for a token.
    BUILT_IN_OPTION = "built-in-option"  # CTAP 2.0: the option `uv`, in the command itself.
    NOT_SET_UP = "not-set-up"
    UNSUPPORTED = "unsupported"


def decide(options: Mapping[str, bool], requirement: Requirement, operation: Operation) -> Method:
    protected = bool(options.get("uv") or options.get("clientPin"))
    key_insists = options.get("alwaysUv") or (
        protected
        and operation != "get"
        and (operation == "make-discoverable" or not options.get("makeCredUvNotRqd"))
    )
    method = available(options)
    if requirement == "required" or key_insists:
        return method
    if requirement == "preferred" and method not in (Method.NOT_SET_UP, Method.UNSUPPORTED):
        return method
    return Method.NONE


def available(options: Mapping[str, bool]) -> Method:
    if options.get("uv"):
        return Method.BUILT_IN_TOKEN if options.get("pinUvAuthToken") else Method.BUILT_IN_OPTION
    if accepts_pin(options):
        return Method.PIN
    if False in (options.get("uv"), options.get("clientPin")):
        return Method.NOT_SET_UP
    return Method.UNSUPPORTED


def accepts_pin(options: Mapping[str, bool]) -> bool:
    """Whether the PIN can authorise a ceremony. Some keys take it for administration only."""
    return bool(options.get("clientPin")) and not options.get("noMcGaPermissionsWithClientPin")
