"""Attestation certificates, read for the formats' rules. Path validation is not done here."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType
from uuid import UUID

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.types import PublicKeyTypes
from cryptography.hazmat.primitives.serialization import load_der_public_key
from msgspec import Struct

from bridge.verify import caveats, rules
from bridge.verify.formats import x509
from bridge.verify.formats.asn1 import reading_asn1
from bridge.verify.trace import Trace

SUBJECT_ALTERNATIVE_NAME = "2.5.29.17"
FIDO_AAGUID = "1.3.6.1.4.1.45724.1.1.4"
_OCTET_STRING_OF_16 = b"\x04\x10"  # The DER header
_LONGEST_CHAIN = 16
_LARGEST_CERTIFICATE = 32 * 1024
_CACHED_CERTIFICATES = 128


class Certificate(Struct, frozen=True):
    version: int
    subject: x509.Attributes
    public_key: PublicKeyTypes
    extensions: Mapping[str, x509.Extension]
    is_ca: bool | None
    """None without a basic constraints extension."""

    def subject_values(self, oid: str) -> tuple[str, ...]:
        return tuple([value for kind, value in self.subject if kind == oid])


def read_chain(x5c: Sequence[object]) -> tuple[Certificate, tuple[bytes, ...]]:
    """The attestation certificate, and the whole of `x5c` as the trust path."""
    path = tuple(der for der in x5c if isinstance(der, bytes))
    if len(path) != len(x5c) or not 0 < len(path) <= _LONGEST_CHAIN:
        raise rules.STATEMENT_MALFORMED(f"`x5c` is not an array of 1 to {_LONGEST_CHAIN} byte strings.")
    if (size := max(map(len, path))) > _LARGEST_CERTIFICATE:
        raise rules.CERTIFICATE_MALFORMED(
            "A certificate is too large.", found=f"{size} bytes", wanted=f"at most {_LARGEST_CERTIFICATE}"
        )
    with reading_asn1(rules.CERTIFICATE_MALFORMED, "A certificate in `x5c`"):
        for der in path[1:]:
            x509.read_envelope(der)
        return _parse(path[0]), path


def check_end_entity(certificate: Certificate, aaguid: UUID, trace: Trace) -> None:
    """The requirements that `packed` (8.2.1) and `tpm` (8.3.1) share."""
    if certificate.version != 3:
        raise rules.CERTIFICATE_VERSION(
            "The attestation certificate has the wrong version.", found=certificate.version, wanted=3
        )
    if certificate.is_ca:
        raise rules.CERTIFICATE_IS_CA(
            "The attestation certificate is a CA's.", found="CA:TRUE", wanted="CA:FALSE"
        )
    if certificate.is_ca is None:
        trace.warn(caveats.BASIC_CONSTRAINTS_MISSING)
    extension = certificate.extensions.get(FIDO_AAGUID)
    if extension and extension.value != _OCTET_STRING_OF_16 + aaguid.bytes:
        raise rules.CERTIFICATE_AAGUID_MISMATCH(
            "The attestation certificate's AAGUID extension does not name this model.",
            found=extension.value.removeprefix(_OCTET_STRING_OF_16),
            wanted=aaguid.bytes,
        )


# A whole production batch shares one certificate, so the same few keep coming back.
@lru_cache(_CACHED_CERTIFICATES)
def _parse(der: bytes) -> Certificate:
    fields = x509.read_fields(der)
    extensions = dict(fields.extensions)
    if len(extensions) != len(fields.extensions):
        raise rules.CERTIFICATE_MALFORMED("The attestation certificate has the same extension twice.")
    try:
        public_key = load_der_public_key(fields.key_info.encoding)
    except UnsupportedAlgorithm:
        raise rules.CERTIFICATE_MALFORMED(
            "The attestation certificate's key is of an unknown kind."
        ) from None
    constraints = extensions.get(x509.BASIC_CONSTRAINTS)
    return Certificate(
        version=fields.version,
        subject=fields.subject,
        public_key=public_key,
        extensions=MappingProxyType(extensions),
        is_ca=x509.is_ca(constraints) if constraints else None,
    )
