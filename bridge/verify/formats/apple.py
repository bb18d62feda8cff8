"""The `apple` anonymous attestation format (WebAuthn 8.8)."""

from hashlib import sha256

from asn1crypto import core

from bridge.verify import caveats, rules
from bridge.verify.formats.asn1 import reading_asn1
from bridge.verify.formats.certificate import read_chain
from bridge.verify.formats.statement import Attested, check_attested_key, check_nonce, read_statement
from bridge.verify.results import Attestation, AttestationType
from bridge.verify.trace import Trace

FORMAT = "apple"
_SECTION = "8.8"
_NONCE_EXTENSION = "1.2.840.113635.100.8.2"


class _NonceExtension(core.Sequence):  # type: ignore[misc]
    _fields = [("nonce", core.OctetString, {"explicit": 1})]  # noqa: RUF012 (asn1crypto rewrites this list)


def verify(statement: object, attested: Attested, trace: Trace) -> Attestation:
    trace.begin_in(_SECTION, "statement")
    members = read_statement(statement, {"x5c": list}, optional={"alg": int})
    if "alg" in members:
        trace.warn(caveats.APPLE_ALG_IGNORED)
    certificate, trust_path = read_chain(members["x5c"])

    trace.begin_in(_SECTION, "attestation_nonce")
    with reading_asn1(rules.ATTESTATION_NONCE_MISMATCH, "The certificate's nonce"):
        extension = _NonceExtension.load(certificate.extensions[_NONCE_EXTENSION].value, strict=True)
        nonce = bytes(extension["nonce"])
    check_nonce(nonce, sha256(attested.signed_bytes).digest(), "nonce")

    trace.begin_in(_SECTION, "attested_key")
    check_attested_key(certificate.public_key, attested)
    return Attestation(FORMAT, AttestationType.ANONYMIZATION_CA, trust_path)
