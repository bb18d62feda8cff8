"""ECMAScript's type conversions (ECMA-262 7.1), for the values that JSON can hold."""

from __future__ import annotations

import math
import re
from decimal import Decimal

_WHITE_SPACE = "\t\n\v\f\r \xa0\u1680\u2028\u2029\u202f\u205f\u3000\ufeff" + "".join(
    map(chr, range(0x2000, 0x200B))
)
_DECIMAL = re.compile(r"[+-]?(?:Infinity|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)")
_PREFIXED = re.compile(r"0(?:[xX][0-9a-fA-F]+|[oO][0-7]+|[bB][01]+)")
_WRITTEN_IN_FULL = range(-6, 21)  # The powers of ten that get no exponent.


def to_boolean(value: object) -> bool:
    """Any text but the empty one is true, even "false". So is any container."""
    return isinstance(value, list | dict) or bool(value)


def to_number(value: object) -> float:
    if value is None:
        return 0.0
    if isinstance(value, int | float):
        return _double(value)
    text = to_string(value).strip(_WHITE_SPACE) or "0"
    if _PREFIXED.fullmatch(text):
        return _double(int(text, 0))
    return float(text) if _DECIMAL.fullmatch(text) else math.nan


def to_int32(value: object) -> int:
    number = to_number(value)
    return (int(number) + 2**31) % 2**32 - 2**31 if math.isfinite(number) else 0


def to_string(value: object) -> str:
    match value:
        case str():
            return value
        case None:
            return "null"
        case bool():
            return "true" if value else "false"
        case int() | float():
            return _number_to_string(_double(value))
        case list():
            return ",".join("" if item is None else to_string(item) for item in value)
    return "[object Object]"


def _double(number: float) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def _number_to_string(number: float) -> str:
    digits = Decimal(repr(number or 0)).normalize()
    return format(digits, "f" if digits.adjusted() in _WRITTEN_IN_FULL else "e")
