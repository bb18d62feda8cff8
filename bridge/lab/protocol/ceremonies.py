"""authenticatorMakeCredential and authenticatorGetAssertion (CTAP 2.1, 6.1 and 6.2).

A keyword that names a parameter, such as `exclude_list`, replaces it, and `ABSENT` leaves it out.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, IntFlag
from functools import cached_property
from hashlib import sha256
from typing import Any

from bridge.ctap.names import (
    PUBLIC_KEY,
    Command,
    GetAssertion,
    GetAssertionReply,
    MakeCredential,
    MakeCredentialReply,
    Permission,
)
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.line import NotTouched
from bridge.lab.bench.secrets import Token
from bridge.lab.ctap import RP_ID, Members, Refused, Reply, brief, spelled
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.client_pin import get_token
from bridge.verify.authenticator_data import AttestedCredential, AuthenticatorData

UNPROTECTED, UV_REQUIRED = 1, 3  # The lowest and the highest level of credProtect.
UNKNOWN_ALGORITHM = -65000  # COSE has not assigned it.
NEEDS_PIN = "The key wants its PIN for this: give it with --pin-file."
_MOST_PASSKEYS = 100
_DESCRIPTOR_OVERHEAD, _REQUEST_OVERHEAD = 24, 300  # Bytes, at most.
_FLAGS, _SIGN_COUNT, _AAGUID, _ID_LENGTH, _ID = 32, 33, 37, 53, 55


class Default(Enum):
    ABSENT = "absent"
    AS_NEEDED = "as needed"


ABSENT, AS_NEEDED = Default.ABSENT, Default.AS_NEEDED


class Flag(IntFlag):
    UP = 0x01
    UV = 0x04
    BE = 0x08
    BS = 0x10
    AT = 0x40
    ED = 0x80
    RESERVED = 0x22


def rp_id_hash(rp_id: str) -> bytes:
    return sha256(rp_id.encode()).digest()


def descriptor(credential_id: bytes) -> dict[str, Any]:
    return {"type": PUBLIC_KEY, "id": credential_id}


def offer(*algorithms: int) -> list[dict[str, Any]]:
    return [{"type": PUBLIC_KEY, "alg": algorithm} for algorithm in algorithms]


def new_user(name: str = "lab") -> dict[str, Any]:
    return {"id": os.urandom(16), "name": name, "displayName": name.title()}


@dataclass(frozen=True)
class _Answer:
    """Fixed fields are read by position, so that a fault in one part does not hide the others."""

    reply: Reply
    touched: bool = False  # Whether the key asked for a touch, or waited for one.

    def __post_init__(self) -> None:
        expect(len(self.auth_data) >= _AAGUID, f"The authenticator data has {len(self.auth_data)} bytes.")

    @property
    def members(self) -> Members:
        return self.reply.ok()

    @property
    def auth_data(self) -> bytes:
        return self.members.required(MakeCredentialReply.AUTH_DATA, bytes)  # The same number in both replies.

    @property
    def rp_id_hash(self) -> bytes:
        return self.auth_data[:_FLAGS]

    @property
    def flags(self) -> Flag:
        return Flag(self.auth_data[_FLAGS])

    @property
    def sign_count(self) -> int:
        return int.from_bytes(self.auth_data[_SIGN_COUNT:_AAGUID])

    @cached_property
    def parsed(self) -> AuthenticatorData:
        return AuthenticatorData.parse(self.auth_data)

    @property
    def extensions(self) -> Members:
        return Members(self.parsed.extensions, "The map of extension outputs")


class Registration(_Answer):
    @property
    def client_data_hash(self) -> bytes:
        return bytes(self.reply.request[MakeCredential.CLIENT_DATA_HASH])

    @property
    def rp_id(self) -> str:
        return str(self.reply.request[MakeCredential.RP]["id"])

    @property
    def user(self) -> dict[str, Any]:
        return dict(self.reply.request[MakeCredential.USER])

    @property
    def asked_for_uv(self) -> bool:
        request = self.reply.request
        return MakeCredential.PIN_UV_AUTH_PARAM in request or bool(
            request.get(MakeCredential.OPTIONS, {}).get("uv")
        )

    @property
    def protection(self) -> int:
        """The level of credProtect that the key reports."""
        level = self.extensions.values.get("credProtect") if self.flags & Flag.ED else None
        return level if isinstance(level, int) else UNPROTECTED

    @property
    def aaguid(self) -> bytes:
        return self.auth_data[_AAGUID:_ID_LENGTH]

    @property
    def id(self) -> bytes:
        found = self.auth_data[_ID : _ID + int.from_bytes(self.auth_data[_ID_LENGTH:_ID])]
        expect(found, "The authenticator data holds no credential ID.")
        return found

    @property
    def credential(self) -> AttestedCredential:
        expect(self.parsed.credential, "The authenticator data holds no credential.")
        assert self.parsed.credential
        return self.parsed.credential

    def expect_algorithm(self, wanted: int) -> None:
        found = self.credential.public_key.algorithm.identifier
        expect(found == wanted, f"The key chose algorithm {found}, not {wanted}.")


class Assertion(_Answer):
    @property
    def signature(self) -> bytes:
        return self.members.required(GetAssertionReply.SIGNATURE, bytes)

    @property
    def credential_id(self) -> bytes:
        return self.members.map(GetAssertionReply.CREDENTIAL).required("id", bytes)

    @property
    def count(self) -> int:
        """How many credentials the key has found."""
        return self.members.optional(GetAssertionReply.NUMBER_OF_CREDENTIALS, int) or 1

    @property
    def asked_for_uv(self) -> bool:
        return GetAssertion.PIN_UV_AUTH_PARAM in self.reply.request

    def verify(self, made: Registration) -> None:
        signed = self.auth_data + self.reply.request[GetAssertion.CLIENT_DATA_HASH]
        made.credential.public_key.verify(self.signature, signed)


def among_unknown_ids(key: KeyUnderTest, made: Registration, length: int = 2) -> list[dict[str, Any]]:
    """A list that ends with the credential, no longer than the key takes."""
    room = (key.info.max_message_size - _REQUEST_OVERHEAD) // (len(made.id) + _DESCRIPTOR_OVERHEAD)
    length = min(length, room, key.info.number("maxCredentialCountInList", length))
    return [*(descriptor(os.urandom(len(made.id))) for _ in range(length - 1)), descriptor(made.id)]


def wants_uv_to_register(key: KeyUnderTest, *, passkey: bool = False) -> bool:
    info = key.info
    protected = info.offers("clientPin") or (info.ctap2_1 and info.offers("uv"))
    return info.offers("alwaysUv") or (protected and (passkey or not info.offers("makeCredUvNotRqd")))


def has_usable_pin(key: KeyUnderTest) -> bool:
    usable = key.info.offers("clientPin") and not key.info.offers("noMcGaPermissionsWithClientPin")
    return usable and key.pin_session.pin is not None and not key.pin_session.refusal


def make_request(key: KeyUnderTest, rp_id: str = RP_ID, **changes: Any) -> dict[int, Any]:
    request: dict[int, Any] = {
        MakeCredential.CLIENT_DATA_HASH: os.urandom(32),
        MakeCredential.RP: {"id": rp_id, "name": "fido-bridge lab"},
        MakeCredential.USER: new_user(),
        MakeCredential.PUB_KEY_CRED_PARAMS: offer(key.info.algorithms[0]),
    }
    return _changed(request, MakeCredential, changes)


def make(
    key: KeyUnderTest,
    rp_id: str = RP_ID,
    *,
    token: Token | Default | None = AS_NEEDED,
    touch: bool = False,
    **changes: Any,
) -> Reply:
    """Send makeCredential. Unless `token` is given or None, the user is verified if the key demands it."""
    request = make_request(key, rp_id, **changes)
    options = request.get(MakeCredential.OPTIONS, {})
    passkey = isinstance(options, dict) and options.get("rk") is True
    lacking = token is AS_NEEDED and wants_uv_to_register(key, passkey=passkey)
    if lacking and has_usable_pin(key):
        token = get_token(key, Permission.MAKE_CREDENTIAL, rp_id)
    elif lacking and key.info.offers("uv") and isinstance(options, dict):
        request[MakeCredential.OPTIONS] = {"uv": True} | options
    else:
        skip_unless(not (lacking and touch), key.pin_session.refusal or NEEDS_PIN)
    request = _authorized(request, MakeCredential, token)
    reply = key.send(Command.MAKE_CREDENTIAL, request, touch=touch)
    reply = replace(reply, variant=_variant(MakeCredential, changes, token))
    # Such a key has not looked at what the check changed.
    unseen = lacking and MakeCredential.PIN_UV_AUTH_PARAM not in request and reply.status == ERR.PUAT_REQUIRED
    skip_unless(not unseen, key.pin_session.refusal or NEEDS_PIN)
    return reply


def register(key: KeyUnderTest, rp_id: str = RP_ID, **changes: Any) -> Registration:
    """Make a credential, with one touch.

    A key may protect every credential unasked, and says so only to a request that has credProtect (12.1).
    """
    extensions = changes.get("extensions", {})
    if "credProtect" in key.info.extensions and extensions is not ABSENT:
        changes["extensions"] = {"credProtect": UNPROTECTED} | extensions
    before = key.line.touches
    reply = make(key, rp_id, touch=True, **changes)
    return Registration(reply, touched=key.line.touches > before)


def register_with(
    key: KeyUnderTest, wanted: Mapping[str, Any], rp_id: str = RP_ID, **changes: Any
) -> Registration:
    """With each of these extensions that the key lists, so that one touch serves the checks of all.

    One that the key refuses is left out, so that it fails only its own checks: see `expect_extension`.
    """
    listed = {name: value for name, value in wanted.items() if name in key.info.extensions}
    try:
        return register(key, rp_id, extensions=listed, **changes)
    except Refused:
        taken = {
            name: value
            for name, value in listed.items()
            if would_register(key, rp_id, extensions={name: value}, **changes)
        }
        if not taken or taken == listed:
            raise
    with key.line.budget.recovering("the key refused one of several extensions"):
        return register(key, rp_id, extensions=taken, **changes)


def would_register(key: KeyUnderTest, rp_id: str, **changes: Any) -> bool:
    """Whether the key takes the request as far as the touch, which it does not get."""
    try:
        with key.line.untouched():
            return make(key, rp_id, **changes).accepted
    except NotTouched:
        return True


def expect_extension(made: Registration, name: str) -> None:
    asked = made.reply.request.get(MakeCredential.EXTENSIONS, {})
    expect(name in asked, f"The key lists {name}, and refuses a registration with it.")


def get(
    key: KeyUnderTest,
    made: Registration | None,
    /,
    *,
    site: str | None = None,
    token: Token | Default | None = AS_NEEDED,
    touch: bool = False,
    **changes: Any,
) -> Reply:
    """Send getAssertion for a credential or, with None, for `site`'s passkeys. Silent without `touch`."""
    site = site or (made.rp_id if made else RP_ID)
    request: dict[int, Any] = {
        GetAssertion.RP_ID: site,
        GetAssertion.CLIENT_DATA_HASH: os.urandom(32),
        GetAssertion.ALLOW_LIST: [descriptor(made.id)] if made else ABSENT,
        GetAssertion.OPTIONS: ABSENT if touch else {"up": False},
    }
    hidden = made and made.protection == UV_REQUIRED
    if token is AS_NEEDED and (hidden or key.info.offers("alwaysUv")):
        skip_unless(has_usable_pin(key) or not hidden, NEEDS_PIN)
        token = get_token(key, Permission.GET_ASSERTION, site) if has_usable_pin(key) else None
    request = _authorized(_changed(request, GetAssertion, changes), GetAssertion, token)
    reply = key.send(Command.GET_ASSERTION, request, touch=touch)
    listed = {} if made or "allow_list" in changes else {"allow_list": ABSENT}
    return replace(reply, variant=_variant(GetAssertion, listed | changes, token))


