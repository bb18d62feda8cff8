"""Certificates as path validation needs them: parsed once, and read from what people save.

OpenSSL and `x509` do the parsing, because `cryptography` refuses several roots in the FIDO metadata.
Libraries are imported late, because many commands name these types and never meet a certificate.
"""

from __future__ import annotations

import base64
import hashlib
import re
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import TYPE_CHECKING

from msgspec import Struct

from bridge.files.textfile import decode_text
from bridge.trust.reasons import INVALID_CERTIFICATE
from bridge.verify.formats import x509
from bridge.verify.formats.asn1 import split

if TYPE_CHECKING:
    from OpenSSL import crypto

MAX_BYTES = 16 << 10
DER_SEQUENCE_STARTS = (b"\x30\x81", b"\x30\x82", b"\x30\x83")

_RSA_2048_BYTES = 256
_PEM_START = re.compile(r"-----BEGIN (?:X509 )?CERTIFICATE-----")
_PEM_END = re.compile(r"-----END (?:X509 |TRUSTED )?CERTIFICATE-----")
_ABBREVIATIONS = {
    x509.COMMON_NAME: "CN",
    "2.5.4.6": "C",
    "2.5.4.7": "L",
    "2.5.4.8": "ST",
    "2.5.4.10": "O",
    "2.5.4.11": "OU",
}


class CertificateSummary(Struct, rename="camel", kw_only=True, frozen=True):
    subject: str
    issuer: str
    serial_number: str  # Hexadecimal, like the two below.
    fingerprint: str  # SHA-256 of the certificate.
    key_identifier: str  # SHA-1 of the public key, by which the metadata lists U2F keys.
    not_before: datetime
    not_after: datetime
    ca: bool


@dataclass(frozen=True, slots=True)
class Certificate:
    identity: bytes = field(repr=False)
    der: bytes = field(compare=False, repr=False)
    name: str = field(compare=False)
    summary: CertificateSummary = field(compare=False, repr=False)
    openssl: crypto.X509 = field(compare=False, repr=False)
    repaired: bool = field(compare=False, repr=False)

    @property
    def fingerprint(self) -> str:
        return self.summary.fingerprint

    @property
    def id(self) -> str:
        """Short enough to type, and the same wherever the certificate comes from."""
        return self.fingerprint[:16]

    @property
    def pem(self) -> str:
        from asn1crypto import pem

        return str(pem.armor("CERTIFICATE", self.der).decode())


@lru_cache(maxsize=512)
def load(der: bytes) -> Certificate:
    """Raises ValueError. A whole batch of keys shares one certificate, so leaves are worth caching too."""
    from OpenSSL import crypto

    if len(der) > MAX_BYTES:
        raise ValueError(f"it is larger than {MAX_BYTES:,} bytes")
    try:
        fields = x509.read_fields(der)
        mended = _mend_signature(der, fields.signature)
        openssl = crypto.load_certificate(crypto.FILETYPE_ASN1, mended)
        summary = _summarize(fields, hashlib.sha256(der).hexdigest())
    except (crypto.Error, ValueError, LookupError, OverflowError):
        raise ValueError("it is not an X.509 certificate in DER") from None
    name = dict(fields.subject).get(x509.COMMON_NAME) or summary.subject
    return Certificate(identity_of(openssl), der, name, summary, openssl, repaired=mended != der)


def identity_of(certificate: crypto.X509) -> bytes:
    """What tells certificates apart once OpenSSL has read them, which may have tidied their encoding."""
    from OpenSSL import crypto

    return crypto.dump_certificate(crypto.FILETYPE_ASN1, certificate)


@lru_cache(maxsize=256)
def from_base64(text: str) -> Certificate:
    """Raises ValueError."""
    if len(text) > 4 * MAX_BYTES:  # Else white space could fill the cache.
        raise ValueError("it is too long")
    return load(base64.b64decode("".join(text.split()), validate=True))


def from_text(text: str, source: str) -> list[Certificate]:
    """Every PEM certificate in `text`, whatever stands around them, or one certificate in bare base64."""
    _, *blocks = _PEM_START.split(text)
    if not blocks:
        try:
            return [from_base64(text)]
        except ValueError:
            raise INVALID_CERTIFICATE(
                f"{source} holds no certificate. Give one in DER, or in PEM: -----BEGIN CERTIFICATE-----."
            ) from None
    found = []
    for number, block in enumerate(blocks, start=1):
        body, end, _ = block.partition("-----")
        try:
            if not end:
                raise ValueError("its END line is missing")
            found.append(from_base64(body))
        except ValueError as error:
            raise INVALID_CERTIFICATE(
                f"{source}: certificate {number} is damaged ({error}). Copy it again from its source."
            ) from None
    if len(_PEM_END.findall(text)) > len(found):
        raise INVALID_CERTIFICATE(
            f"{source}: a certificate does not start with -----BEGIN CERTIFICATE-----. "
            "Copy it again from its source, or convert it with `openssl x509`."
        )
    return found


def from_file_content(data: bytes, source: str) -> list[Certificate]:
    if not data.startswith(DER_SEQUENCE_STARTS):
        # PEM is ASCII, so the code page of the remarks around it does not matter.
        return from_text(decode_text(data if b"\0" in data[:4] else _ascii(data), source), source)
    try:
        return [load(data)]
    except ValueError as error:
        raise INVALID_CERTIFICATE(f"{source}: {error}. Give a certificate, not a key or a bundle.") from None


def subject_of(der: bytes) -> str:
    """The subject as a summary gives it, without the cost of `load`. Raises ValueError."""
    return _distinguished_name(x509.read_fields(der).subject)


def _mend_signature(der: bytes, bit_string: bytes) -> bytes:
    """Some early YubiKeys claim unused bits in a whole RSA signature (Yubico/python-u2flib-server#15).

    That count is outside the signed part, and the signature must still verify once it is zero.
    """
    unused_bits, signature = bit_string[0], bit_string[1:]
    if unused_bits and len(signature) == _RSA_2048_BYTES and der.endswith(bit_string):
        return der[: -len(bit_string)] + b"\0" + signature
    return der


def _ascii(data: bytes) -> bytes:
    return data.decode("ascii", "ignore").encode()


def _summarize(fields: x509.Fields, fingerprint: str) -> CertificateSummary:
    not_before, not_after = map(x509.read_time, split(fields.validity.contents))
    _, public_key = split(fields.key_info.contents)
    return CertificateSummary(
        subject=_distinguished_name(fields.subject),
        issuer=_distinguished_name(x509.read_name(fields.issuer.contents)),
        serial_number=f"{fields.serial_number:x}",
        fingerprint=fingerprint,
        # RFC 5280 4.2.1.2, method 1: the bit string without its count of unused bits.
        key_identifier=hashlib.sha1(public_key.contents[1:], usedforsecurity=False).hexdigest(),
        not_before=not_before,
        not_after=not_after,
        ca=any(
            x509.is_ca(extension) for oid, extension in fields.extensions if oid == x509.BASIC_CONSTRAINTS
        ),
    )


def _distinguished_name(name: x509.Attributes) -> str:
    return ", ".join([f"{_ABBREVIATIONS.get(oid, oid)}={text}" for oid, text in reversed(name)])
