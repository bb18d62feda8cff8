"""Typed JSON as the socket speaks it: camelCase members, and bytes in unpadded base64url."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any, TypeVar

import msgspec

from bridge.verify import base64url
from bridge.wire import webidl
from bridge.wire.errors import INVALID_REQUEST

T = TypeVar("T")


class Message(msgspec.Struct, rename="camel"):
    """The base of every request and reply. Unknown members are ignored."""


class Binary(bytes):
    """Bytes that travel as base64url."""


def convert(value: object, kind: type[T], *, strict: bool = True) -> T:
    """Turn parsed JSON into `kind`. Without `strict`, text may stand for numbers and booleans.

    Options that do not fit their types are converted by `webidl`. Those that fit pay nothing for that.
    """
    with suppress(msgspec.ValidationError):
        return msgspec.convert(value, kind, strict=strict, dec_hook=_decode_binary)
    try:
        return msgspec.convert(webidl.canonical(value, kind), kind, strict=strict, dec_hook=_decode_binary)
    except msgspec.ValidationError as error:
        member, problem = locate(error)
    except webidl.Unconvertible as error:
        member, problem = error.member, error.problem
    subject = f"`{member}`" if member else "The request"
    raise INVALID_REQUEST(f"{subject}: {problem}. Correct it and try again.", member=member)


def locate(error: msgspec.ValidationError) -> tuple[str, str]:
    """Split msgspec's message into the path of the member at fault and what is wrong with it."""
    problem, found, path = str(error).rpartition(" - at `")
    if not found:
        problem, path = path, ""
    path = path.rpartition("$")[2].strip(".`")
    if missing := re.fullmatch(r"Object missing required field `(.*)`", problem):
        return f"{path}.{missing[1]}".lstrip("."), webidl.MISSING
    return path, problem[:1].lower() + problem[1:].rstrip(".")


def decoder(kind: type[T]) -> msgspec.json.Decoder[T]:
    """For JSON that we wrote ourselves. It raises msgspec's own errors."""
    return msgspec.json.Decoder(kind, dec_hook=_decode_binary)


def encode(value: object) -> bytes:
    return _encoder.encode(value)


def to_json(value: object) -> Any:
    """`value` as plain dictionaries, lists and scalars."""
    return msgspec.to_builtins(value, enc_hook=_encode_binary)


def _decode_binary(kind: type, value: object) -> Binary:
    if not isinstance(value, str):
        raise TypeError("expected a base64url string")
    return Binary(base64url.decode(value))


def _encode_binary(value: object) -> str:
    if isinstance(value, Binary):
        return base64url.encode(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")


_encoder = msgspec.json.Encoder(enc_hook=_encode_binary)
