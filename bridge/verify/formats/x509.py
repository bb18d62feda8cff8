"""The fields of a certificate (RFC 5280 4.1), for the formats' rules and for `bridge.trust`.

Certificates are burnt into keys for life, and some have slips in their DER (a default spelled out, a serial
number that is negative) which `cryptography` refuses to load. `asn1crypto`'s schema takes them, but costs
more than checking all the signatures of a chain, and is slow to import.
Every function here raises ValueError.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct

from bridge.verify.formats.asn1 import Element, expect, split

COMMON_NAME = "2.5.4.3"
BASIC_CONSTRAINTS = "2.5.29.19"

_BOOLEAN, _INTEGER, _BIT_STRING, _OCTET_STRING, _OID, _SEQUENCE, _SET = 1, 2, 3, 4, 6, 0x30, 0x31
_VERSION, _ISSUER_ID, _SUBJECT_ID, _EXTENSIONS = 0xA0, 0x81, 0x82, 0xA3
_STANDARD_EXTENSIONS = {
    "2.5.29.14": _OCTET_STRING,  # The subject's key identifier
    "2.5.29.15": _BIT_STRING,  # Key usage
    **{f"2.5.29.{number}": _SEQUENCE for number in (9, 16, 17, 18, 19, 30, 31, 32, 33, 35, 36, 37, 46)},
}
_ENCODINGS = {
    0x14: "latin-1",  # TeletexString, as OpenSSL reads it.
    0x1C: "utf-32-be",  # UniversalString
    0x1E: "utf-16-be",  # BMPString
}
_UTC_TIME, _GENERALIZED_TIME = 0x17, 0x18
# The two forms of RFC 5280 4.1.2.5, each with its header.
_USUAL_TIME = re.compile(rb"(?:\x17\x0d|\x18\x0f(\d\d))(\d{6})(\d{6}Z)")

Attributes = tuple[tuple[str, str], ...]
"""A distinguished name as pairs of OID and text, whichever way its RDNs group them."""


class Extension(NamedTuple):
    critical: bool
    value: bytes


class Fields(Struct, frozen=True):
    version: int
    serial_number: int
    issuer: Element
    validity: Element
    subject: Attributes
    key_info: Element
    extensions: tuple[tuple[str, Extension], ...]
    signature: bytes
    """The contents of the bit string, which begin with its count of unused bits."""


@lru_cache(maxsize=32)  # An intermediate comes with every certificate below it.
def read_envelope(der: bytes) -> tuple[bytes, bytes]:
    """The contents of the signed part and of the signature."""
    signed, _, signature = expect(split(_only(der, _SEQUENCE)), _SEQUENCE, _SEQUENCE, _BIT_STRING)
    return signed.contents, signature.contents


@lru_cache(maxsize=32)  # `bridge.trust` asks again for what a format has just read.
def read_fields(der: bytes) -> Fields:
    signed, signature = read_envelope(der)
    elements = split(signed)
    version = _take(elements, 0, _VERSION)
    extensions = _take(elements, -1, _EXTENSIONS)
    _take(elements, -1, _SUBJECT_ID)
    _take(elements, -1, _ISSUER_ID)
    serial_number, _, issuer, validity, subject, key_info = expect(elements, _INTEGER, *[_SEQUENCE] * 5)
    entries = _each(_only(extensions.contents, _SEQUENCE), _SEQUENCE) if extensions else []
    return Fields(
        version=1 + _integer(_only(version.contents, _INTEGER)) if version else 1,
        serial_number=_integer(serial_number.contents),
        issuer=issuer,
        validity=validity,
        subject=read_name(subject.contents),
        key_info=key_info,
        extensions=tuple(map(_extension, entries)),
        signature=signature,
    )


@lru_cache(maxsize=32)  # Many certificates have the same issuer.
def read_name(contents: bytes) -> Attributes:
    """Any string type will do: some vendors in the FIDO metadata write the country as a UTF8String."""
    return tuple([attribute for part in _each(contents, _SET) for attribute in _attributes(part)])


def read_time(time: Element) -> datetime:
    if usual := _USUAL_TIME.fullmatch(time.encoding):
        century, day, clock = usual.groups()
        century = century or (b"20" if day < b"50" else b"19")
        with suppress(ValueError):
            return datetime.fromisoformat((century + day + b"T" + clock).decode())
    return read_time_tolerantly(time)


def read_time_tolerantly(time: Element) -> datetime:
    from asn1crypto import core

    if time.identifier not in (_UTC_TIME, _GENERALIZED_TIME):
        raise ValueError("a time is of another type")
    kind = core.UTCTime if time.identifier == _UTC_TIME else core.GeneralizedTime
    moment = kind(contents=time.contents).native
    if not isinstance(moment, datetime):  # asn1crypto has a type of its own for the year 0.
        raise ValueError("the date is out of range")
    return moment.astimezone(UTC)


@lru_cache(maxsize=8)
def is_ca(basic_constraints: Extension) -> bool:
    elements = split(_only(basic_constraints.value, _SEQUENCE))
    ca = _take(elements, 0, _BOOLEAN)
    _take(elements, 0, _INTEGER)  # The path length, which is for path validation.
    expect(elements)
    return _boolean(ca)


@lru_cache(maxsize=32)  # A vendor's certificates have most parts of their names in common,
def _attributes(part: bytes) -> Attributes:
    return tuple(
        (_oid(kind), text.contents.decode(_ENCODINGS.get(text.tag, "utf-8"), "replace"))
        for kind, text in map(split, _each(part, _SEQUENCE))
    )


@lru_cache(maxsize=32)  # and most of their extensions.
def _extension(entry: bytes) -> tuple[str, Extension]:
    elements = split(entry)
    critical = _take(elements, 1, _BOOLEAN)
    kind, value = expect(elements, _OID, _OCTET_STRING)
    if (oid := _oid(kind)) in _STANDARD_EXTENSIONS:
        _only(value.contents, _STANDARD_EXTENSIONS[oid])
    return oid, Extension(_boolean(critical), value.contents)


def _take(elements: list[Element], index: int, identifier: int) -> Element | None:
    """Remove an optional element, if it is there."""
    present = -len(elements) <= index < len(elements) and elements[index].identifier == identifier
    return elements.pop(index) if present else None


def _only(data: bytes, identifier: int) -> bytes:
    return expect(split(data), identifier)[0].contents


def _each(data: bytes, identifier: int) -> list[bytes]:
    elements = split(data)
    return [element.contents for element in expect(elements, *[identifier] * len(elements))]


def _integer(contents: bytes) -> int:
    return int.from_bytes(contents, signed=True)


def _boolean(element: Element | None) -> bool:
    return element is not None and element.contents != b"\0"


@lru_cache(maxsize=64)
def _oid(element: Element) -> str:
    from asn1crypto import core

    return str(core.ObjectIdentifier.load(element.encoding).dotted)
