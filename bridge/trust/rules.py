"""Why a valid response is refused all the same. docs/trust.md lists the codes."""

from bridge.verify.rejection import Rule
from bridge.verify.trace import Caveat

SECTION = "7.1"  # Its last steps: obtain the trust anchors, and assess the attestation's trustworthiness.

# Each of these fails a verdict if the request gave `roots`, and is a warning otherwise.
CHAIN_NO_ANCHOR = Rule("chain_no_anchor", SECTION, "The chain leads to an anchor")
CHAIN_EXPIRED = Rule("chain_expired", SECTION, "No certificate in the path has expired")
CHAIN_NOT_YET_VALID = Rule("chain_not_yet_valid", SECTION, "Every certificate in the path is already valid")
CHAIN_SIGNATURE_INVALID = Rule("chain_signature_invalid", SECTION, "Each issuer signed the one below it")
CHAIN_ISSUER_NOT_CA = Rule("chain_issuer_not_ca", SECTION, "Each issuer is a CA that may sign certificates")
CHAIN_TOO_LONG = Rule("chain_too_long", SECTION, "Each issuer's path length constraint is kept")
CHAIN_INVALID = Rule("chain_invalid", SECTION, "The rest of RFC 5280's path validation succeeds")

CHAIN_MISSING = Rule("chain_missing", SECTION, "There is a chain, if the request gave `roots`")
MODEL_REVOKED = Rule("model_revoked", SECTION, "The metadata calls the model neither revoked nor compromised")
TRUST_TOO_LOW = Rule("trust_too_low", SECTION, "The trust is at least `least_trust`")
AAGUID_NOT_ALLOWED = Rule("aaguid_not_allowed", SECTION, "The model is among `allowed_aaguids`")
CERTIFICATION_TOO_LOW = Rule(
    "certification_too_low", SECTION, "The model is proven, and certified to `least_certification_level`"
)
CREDENTIAL_REVOKED = Rule("credential_revoked", "7.2", "The stored credential has not been revoked")
CREDENTIAL_FOR_ANOTHER_RP = Rule("credential_for_another_rp", "7.2", "It is stored for the request's RP ID")

# The reason code of an `unchecked` verdict.
PUBLIC_KEY_UNKNOWN = Rule("public_key_unknown", "7.2", "The credential's public key is known")

CERTIFICATE_REPAIRED = Caveat(
    "certificate_repaired", SECTION, "A certificate's signature claims unused bits, which was ignored."
)
