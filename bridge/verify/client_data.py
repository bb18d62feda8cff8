"""Client data (WebAuthn 5.8.1): building it as a client, and checking it as a relying party."""

from __future__ import annotations

import json
from collections.abc import Mapping
from enum import StrEnum
from hashlib import sha256
from hmac import compare_digest
from typing import Any

from msgspec import Struct

from bridge.verify import base64url, caveats, rules, strict_json
from bridge.verify.expected import Expected
from bridge.verify.origins import Origin, parse_origin
from bridge.verify.trace import Trace

_SHORTEST_SAFE_CHALLENGE = 16


class Ceremony(StrEnum):
    """The client data's `type`."""

    CREATE = "webauthn.create"
    GET = "webauthn.get"
    PAYMENT = "payment.get"


class ClientData(Struct, frozen=True):
    """Parsed, but not verified."""

    raw: bytes
    type: str
    challenge: str
    origin: str
    cross_origin: bool
    top_origin: str | None
    members: Mapping[str, Any]
    """Every member, the unknown ones (such as `tokenBinding`) included."""

    @property
    def hash(self) -> bytes:
        return sha256(self.raw).digest()

    @staticmethod
    def parse(raw: bytes) -> ClientData:
        try:
            members = strict_json.parse_object(raw)
        except ValueError as error:
            raise rules.CLIENT_DATA_MALFORMED(
                "The client data is not a JSON object.", found=str(error)
            ) from None
        for name in ("type", "challenge", "origin"):
            if not isinstance(members.get(name), str):
                raise _mistyped(members, name, "a string")
        cross_origin, top_origin = members.get("crossOrigin"), members.get("topOrigin")
        if cross_origin is not None and not isinstance(cross_origin, bool):
            raise _mistyped(members, "crossOrigin", "true or false")
        if top_origin is not None and not isinstance(top_origin, str):
            raise _mistyped(members, "topOrigin", "a string")
        return ClientData(
            raw,
            members["type"],
            members["challenge"],
            members["origin"],
            bool(cross_origin),
            top_origin,
            members,
        )


def build_client_data(
    ceremony: Ceremony,
    challenge: bytes,
    origin: Origin | str,
    *,
    cross_origin: bool = False,
    top_origin: Origin | str | None = None,
    extra: Mapping[str, Any] | None = None,
) -> bytes:
    """clientDataJSON in the serialization of 5.8.1.1. An origin given as text must pass `parse_origin`."""
    members: dict[str, Any] = {
        "type": ceremony,
        "challenge": base64url.encode(challenge),
        "origin": _serialized(origin),
        "crossOrigin": cross_origin or top_origin is not None,
    }
    if top_origin is not None:
        members["topOrigin"] = _serialized(top_origin)
    if extra and not extra.keys().isdisjoint({*members, "topOrigin"}):
        raise ValueError("`extra` must not replace a member that the specification defines")
    # No value above can hold a control character, where alone CCDToString and JSON's escaping differ.
    return json.dumps({**members, **(extra or {})}, separators=(",", ":"), ensure_ascii=False).encode()


def _serialized(origin: Origin | str) -> str:
    return str(parse_origin(origin) if isinstance(origin, str) else origin)


def check_client_data(raw: bytes, expected: Expected, ceremony: Ceremony, trace: Trace) -> ClientData:
    """The steps on client data that 7.1 and 7.2 share."""
    trace.begin_in("5.8.1", "client_data")
    client_data = ClientData.parse(raw)

    trace.begin("type")
    if client_data.type != ceremony:
        raise rules.CLIENT_DATA_TYPE_MISMATCH(
            "The client data is for another kind of ceremony.", found=client_data.type, wanted=ceremony.value
        )

    trace.begin("challenge")
    challenge = base64url.encode(expected.challenge)
    if not (client_data.challenge.isascii() and compare_digest(client_data.challenge, challenge)):
        raise rules.CHALLENGE_MISMATCH(
            "The response answers another challenge.", found=client_data.challenge, wanted=challenge
        )
    if len(expected.challenge) < _SHORTEST_SAFE_CHALLENGE:
        trace.warn(caveats.CHALLENGE_SHORT)

    trace.begin("origin")
    if client_data.origin not in expected.origins:
        raise rules.ORIGIN_MISMATCH(
            "The response was made for another origin.", found=client_data.origin, wanted=expected.origins
        )

    trace.begin("cross_origin")
    if (client_data.cross_origin or client_data.top_origin is not None) and not expected.allow_cross_origin:
        raise rules.CROSS_ORIGIN_NOT_ALLOWED(
            "The ceremony ran in a frame inside another origin's page, which was not allowed.",
            found="cross-origin",
            wanted="same-origin",
        )

    if client_data.top_origin is None:
        trace.skip("top_origin")
        return client_data
    trace.begin("top_origin")
    if client_data.top_origin not in expected.top_origins:
        raise rules.TOP_ORIGIN_MISMATCH(
            "The ceremony was embedded in an unexpected page.",
            found=client_data.top_origin,
            wanted=expected.top_origins,
        )
    return client_data


def _mistyped(members: Mapping[str, Any], name: str, wanted: str) -> Exception:
    return rules.CLIENT_DATA_MALFORMED(
        f"The client data's `{name}` is missing or of the wrong type.", found=members.get(name), wanted=wanted
    )
