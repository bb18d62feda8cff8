"""The virtual key's attestation certificates. Their keys derive from public seeds, so they prove nothing."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from asn1crypto import core
from asn1crypto.x509 import Certificate
from cryptography import x509

from bridge.virtual import certificates
from bridge.virtual.certificates import Issuer
from bridge.virtual.keys import SigningKey

SERIAL_NUMBER_OID = x509.ObjectIdentifier("1.3.6.1.4.1.45724.1.1.2")  # id-fido-gen-ce-sernum


@dataclass(frozen=True)
class Attester:
    key: SigningKey
    certificate: bytes | None = None  # None for self-attestation.

    def packed(self, signed: bytes) -> dict[str, Any]:
        statement = {"alg": int(self.key.algorithm), "sig": self.key.sign(signed)}
        return statement | ({"x5c": [self.certificate]} if self.certificate else {})


def root_pem() -> str:
    """The one root to which every virtual key's attestation leads. Trust it only in tests."""
    return certificates.pem(_root().certificate)


@functools.cache
def u2f_batch() -> tuple[SigningKey, bytes]:
    return _issue(b"u2f", [])


@functools.lru_cache(maxsize=64)
def batch(aaguid: UUID) -> Attester:
    return Attester(*_issue(aaguid.bytes, [certificates.aaguid_extension(aaguid.bytes)]))


@functools.lru_cache(maxsize=64)
def enterprise(aaguid: UUID, serial_number: bytes) -> Attester:
    """A certificate that identifies one key."""
    serial = x509.UnrecognizedExtension(SERIAL_NUMBER_OID, core.OctetString(serial_number).dump())
    extensions = [certificates.aaguid_extension(aaguid.bytes), certificates.extension(serial)]
    return Attester(*_issue(aaguid.bytes + serial_number, extensions))


@functools.cache
def version_1() -> Attester:
    key, der = _issue(b"version 1", [])
    certificate = Certificate.load(der)
    signed = certificate["tbs_certificate"]
    signed["version"], signed["extensions"] = "v1", None
    certificate["signature_value"] = _root().key.sign(signed.dump(force=True))
    return Attester(key, certificate.dump(force=True))


@functools.cache
def without_unit() -> Attester:
    key = SigningKey.generate(seed=b"virtual key attestation without a unit")
    subject = certificates.name("fido-bridge virtual key", unit=None)
    return Attester(key, certificates.der(_root().issue(key, subject=subject)))


@functools.cache
def _root() -> Issuer:
    subject = certificates.name("fido-bridge virtual key root", unit=None)
    return Issuer.root(SigningKey.generate(seed=b"virtual key root"), subject=subject)


def _issue(seed: bytes, extensions: list[x509.Extension[Any]]) -> tuple[SigningKey, bytes]:
    key = SigningKey.generate(seed=b"virtual key attestation " + seed)
    subject = certificates.name("fido-bridge virtual key")
    return key, certificates.der(_root().issue(key, subject=subject, extensions=extensions))
