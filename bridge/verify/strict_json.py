"""Signed JSON, read so that no other parser could find a different meaning in it."""

import json
from typing import Any, NoReturn

import msgspec

_decode_object = msgspec.json.Decoder(dict[str, Any]).decode
_encode = msgspec.json.Encoder().encode


def parse_object(data: bytes) -> dict[str, Any]:
    """Parse a JSON object. Anything else, a repeated member included, is a ValueError."""
    # msgspec is the quicker parser, but overlooks repeats. There were none if it writes the same bytes back,
    # as it does for the serialization that clients use.
    try:
        if _encode(members := _decode_object(data)) == data:
            return members
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        pass
    # The Encoding Standard's "UTF-8 decode", which WebAuthn names, drops a byte order mark and never fails.
    try:
        value = _decoder.decode(data.decode("utf-8-sig", "replace"))
    except RecursionError:
        raise ValueError("nested too deeply") from None
    if not isinstance(value, dict):
        raise ValueError("a JSON value of another type")
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) != len(pairs):
        raise ValueError("a member appears twice")
    return members


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")


_decoder = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_constant=_refuse_constant)
