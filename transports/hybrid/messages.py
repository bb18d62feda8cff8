"""What the phone says once the handshake is over."""

from __future__ import annotations

import io
from collections import defaultdict
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NoReturn

import cbor2

from transports.hybrid.errors import BadMessage

MessageType = IntEnum("MessageType", "SHUTDOWN CTAP UPDATE", start=0)  # The first byte of later messages.
PostHandshake = IntEnum("PostHandshake", "GET_INFO LINKING FEATURES")


def read_post_handshake(message: bytes) -> bytes:
    """The phone's getInfo, which it sends unasked."""
    members = _read_map(message)
    features = members.get(PostHandshake.FEATURES, ["ctap"])
    if not isinstance(features, list) or "ctap" not in features:
        raise BadMessage("The phone does not offer passkeys over this connection.")
    if not isinstance(info := members.get(PostHandshake.GET_INFO), bytes):
        raise BadMessage("The phone's first message has no getInfo.")
    return info


def read_reply(message: bytes) -> bytes | None:
    """A CTAP status and its data. None for an update: it may come at any time, and only serves linking."""
    kind, body = message[0] if message else None, message[1:]
    if kind == MessageType.UPDATE:
        _read_map(body)
        return None
    if kind != MessageType.CTAP or not body:
        raise BadMessage("The phone's message is not a CTAP reply.")
    return body


def _read_map(encoded: bytes) -> Mapping[Any, Any]:
    stream = io.BytesIO(encoded)
    tags: Mapping[int, Any] = defaultdict(lambda: _refuse_tag)
    try:
        members = cbor2.CBORDecoder(stream, allow_duplicate_keys=False, semantic_decoders=tags).decode()
    except cbor2.CBORDecodeError:
        members = None
    if not isinstance(members, dict) or stream.tell() != len(encoded):
        raise BadMessage("The phone's message is not one CBOR map.")
    return members


def _refuse_tag(*_: object) -> NoReturn:
    raise cbor2.CBORDecodeError("CTAP has no tags")
