"""Why an attestation cannot be generated."""

from bridge.wire.errors import Reason

INVALID_ANCHOR = Reason(
    "invalid_attestation_anchor", "DataError", 400, "The certificate or key to attest with is unusable."
)
UNFIT_FOR_FORMAT = Reason(
    "unfit_for_format", "NotSupportedError", 400, "The format does not allow the algorithm, anchor or AAGUID."
)
