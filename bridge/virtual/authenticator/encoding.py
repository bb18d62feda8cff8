"""CTAP2's canonical CBOR (CTAP 2.1, section 8), and typed access to a request's members."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import cbor2
from fido2.ctap import CtapError

from bridge.ctap.status import ERR

T = TypeVar("T")
Reply = dict[int, Any]

_MAX_NESTING = 4
_TEXT_STRING = 3  # The major type.
_INTEGERS = range(-(2**64), 2**64)


@dataclass(frozen=True)
class RawText:
    """A text string that is sent as these bytes, whether or not they are UTF-8."""

    data: bytes


def encode(value: object, *, unsorted: bool = False) -> bytes:
    return cbor2.dumps(_arrange(value, unsorted), default=_encode_raw_text)


def decode(data: bytes) -> Members:
    """The parameters of a command. Encoding them again proves that they were canonical."""
    if not data:
        return Members({})
    try:
        value = cbor2.loads(data, max_depth=2 * _MAX_NESTING, allow_indefinite=False)
    except cbor2.CBORDecodeError:
        raise CtapError(ERR.INVALID_CBOR) from None
    if not _is_plain(value, _MAX_NESTING) or encode(value) != data:
        raise CtapError(ERR.INVALID_CBOR)
    return Members(expect(value, dict))


def expect(value: object, kind: type[T]) -> T:
    # To Python a boolean is an integer; to CBOR it is not.
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise CtapError(ERR.CBOR_UNEXPECTED_TYPE)
    return value


@dataclass(frozen=True, repr=False)
class Members:
    """A map from a request. Members that nobody asks for are ignored, as the specification demands."""

    values: Mapping[Any, Any]

    def __contains__(self, key: int | str) -> bool:
        return key in self.values

    def require(self, *keys: int | str) -> None:
        if not all(key in self.values for key in keys):
            raise CtapError(ERR.MISSING_PARAMETER)

    def required(self, key: int | str, kind: type[T]) -> T:
        self.require(key)
        return expect(self.values[key], kind)

    def optional(self, key: int | str, kind: type[T]) -> T | None:
        return self.required(key, kind) if key in self.values else None

    def required_unsigned(self, key: int | str) -> int:
        if (number := self.required(key, int)) < 0:
            raise CtapError(ERR.CBOR_UNEXPECTED_TYPE)
        return number

    def optional_unsigned(self, key: int | str) -> int | None:
        return self.required_unsigned(key) if key in self.values else None

    def required_map(self, key: int | str) -> Members:
        return Members(self.required(key, dict))

    def optional_map(self, key: int | str) -> Members:
        return Members(self.optional(key, dict) or {})

    def array(self, key: int | str, kind: type[T]) -> list[T]:
        """The elements of an optional array."""
        return [expect(element, kind) for element in self.optional(key, list) or ()]

    def encoded(self, key: int | str) -> bytes:
        """A member's bytes as they were sent, or none: what a pinUvAuthParam covers."""
        return encode(self.values[key]) if key in self.values else b""


def _is_plain(value: object, levels: int) -> bool:
    """Whether there are no tags, no odd map keys and no deep nesting."""
    if isinstance(value, dict):
        keys_are_plain = all(type(key) in (int, str, bytes) for key in value)
        return keys_are_plain and _is_plain([*value, *value.values()], levels)
    if isinstance(value, list):
        return levels > 0 and all(_is_plain(element, levels - 1) for element in value)
    if isinstance(value, int):
        return value in _INTEGERS
    return value is None or isinstance(value, str | bytes | float)


def _arrange(value: object, unsorted: bool) -> object:
    if isinstance(value, Mapping):
        # With shortest-form heads, CTAP2's order (major type, length, bytes) is that of the encoded keys.
        return {
            key: _arrange(value[key], unsorted) for key in sorted(value, key=cbor2.dumps, reverse=unsorted)
        }
    if isinstance(value, list):
        return [_arrange(element, unsorted) for element in value]
    return value


def _encode_raw_text(encoder: cbor2.CBOREncoder, text: RawText) -> None:
    encoder.encode_length(_TEXT_STRING, len(text.data))
    encoder.write(text.data)
