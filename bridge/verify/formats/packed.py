"""The `packed` format (WebAuthn 8.2)."""

from collections.abc import Mapping
from typing import Any

from bridge.verify import caveats, rules
from bridge.verify.algorithms import find_algorithm
from bridge.verify.formats.certificate import FIDO_AAGUID, Certificate, check_end_entity, read_chain
from bridge.verify.formats.statement import Attested, check_signature, read_statement, refuse_ecdaa
from bridge.verify.formats.x509 import COMMON_NAME
from bridge.verify.rejection import Rejected
from bridge.verify.results import Attestation, AttestationType
from bridge.verify.trace import Trace

FORMAT = "packed"
_SECTION = "8.2"
_REQUIRED_IN_SUBJECT = {"C": "2.5.4.6", "O": "2.5.4.10", "CN": COMMON_NAME}
_ORGANIZATIONAL_UNIT = "2.5.4.11"
_ATTESTATION_UNIT = "Authenticator Attestation"
_NEVER_CRITICAL = {
    "AAGUID": FIDO_AAGUID,
    "firmware version": "1.3.6.1.4.1.45724.1.1.5",
    "serial number": "1.3.6.1.4.1.45724.1.1.2",
}


def verify(statement: object, attested: Attested, trace: Trace) -> Attestation:
    trace.begin_in(_SECTION, "statement")
    refuse_ecdaa(statement)
    members = read_statement(statement, {"alg": int, "sig": bytes}, optional={"x5c": list})
    if "x5c" not in members:
        return _verify_self_attestation(members, attested, trace)
    certificate, trust_path = read_chain(members["x5c"])

    trace.begin_in(_SECTION, "attestation_signature")
    algorithm = find_algorithm(members["alg"])
    check_signature(algorithm, certificate.public_key, members["sig"], attested.signed_bytes)

    trace.begin_in("8.2.1", "attestation_certificate")
    try:
        check_end_entity(certificate, attested.credential.aaguid, trace)
        _check_subject(certificate)
        _check_criticality(certificate)
    except Rejected:
        if attested.require_conforming_certificate:
            raise
        trace.waive()
        trace.warn(caveats.CERTIFICATE_IGNORED)
        return Attestation(FORMAT, AttestationType.NONE)
    return Attestation(FORMAT, AttestationType.BASIC, trust_path)


def _verify_self_attestation(members: Mapping[str, Any], attested: Attested, trace: Trace) -> Attestation:
    trace.begin_in(_SECTION, "attestation_signature")
    key = attested.credential.public_key
    if members["alg"] != key.algorithm.identifier:
        raise rules.SELF_ATTESTATION_ALGORITHM_MISMATCH(
            "The statement names another algorithm than the credential's.",
            found=members["alg"],
            wanted=key.algorithm.identifier,
        )
    check_signature(key.algorithm, key.key, members["sig"], attested.signed_bytes)
    return Attestation(FORMAT, AttestationType.SELF)


def _check_subject(certificate: Certificate) -> None:
    for name, oid in _REQUIRED_IN_SUBJECT.items():
        if not certificate.subject_values(oid):
            raise rules.CERTIFICATE_SUBJECT(f"The attestation certificate's subject has no {name}.")
    units = certificate.subject_values(_ORGANIZATIONAL_UNIT)
    if _ATTESTATION_UNIT not in units:
        raise rules.CERTIFICATE_SUBJECT(
            "The attestation certificate's subject has the wrong OU.", found=units, wanted=_ATTESTATION_UNIT
        )


def _check_criticality(certificate: Certificate) -> None:
    for name, oid in _NEVER_CRITICAL.items():
        if (extension := certificate.extensions.get(oid)) and extension.critical:
            raise rules.CERTIFICATE_EXTENSION_CRITICAL(f"The certificate's {name} extension is critical.")
