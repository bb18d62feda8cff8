"""Cuts foreign values down to a size that can be stored or logged."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

LONGEST_TEXT = 1024  # In bytes of UTF-8. PostgreSQL cannot index much more.

_MOST_BYTES_EACH = 4  # Of a character.
_MOST_ITEMS = 32
_DEEPEST = 4
_ELLIPSIS = "…"


def fits(text: str, longest: int = LONGEST_TEXT) -> bool:
    return len(text) <= longest and len(text.encode(errors="replace")) <= longest


def clip(text: str, longest: int = LONGEST_TEXT) -> str:
    """`text` in at most `longest` bytes. If it was cut, it ends in an ellipsis."""
    if len(text) * _MOST_BYTES_EACH <= longest or fits(text, longest):
        return text
    start = text[:longest].encode(errors="replace")[: longest - len(_ELLIPSIS.encode())]
    return start.decode(errors="ignore") + _ELLIPSIS


def clip_json(value: Any, depth: int = _DEEPEST) -> Any:
    """`value` with every text, list and object in it cut short."""
    if value is None:
        return None
    if isinstance(value, str):
        return clip(value)
    if isinstance(value, Mapping | list | tuple) and not depth:
        return _ELLIPSIS
    if isinstance(value, Mapping):
        return {clip(name): clip_json(item, depth - 1) for name, item in islice(value.items(), _MOST_ITEMS)}
    if isinstance(value, list | tuple):
        return [clip_json(item, depth - 1) for item in value[:_MOST_ITEMS]]
    return value
