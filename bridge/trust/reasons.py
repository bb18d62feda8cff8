"""Why anchors or metadata could not be read or changed. A refused attestation is a verdict, not an error."""

from bridge.wire.errors import Reason

INVALID_CERTIFICATE = Reason(
    "invalid_certificate", "DataError", 400, "The input holds no readable X.509 certificate."
)
UNKNOWN_ANCHOR = Reason("unknown_anchor", "NotFoundError", 404, "No anchor has that ID, fingerprint or name.")
AMBIGUOUS_ANCHOR = Reason("ambiguous_anchor", "TypeError", 400, "Several anchors have that name.")
TRUST_STORAGE_FAILED = Reason(
    "trust_storage_failed", "UnknownError", 500, "Anchors or metadata could not be read or written on disk."
)
METADATA_MALFORMED = Reason("metadata_malformed", "DataError", 400, "The input is not a FIDO metadata BLOB.")
METADATA_SIGNATURE_INVALID = Reason(
    "metadata_signature_invalid", "SecurityError", 422, "The BLOB was changed after it was signed."
)
METADATA_SIGNER_UNTRUSTED = Reason(
    "metadata_signer_untrusted",
    "SecurityError",
    422,
    "The BLOB's signer has the wrong name, or no valid chain to a configured root.",
)
METADATA_SIGNER_REVOKED = Reason(
    "metadata_signer_revoked", "SecurityError", 422, "A certificate in the BLOB's chain is revoked."
)
METADATA_REVOCATION_UNKNOWN = Reason(
    "metadata_revocation_unknown",
    "SecurityError",
    422,
    "No current, authentic revocation list could be had for a certificate in the BLOB's chain.",
)
METADATA_OLDER = Reason("metadata_older", "InvalidStateError", 409, "The BLOB is older than the one in use.")
DOWNLOAD_FAILED = Reason("download_failed", "NetworkError", 502, "The metadata could not be downloaded.")
DOWNLOAD_RATE_LIMITED = Reason(
    "download_rate_limited", "NetworkError", 503, "The metadata service asks for fewer downloads."
)
