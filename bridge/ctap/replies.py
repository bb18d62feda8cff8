"""Reading what real keys answer. A missing or malformed member raises `ProtocolError`."""

from __future__ import annotations

import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NoReturn, TypeVar, cast

import cbor2
from fido2.ctap2.base import Info

from bridge.ctap.names import INFO_MEMBERS, PUBLIC_KEY, GetAssertionReply, MakeCredentialReply
from transports.errors import ProtocolError

T = TypeVar("T")

_ATTESTATION_FORMATS = INFO_MEMBERS.index("attestationFormats") + 1
_BYTE_STRINGS = [
    INFO_MEMBERS.index(name) + 1
    for name in ("aaguid", "encIdentifier", "pinComplexityPolicyURL", "encCredStoreState")
]

# What a key without CTAP2 would say of itself, so that one set of rules judges every key.
U2F_INFO = Info(versions=["U2F_V2"], algorithms=[{"type": PUBLIC_KEY, "alg": -7}])


def speaks_ctap2(info: Info) -> bool:
    return info is not U2F_INFO


def speaks(info: Info, minor: int) -> bool:
    """Whether the key implements CTAP 2.`minor` or later. The preview of 2.1 does not count."""
    minors = (version.removeprefix("FIDO_2_") for version in info.versions)
    return any(found.isdecimal() and int(found) >= minor for found in minors)


def member(reply: Mapping[Any, Any], key: int | str, kind: type[T]) -> T:
    value = reply.get(key)
    if not isinstance(value, kind):
        name = key if isinstance(key, str) else int(key)
        raise ProtocolError(f"Member {name!r} of its reply is missing or malformed.")
    return value


def count(value: object, of_what: str) -> int:
    """For a number that `fido2` passes on as the key sent it."""
    if type(value) is not int or value < 0:
        raise ProtocolError(f"Its count of {of_what} is malformed.")
    return value


def _optional(reply: Mapping[int, Any], key: int, kind: type[T]) -> T | None:
    return member(reply, key, kind) if key in reply else None


@dataclass(frozen=True, slots=True)
class AttestationReply:
    fmt: str
    auth_data: bytes
    statement: object
    large_blob_key: bytes | None = field(default=None, repr=False)

    @classmethod
    def read(cls, reply: Mapping[int, Any]) -> AttestationReply:
        return cls(
            member(reply, MakeCredentialReply.FMT, str),
            member(reply, MakeCredentialReply.AUTH_DATA, bytes),
            reply.get(MakeCredentialReply.ATT_STMT, {}),
            _optional(reply, MakeCredentialReply.LARGE_BLOB_KEY, bytes),
        )


@dataclass(frozen=True, slots=True, repr=False)
class AssertionReply:
    """A member is checked only when it is read, so a fault in one that is not needed does no harm."""

    members: Mapping[int, Any]

    def credential_id(self, offered: Sequence[bytes] = ()) -> bytes:
        """CTAP 2.0 may leave it out when only one was offered."""
        if isinstance(descriptor := self.members.get(GetAssertionReply.CREDENTIAL), dict):
            return member(descriptor, "id", bytes)
        if len(offered) != 1:
            raise ProtocolError("It did not say which credential it used.")
        return offered[0]

    @property
    def auth_data(self) -> bytes:
        return member(self.members, GetAssertionReply.AUTH_DATA, bytes)

    @property
    def signature(self) -> bytes:
        return member(self.members, GetAssertionReply.SIGNATURE, bytes)

    @property
    def user(self) -> dict[str, Any] | None:
        return _optional(self.members, GetAssertionReply.USER, dict)

    @property
    def number_of_credentials(self) -> int:
        return cast(int, self.members.get(GetAssertionReply.NUMBER_OF_CREDENTIALS, 1))

    @property
    def large_blob_key(self) -> bytes | None:
        return _optional(self.members, GetAssertionReply.LARGE_BLOB_KEY, bytes)


@lru_cache(maxsize=64)
def read_info(encoded: bytes) -> Info:
    """A key nearly always repeats itself, and building an `Info` costs more than the rest of a sign-in."""
    members = decode(encoded)
    # `fido2` converts each member to its type, and would take a number for that many bytes.
    if any(isinstance(members.get(number), int) for number in _BYTE_STRINGS):
        raise ProtocolError("Its getInfo has a number in place of a byte string.")
    info = Info.from_dict(members)
    return replace(
        info,
        algorithms=[
            each for each in info.algorithms if isinstance(each, dict) and type(each.get("alg")) is int
        ],
        transports=[name.lower() for name in info.transports],  # Some keys list them in upper case.
        transports_for_reset=[name.lower() for name in info.transports_for_reset],
        # `fido2` fills in a default, which would hide whether the key knows of this member.
        attestation_formats=info.attestation_formats if _ATTESTATION_FORMATS in members else [],
    )


def decode(encoded: bytes) -> Mapping[int, Any]:
    """Keys send unsorted maps, and names cut inside a character, of which the broken bytes are dropped."""
    if not encoded:
        return {}
    stream = io.BytesIO(encoded)
    tags: Mapping[int, Any] = defaultdict(lambda: _refuse_tag)
    try:
        reply = cbor2.CBORDecoder(
            stream, str_errors="ignore", allow_duplicate_keys=False, semantic_decoders=tags
        ).decode()
    except cbor2.CBORDecodeError as error:
        raise ProtocolError(f"Its reply is not valid CBOR ({error}).") from None
    if not isinstance(reply, dict) or stream.tell() != len(encoded):
        raise ProtocolError("Its reply is not one CBOR map.")
    return reply


def _refuse_tag(*_: object) -> NoReturn:
    """CTAP2 has no tags. cbor2 would make dates and patterns of them, and numbers too long to print."""
    raise cbor2.CBORDecodeError("it has a tag")
