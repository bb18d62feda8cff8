"""The `tpm` format (WebAuthn 8.3)."""

import hashlib

from asn1crypto import x509

from bridge.verify import caveats, rules
from bridge.verify.algorithms import RS1, find_algorithm
from bridge.verify.formats import tpm_structures
from bridge.verify.formats.asn1 import reading_asn1
from bridge.verify.formats.certificate import (
    SUBJECT_ALTERNATIVE_NAME,
    Certificate,
    check_end_entity,
    read_chain,
)
from bridge.verify.formats.statement import (
    Attested,
    check_attested_key,
    check_nonce,
    check_signature,
    read_statement,
    refuse_ecdaa,
)
from bridge.verify.formats.x509 import read_name
from bridge.verify.results import Attestation, AttestationType
from bridge.verify.trace import Trace

FORMAT = "tpm"
_SECTION = "8.3"
_SYNTAX = {"ver": str, "alg": int, "x5c": list, "sig": bytes, "certInfo": bytes, "pubArea": bytes}
_EXTENDED_KEY_USAGE = "2.5.29.37"
_TCG_KP_AIK_CERTIFICATE = "2.23.133.8.3"
_DEVICE_ATTRIBUTES = {"manufacturer": "2.23.133.2.1", "model": "2.23.133.2.2", "version": "2.23.133.2.3"}


def verify(statement: object, attested: Attested, trace: Trace) -> Attestation:
    trace.begin_in(_SECTION, "statement")
    refuse_ecdaa(statement)
    members = read_statement(statement, _SYNTAX)
    if members["ver"] != "2.0":
        raise rules.TPM_VERSION("The statement is not from a TPM 2.0.", found=members["ver"], wanted="2.0")
    certificate, trust_path = read_chain(members["x5c"])
    algorithm = RS1 if members["alg"] == RS1.identifier else find_algorithm(members["alg"])
    if algorithm.digest is None:
        raise rules.ALGORITHM_UNSUPPORTED("A TPM signs with RSA or ECDSA.", found=algorithm.name)

    trace.begin_in(_SECTION, "attested_key")
    public_area = tpm_structures.parse_public_area(members["pubArea"])
    check_attested_key(public_area.key, attested)
    if algorithm is RS1 or public_area.name_algorithm == tpm_structures.TPM_ALG_SHA1:
        trace.warn(caveats.TPM_SHA1)

    trace.begin_in("8.3.1", "attestation_certificate")
    check_end_entity(certificate, attested.credential.aaguid, trace)
    _check_identity_certificate(certificate)

    trace.begin_in(_SECTION, "attestation_signature")
    signature = tpm_structures.unwrap_signature(members["sig"])
    check_signature(algorithm, certificate.public_key, signature, members["certInfo"])

    trace.begin_in(_SECTION, "certify_info")
    info = tpm_structures.parse_certify_info(members["certInfo"])
    check_nonce(
        info.extra_data, hashlib.new(algorithm.digest.name, attested.signed_bytes).digest(), "extraData"
    )
    if info.name != public_area.name:
        raise rules.TPM_NAME_MISMATCH(
            "`certInfo` certifies another object than `pubArea`.", found=info.name, wanted=public_area.name
        )
    return Attestation(FORMAT, AttestationType.ATTESTATION_CA, trust_path)


def _check_identity_certificate(certificate: Certificate) -> None:
    if certificate.subject:
        raise rules.CERTIFICATE_SUBJECT(
            "A TPM's certificate must have an empty subject.",
            found=[value for _, value in certificate.subject],
        )

    with reading_asn1(rules.TPM_CERTIFICATE_ALTERNATIVE_NAME, "The certificate's alternative name"):
        names = x509.GeneralNames.load(certificate.extensions[SUBJECT_ALTERNATIVE_NAME].value)
        directories = (name.chosen.chosen for name in names if name.name == "directory_name")
        present = {oid for directory in directories for oid, _ in read_name(directory.contents)}
    for attribute, oid in _DEVICE_ATTRIBUTES.items():
        if oid not in present:
            raise rules.TPM_CERTIFICATE_ALTERNATIVE_NAME(
                f"The certificate does not name the TPM's {attribute}."
            )

    with reading_asn1(rules.TPM_CERTIFICATE_KEY_USAGE, "The certificate's extended key usage"):
        usages = x509.ExtKeyUsageSyntax.load(certificate.extensions[_EXTENDED_KEY_USAGE].value)
        purposes = [usage.dotted for usage in usages]
    if _TCG_KP_AIK_CERTIFICATE not in purposes:
        raise rules.TPM_CERTIFICATE_KEY_USAGE(
            "The certificate is not for an attestation identity key.",
            found=purposes,
            wanted=_TCG_KP_AIK_CERTIFICATE,
        )
