"""How verification fails: a `Rule` that is broken raises `Rejected`."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass

from bridge.verify.trace import Caveat, Step, Trace

_LONGEST_VALUE = 200


class Rejected(Exception):
    """A response, or a part of one, breaks a rule.

    `found` and `wanted` are short printable text, or None where the rule compares nothing.
    `trace` ends with the failing step; it is empty when a parser was called on its own.
    """

    def __init__(self, rule: Rule, message: str, found: object = None, wanted: object = None) -> None:
        self.code = rule.code
        self.section = rule.section
        self.message = message
        self.found = None if found is None else _describe(found)
        self.wanted = None if wanted is None else _describe(wanted)
        self.trace: tuple[Step, ...] = ()
        self.warnings: tuple[Caveat, ...] = ()
        super().__init__(message)

    def __str__(self) -> str:
        values = (("Found", self.found), ("Wanted", self.wanted))
        return self.message + "".join(f" {label}: {value}." for label, value in values if value is not None)


class MissingField(Rejected):
    """The credential lacks a member altogether: the request is incomplete rather than false.

    `field` is the member's path within the credential, such as `response.signature`.
    """

    def __init__(self, rule: Rule, field: str) -> None:
        super().__init__(rule, f"The credential has no `{field}`.")
        self.field = field


@dataclass(frozen=True)
class Rule:
    """One requirement, with its stable reason code. Call it to make the rejection."""

    code: str
    section: str
    requirement: str

    def __call__(self, message: str, *, found: object = None, wanted: object = None) -> Rejected:
        return Rejected(self, message, found, wanted)


class Procedure(Trace):
    """A trace to run steps `with`: a rejection fails the step under way and carries the trace out."""

    __slots__ = ()

    def __enter__(self) -> Trace:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Rejected):
            *passed, current = self.steps
            error.section = current.section
            error.trace = (*passed, Step(current.step, current.section, "fail"))
            error.warnings = self.warnings


def _describe(value: object) -> str:
    """A value from a response as bounded text without control characters. Bytes are shown in hex."""
    if isinstance(value, tuple):
        text = " or ".join(map(_describe, value))
    elif isinstance(value, bytes):
        text = value[:_LONGEST_VALUE].hex()
    elif isinstance(value, str):
        text = value if value.isprintable() else ascii(value)
    else:
        try:
            text = reprlib.repr(value)
        except ValueError:  # Python refuses to print integers of thousands of digits.
            text = "an enormous number"
    return (text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…") or "(nothing)"
