"""Rewrites options into the form that their types declare, by the conversions of WebIDL 3.2.

A browser applies these to whatever a server sends, so servers send "-7" for -7 and [] for {}, and never
notice. Bytes and lists are taken in more forms than a browser takes, because a page's script often
converts those first. Only what is marked is rewritten: a `Dictionary`, or a member that is `CONVERTED`.
"""

from __future__ import annotations

import math
import re
from base64 import urlsafe_b64decode
from functools import cache
from typing import Any

import msgspec
from msgspec import Meta, inspect

from bridge.verify import base64url
from bridge.wire import ecmascript

FORMS = (
    "The schema shows the canonical form. A request may use any other that WebIDL converts to it, and give "
    "bytes as base64 in either alphabet, padded or not, or as an array of numbers."
)

# Marks for `Annotated`.
CONVERTED = Meta(extra={"converted": True}, description=FORMS)  # A member outside any `Dictionary`.
EXACT = Meta(extra={"exact": True}, description="Never converted from another type.")
NEVER_EMPTIED = Meta(extra={"never_emptied": True})  # A list that means something else when it is empty.
UNIQUE = Meta(extra={"unique": True})  # Bytes that must differ between requests, or between users.
IGNORABLE = Meta(extra={"ignorable": True})  # A member that is left out if it cannot be converted.

MISSING = "this member is required, but missing"

_NOT_BYTES = "expected bytes, as base64url, base64 or an array of numbers"
_BASE64 = re.compile(r"[A-Za-z0-9+/_-]*")
_BYTES = range(-128, 256)  # Java's are signed.


class Dictionary(msgspec.Struct, rename="camel"):
    """A message that is read as a browser would read it."""


class Unconvertible(Exception):
    def __init__(self, member: str, problem: str) -> None:
        super().__init__(member, problem)
        self.member, self.problem = member.lstrip("."), problem


class _NotBase64(Unconvertible):
    """Refuses the request even from inside a list, as in a browser: the entry was meant, and is damaged."""


def canonical(value: object, kind: Any) -> object:
    """`value`, with its marked parts rewritten. `value` itself is not changed."""
    return _marked_parts(value, _type_info(kind), "")


_type_info = cache(inspect.type_info)


def _marked_parts(value: object, declared: inspect.Type, path: str) -> object:
    kind, marks = _unwrap(declared)
    if _is_converted(kind, marks):
        return _convert(value, declared, path)
    if not (isinstance(kind, inspect.StructType) and isinstance(value, dict)):
        return value
    members = dict(value)
    for field in kind.fields:
        name = field.encode_name
        if members.get(name) is not None:
            members[name] = _marked_parts(members[name], field.type, f"{path}.{name}")
        elif _is_converted(*_unwrap(field.type)):
            members.pop(name, None)
    return members


def _is_converted(kind: inspect.Type, marks: set[str]) -> bool:
    return "converted" in marks or (isinstance(kind, inspect.StructType) and issubclass(kind.cls, Dictionary))


def _unwrap(kind: inspect.Type) -> tuple[inspect.Type, set[str]]:
    """The type inside any `Annotated` and `| None`, and the marks around it."""
    match kind:
        case inspect.Metadata():
            inner, marks = _unwrap(kind.type)
            return inner, marks | set(kind.extra or ())
        case inspect.UnionType(types=(inner, inspect.NoneType())):
            inner, marks = _unwrap(inner)
            return inner, marks | {"nullable"}
    return kind, set()


def _convert(value: object, declared: inspect.Type, path: str) -> object:
    kind, marks = _unwrap(declared)
    if "exact" in marks or (value is None and "nullable" in marks):
        return value
    match kind:
        case inspect.BoolType():
            return ecmascript.to_boolean(value)
        case inspect.IntType():
            return ecmascript.to_int32(value)
        case inspect.FloatType():
            return number if math.isfinite(number := ecmascript.to_number(value)) else 0.0
        case inspect.StrType():
            return ecmascript.to_string(value)
        case inspect.CustomType() if issubclass(kind.cls, bytes):
            if "unique" in marks and (value is None or isinstance(value, bool)):
                raise Unconvertible(path, _NOT_BYTES)  # Although "null" and "true" happen to be base64.
            return base64url.encode(_bytes(value, path))
        case inspect.StructType():
            return _dictionary(_members(value, path), kind, path)
        case inspect.DictType():
            members = _members(value, path).items()
            return {key: _convert(item, kind.value_type, f"{path}[...]") for key, item in members}
        case inspect.CollectionType():
            return _sequence(value, kind.item_type, path, may_empty="never_emptied" not in marks)
    return value


def _members(value: object, path: str) -> dict[str, object]:
    match value:
        case dict():
            return value
        case None:
            return {}
        case list():  # To JavaScript it is an object too. PHP writes an empty object so.
            return {str(index): item for index, item in enumerate(value)}
    raise Unconvertible(path, "expected an object")


def _dictionary(members: dict[str, object], kind: inspect.StructType, path: str) -> dict[str, object]:
    converted = {}
    for field in kind.fields:
        name = field.encode_name
        if name in members:
            try:
                converted[name] = _convert(members[name], field.type, f"{path}.{name}")
            except Unconvertible as error:
                if isinstance(error, _NotBase64) or "ignorable" not in _unwrap(field.type)[1]:
                    raise
        elif field.required:
            raise Unconvertible(f"{path}.{name}", MISSING)
    return converted


def _sequence(value: object, kind: inspect.Type, path: str, *, may_empty: bool) -> list[object]:
    usable, skipped = [], []
    for index, entry in enumerate(_entries(value, kind, path)):
        try:
            usable.append(_convert(entry, kind, f"{path}[{index}]"))
        except _NotBase64:
            raise
        except Unconvertible as error:
            skipped.append(error)
    if skipped and not usable and not may_empty:
        raise skipped[0]
    return usable


def _entries(value: object, kind: inspect.Type, path: str) -> list[object]:
    match value:
        case list():
            return value
        case None:
            return []
        case dict() if all(key.isdecimal() for key in value):  # How PHP writes a list with gaps.
            return list(value.values())
        case dict() if isinstance(kind, inspect.StructType):
            return [value]
        case _ if isinstance(kind, inspect.StrType):
            return [value]
    raise Unconvertible(path, "expected an array")


def _bytes(value: object, path: str) -> bytes:
    if isinstance(value, list) and all(type(item) in (int, float) for item in value):
        if not all(item in _BYTES for item in value):
            raise Unconvertible(path, "each number must be a byte")
        return bytes(int(item) % 256 for item in value)
    data = from_base64(ecmascript.to_string(value))
    if data is None:
        fault = _NotBase64 if isinstance(value, str) else Unconvertible
        raise fault(path, _NOT_BYTES)
    return data


def from_base64(text: str) -> bytes | None:
    """In either alphabet, padded or not. Spare bits are dropped."""
    bare = text.rstrip("=")
    padded = bare + "=" * (-len(bare) % 4)
    if text not in (bare, padded) or len(bare) % 4 == 1 or not _BASE64.fullmatch(bare):
        return None
    return urlsafe_b64decode(padded)
