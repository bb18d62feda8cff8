"""The limits on a request's body. docs/api.md states them."""

from itertools import repeat
from typing import Any

import msgspec

from bridge.service.reasons import OVER_LIMIT
from bridge.wire.errors import INVALID_JSON, INVALID_REQUEST

MAX_BODY_BYTES = 1 << 20
MAX_DEPTH = 32
MAX_ITEMS = 1024
MAX_VALUES = 1 << 15
MAX_BULK_VALUES = 1 << 19  # On a route that takes a larger body.

_CONTAINERS = (dict, list)


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise OVER_LIMIT(f"The body is larger than the {limit:,} bytes that this route takes. Send less.")


def parse_body(body: bytes, max_body: int) -> dict[str, Any]:
    bulk = max_body > MAX_BODY_BYTES
    check_size(len(body), max_body)
    _check_values(body, MAX_BULK_VALUES if bulk else MAX_VALUES)
    try:
        members = msgspec.json.decode(body.removeprefix(b"\xef\xbb\xbf") or b"{}")
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise INVALID_JSON(f"The body is not JSON in UTF-8 ({error}). Correct it and try again.") from None
    except RecursionError:
        raise _too_deep() from None
    if not isinstance(members, dict):
        raise INVALID_REQUEST("The body must be a JSON object. Put the members inside { }.")
    _check_shape(members, "the body", 1, MAX_BULK_VALUES if bulk else MAX_ITEMS)
    return members


def _check_values(body: bytes, limit: int) -> None:
    """Before parsing, because the three bytes of `{},` then take 72. Marks inside strings count too."""
    if len(body) > limit and sum(map(body.count, b",[{")) > limit:
        raise OVER_LIMIT(f"The body has more than {limit:,} commas and opening brackets. Send fewer values.")


def _check_shape(value: dict[str, Any] | list[Any], name: str, depth: int, max_items: int) -> None:
    if depth > MAX_DEPTH:
        raise _too_deep()
    if len(value) > max_items:
        raise OVER_LIMIT(f"`{name}` has {len(value):,} items, and the limit is {max_items:,}. Send fewer.")
    for key, item in value.items() if isinstance(value, dict) else zip(repeat(name), value):
        if isinstance(item, _CONTAINERS):
            _check_shape(item, key, depth + 1, max_items)


def _too_deep() -> Exception:
    return OVER_LIMIT(f"The body is nested more than {MAX_DEPTH} levels deep. Flatten it.")
