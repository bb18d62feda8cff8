"""A registration's attestation, read by the one verifier."""

from __future__ import annotations

from datetime import UTC, datetime

from bridge.ctap.names import MakeCredentialReply
from bridge.lab.outcome import Failed
from bridge.lab.protocol.ceremonies import Registration
from bridge.trust import certificates
from bridge.trust.certificates import Certificate
from bridge.verify.formats.statement import Attested
from bridge.verify.formats.supported import verify_statement
from bridge.verify.results import Attestation
from bridge.verify.trace import Trace


def verify_attestation(made: Registration) -> tuple[Attestation, ...]:
    """Raises `Rejected`."""
    attested = Attested(made.parsed, made.credential, made.client_data_hash, datetime.now(UTC))
    statement = made.members.values.get(MakeCredentialReply.ATT_STMT, {})
    return verify_statement(
        made.members.required(MakeCredentialReply.FMT, str), statement, attested, Trace("8")
    )


def x5c(made: Registration) -> list[bytes]:
    return made.members.map(MakeCredentialReply.ATT_STMT).optional("x5c", list) or []


def certificate_chain(made: Registration) -> list[Certificate]:
    return [load_certificate(der) for der in x5c(made)]


def load_certificate(der: bytes) -> Certificate:
    try:
        return certificates.load(der)
    except (ValueError, TypeError):
        raise Failed("An attestation certificate is not X.509 in DER.") from None
