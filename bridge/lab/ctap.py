"""The names that the lab sends, and replies whose missing or mistyped members fail the check."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeVar

from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from bridge.lab.outcome import Failed, expect
from bridge.verify import cbor

T = TypeVar("T")

# No one can register a name under .invalid, so the lab's credentials are of no use to any site.
RP_SUFFIX = ".invalid"
RP_ID = "lab.fido-bridge.invalid"
OTHER_RP_ID = "other.fido-bridge.invalid"

# A command, instruction or subcommand that no specification assigns, and that no vendor's range holds.
UNASSIGNED = 0x32
UNKNOWN_NAME = "fido-bridge-unknown"
UNKNOWN_AID = bytes.fromhex("f06669646f2d6c6162")

TYPE_NAMES: dict[type, str] = {
    int: "an integer",
    bool: "a boolean",
    bytes: "a byte string",
    str: "text",
    list: "an array",
    dict: "a map",
}


def spelled(name: object) -> str:
    """`MakeCredential.EXCLUDE_LIST` as the specification's `excludeList`."""
    if not isinstance(name, IntEnum):
        return str(name)
    first, *rest = name.name.lower().split("_")
    return first + "".join(map(str.title, rest))


def command_name(command: int) -> str:
    return spelled(Command(command)) if command in tuple(Command) else f"command {command:#04x}"


def status_name(status: int) -> str:
    return f"{ERR(status).name} ({status:#04x})" if status in tuple(ERR) else f"{status:#04x}"


@dataclass(frozen=True)
class Members:
    values: Mapping[Any, Any] = field(repr=False)

    def __contains__(self, member: object) -> bool:
        return member in self.values

    def required(self, member: int | str, kind: type[T]) -> T:
        expect(member in self.values, f"The reply has no {spelled(member)}.")
        value = self.values[member]
        if type(value) is not kind:
            raise Failed(f"The reply's {spelled(member)} is not {TYPE_NAMES[kind]}.")
        return value

    def optional(self, member: int | str, kind: type[T]) -> T | None:
        return self.required(member, kind) if member in self.values else None

    def map(self, member: int | str) -> Members:
        return Members(self.required(member, dict))


@dataclass(frozen=True)
class Reply:
    """`status` is CTAP's or, if the key refused the request in its framing, that layer's."""

    command: int
    request: Mapping[Any, Any] = field(repr=False)
    status: int
    data: bytes = field(repr=False)

    @property
    def accepted(self) -> bool:
        return self.status == ERR.SUCCESS

    def ok(self) -> Members:
        """The members of a reply that must be a success."""
        expect(self.accepted, f"The key refused {command_name(self.command)}: {status_name(self.status)}.")
        return self._members

    @cached_property
    def _members(self) -> Members:
        what = f"The reply to {command_name(self.command)}"
        value = cbor.decode_from(self.data, 0, what).value if self.data else {}
        expect(isinstance(value, dict), f"{what} is not a map.")
        return Members(value)
