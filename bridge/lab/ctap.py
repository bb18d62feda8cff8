"""The names that the lab sends, and replies whose missing or mistyped members fail the check."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache, cached_property
from typing import Any, TypeVar

from bridge.ctap import status as statuses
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
UNKNOWN_NAME = "x-lab"  # Short, since some keys refuse or crash on a long name. One check tries that.
UNKNOWN_AID = bytes.fromhex("f06669646f2d6c6162")

_STATUS_WORDS = {
    0x6700: "wrong length",
    0x6985: "conditions not satisfied",
    0x6986: "command not allowed",
    0x6999: "applet not selected",
    0x6A80: "wrong data",
    0x6A82: "applet not found",
    0x6A86: "wrong P1 or P2",
    0x6D00: "instruction not supported",
    0x6E00: "class not supported",
    0x6F00: "no diagnosis",
}
# No published version of CTAP has these, but firmware that began with its drafts sends them.
_DRAFT_STATUSES = {0x10: "CBOR_PARSING", 0x13: "INVALID_CBOR_TYPE", 0x20: "CREDENTIAL_NOT_VALID"}
_MOST_SHOWN = 3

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


@cache
def command_name(command: int) -> str:
    return spelled(Command(command)) if command in tuple(Command) else f"command {command:#04x}"


def is_status_word(status: int) -> bool:
    """Whether a card gave this status at the level of ISO 7816, so that CTAP gave none."""
    return status > ERR.VENDOR_LAST


def status_name(status: int) -> str:
    if is_status_word(status):
        return f"the ISO status word {status:04X} ({_STATUS_WORDS.get(status, 'unknown')})"
    return f"{_DRAFT_STATUSES.get(status) or statuses.status_name(status)} ({status:#04x})"


def brief(value: object) -> str:
    """A value for a message. Byte strings may be secret, so only their length is given."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{spelled(name)}: {brief(each)}" for name, each in value.items()) + "}"
    if isinstance(value, list):
        rest = [f"and {len(value) - _MOST_SHOWN} more"] if len(value) > _MOST_SHOWN else []
        return "[" + ", ".join([*map(brief, value[:_MOST_SHOWN]), *rest]) + "]"
    if isinstance(value, bytes):
        return f"<{len(value)} bytes>"
    return json.dumps(value, ensure_ascii=False, default=repr)


class Refused(Failed):
    """The key refused a request that it had to accept."""

    def __init__(self, reply: Reply) -> None:
        variant = f" with {reply.variant}" if reply.variant else ""
        super().__init__(
            f"The key refused {command_name(reply.command)}{variant}: {status_name(reply.status)}."
        )
        self.reply = reply


@dataclass(frozen=True)
class Members:
    """`where` names the map in a message."""

    values: Mapping[Any, Any] = field(repr=False)
    where: str = field(default="The reply", compare=False)

    def __contains__(self, member: object) -> bool:
        return member in self.values

    def required(self, member: int | str, kind: type[T]) -> T:
        expect(member in self.values, f"{self.where} has no {spelled(member)}.")
        value = self.values[member]
        if type(value) is not kind:
            found = TYPE_NAMES.get(type(value), "another type")
            raise Failed(f"{self.where} has {found} as {spelled(member)}, not {TYPE_NAMES[kind]}.")
        return value

    def optional(self, member: int | str, kind: type[T]) -> T | None:
        return self.required(member, kind) if member in self.values else None

    def map(self, member: int | str) -> Members:
        where = f"The map {spelled(member)} in {self.where[:1].lower()}{self.where[1:]}"
        return Members(self.required(member, dict), where)


@dataclass(frozen=True)
class Reply:
    """`status` is CTAP's or, if the key refused the request in its framing, that layer's.

    `variant` says how the request differed from the plain one.
    """

    command: int
    request: Mapping[Any, Any] = field(repr=False)
    status: int
    data: bytes = field(repr=False)
    variant: str = ""

    @property
    def accepted(self) -> bool:
        return self.status == ERR.SUCCESS

    def ok(self) -> Members:
        """The members of a reply that must be a success."""
        if not self.accepted:
            raise Refused(self)
        return self._members

    @cached_property
    def _members(self) -> Members:
        what = f"The reply to {command_name(self.command)}"
        value = cbor.decode_from(self.data, 0, what).value if self.data else {}
        expect(isinstance(value, dict), f"{what} is not a map.")
        return Members(value, what)
