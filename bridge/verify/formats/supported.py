"""Choosing the verification procedure for a statement by its format identifier."""

from collections.abc import Callable, Mapping

from bridge.verify import rules
from bridge.verify.formats import android_key, android_safetynet, apple, compound, fido_u2f, none, packed, tpm
from bridge.verify.formats.statement import Attested
from bridge.verify.results import Attestation
from bridge.verify.trace import Trace

_PROCEDURES: Mapping[str, Callable[[object, Attested, Trace], Attestation]] = {
    module.FORMAT: module.verify
    for module in (none, packed, fido_u2f, tpm, android_key, android_safetynet, apple)
}
FORMATS = (*_PROCEDURES, compound.FORMAT)


def verify_statement(
    fmt: str, statement: object, attested: Attested, trace: Trace
) -> tuple[Attestation, ...]:
    parts = compound.split(statement, trace) if fmt == compound.FORMAT else [(fmt, statement)]
    return tuple(_verify_part(*part, attested, trace) for part in parts)


def _verify_part(fmt: str, statement: object, attested: Attested, trace: Trace) -> Attestation:
    trace.begin("format")
    if fmt not in _PROCEDURES:
        raise rules.FORMAT_UNSUPPORTED("The attestation format is not supported.", found=fmt, wanted=FORMATS)
    return _PROCEDURES[fmt](statement, attested, trace)
