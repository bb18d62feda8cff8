"""The `fido-u2f` format (WebAuthn 8.6). Its signature does not cover the flags, counter or AAGUID."""

from bridge.verify import rules
from bridge.verify.algorithms import ES256, key_kind
from bridge.verify.formats.certificate import read_chain
from bridge.verify.formats.statement import Attested, check_signature, read_statement
from bridge.verify.results import Attestation, AttestationType
from bridge.verify.trace import Trace

FORMAT = "fido-u2f"
_SECTION = "8.6"
_RESERVED, _UNCOMPRESSED_POINT = b"\x00", b"\x04"


def verify(statement: object, attested: Attested, trace: Trace) -> Attestation:
    trace.begin_in(_SECTION, "statement")
    members = read_statement(statement, {"sig": bytes, "x5c": list})
    if len(members["x5c"]) != 1:
        raise rules.U2F_CERTIFICATE_COUNT(
            "A U2F statement has exactly one certificate.", found=len(members["x5c"]), wanted=1
        )
    certificate, trust_path = read_chain(members["x5c"])

    trace.begin_in(_SECTION, "attestation_signature")
    credential = attested.credential
    for name, key in (("attestation", certificate.public_key), ("credential", credential.public_key.key)):
        if key_kind(key) != "P-256":
            raise rules.U2F_KEY_NOT_P256(
                f"The {name} key is not a U2F key.", found=key_kind(key), wanted="P-256"
            )
    verification_data = b"".join(
        (
            _RESERVED,
            attested.auth_data.rp_id_hash,
            attested.client_data_hash,
            credential.credential_id,
            _UNCOMPRESSED_POINT,
            *credential.public_key.parts,
        )
    )
    check_signature(ES256, certificate.public_key, members["sig"], verification_data)
    return Attestation(FORMAT, AttestationType.BASIC, trust_path)
