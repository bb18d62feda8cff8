"""The `none` format (WebAuthn 8.7)."""

from bridge.verify.formats.statement import Attested, read_statement
from bridge.verify.results import Attestation, AttestationType
from bridge.verify.trace import Trace

FORMAT = "none"


def verify(statement: object, attested: Attested, trace: Trace) -> Attestation:
    trace.begin_in("8.7", "statement")
    read_statement(statement, {})
    return Attestation(FORMAT, AttestationType.NONE)
