"""Every warning that the verifier gives. The codes are stable; docs/rules.md lists them."""

from bridge.verify.trace import Caveat

CBOR_UNSORTED = Caveat("cbor_unsorted", "2.4", "A CBOR map's keys are not in canonical order.")
CHALLENGE_SHORT = Caveat("challenge_short", "13.4.3", "The challenge has fewer than 16 bytes.")
ASSERTION_WITH_ATTESTED_DATA = Caveat(
    "assertion_with_attested_data", "6.1", "The assertion carries attested credential data, which is ignored."
)
RESPONSE_COPY_DIFFERS = Caveat(
    "response_copy_differs",
    "5.2.1.1",
    "The response's unsigned copy of the authenticator data, key or algorithm differs from the attested one.",
)
EXTENSION_UNSOLICITED = Caveat(
    "extension_unsolicited", "9", "The client returned an extension output that was not asked for."
)
CRED_PROTECT_WEAKER = Caveat(
    "cred_protect_weaker", "9", "The credential is less protected than was asked for, without enforcement."
)
TRANSACTION_NOT_CONFIRMED = Caveat(
    "transaction_not_confirmed", "9", "The authenticator did not show the transaction that was sent."
)
BASIC_CONSTRAINTS_MISSING = Caveat(
    "basic_constraints_missing", "8.2.1", "The attestation certificate has no basic constraints."
)
CERTIFICATE_IGNORED = Caveat(
    "certificate_ignored", "8.2.1", "The attestation certificate breaks its format's rules, and is ignored."
)
TPM_SHA1 = Caveat("tpm_sha1", "8.3", "The TPM's statement relies on SHA-1.")
ANDROID_KEY_SOFTWARE = Caveat(
    "android_key_software", "8.4", "Only software vouches for the Android key's origin or purpose."
)
SAFETYNET_STALE = Caveat("safetynet_stale", "8.5", "The SafetyNet response is more than ten minutes old.")
APPLE_ALG_IGNORED = Caveat(
    "apple_alg_ignored", "8.8", "The statement has an `alg` member, as early Apple clients sent."
)