def sign(key: KeyUnderTest, made: Registration | None, **changes: Any) -> Assertion:
    before = key.line.touches
    reply = get(key, made, **changes)
    return Assertion(reply, touched=key.line.touches > before)


def discover(key: KeyUnderTest, site: str, **changes: Any) -> list[Assertion]:
    """A silent assertion of each of the RP's passkeys, in the key's order."""
    first = sign(key, None, site=site, **changes)
    expect(first.count <= _MOST_PASSKEYS, f"The key announced {first.count} passkeys.")
    further = (key.send(Command.GET_NEXT_ASSERTION) for _ in range(first.count - 1))
    return [first, *(Assertion(replace(each, request=first.reply.request)) for each in further)]


def _variant(names: type[IntEnum], changes: Mapping[str, Any], token: object) -> str:
    parts = [
        f"no {spelled(names[name.upper()])}"
        if value is ABSENT
        else f"{spelled(names[name.upper()])} {brief(value)}"
        for name, value in changes.items()
    ]
    return " and ".join(
        [*parts, *([f"a token of protocol {token.protocol}"] if isinstance(token, Token) else [])]
    )


def _changed(request: dict[int, Any], names: type[IntEnum], changes: Mapping[str, Any]) -> dict[int, Any]:
    request = request | {names[name.upper()]: value for name, value in changes.items()}
    return {number: value for number, value in request.items() if value is not ABSENT}


def _authorized(request: dict[int, Any], names: type[IntEnum], token: object) -> dict[int, Any]:
    client_data_hash = request.get(names["CLIENT_DATA_HASH"])
    if not (isinstance(token, Token) and isinstance(client_data_hash, bytes)):
        return request
    proof = {"PIN_UV_AUTH_PARAM": token.sign(client_data_hash), "PIN_UV_AUTH_PROTOCOL": token.protocol}
    return {**{names[name]: value for name, value in proof.items()}, **request}
