"""Every rule that the verifier enforces. The codes are stable; docs/rules.md lists them."""

from bridge.verify.rejection import Rule

# The credential's JSON form
MISSING_FIELD = Rule("missing_field", "5.1", "The credential has every required member")
FIELD_MALFORMED = Rule("field_malformed", "5.1", "Each member has its JSON type")
FIELD_TOO_LARGE = Rule("field_too_large", "5.1", "No binary member exceeds 128 KiB")
BASE64URL_INVALID = Rule("base64url_invalid", "3", "Binary members are canonical, unpadded base64url")
CREDENTIAL_TYPE_INVALID = Rule("credential_type_invalid", "5.1", "`type` is `public-key`")
CREDENTIAL_ID_MISMATCH = Rule(
    "credential_id_mismatch", "5.1", "`id`, `rawId`, the attested ID and the record's ID are the same"
)
CREDENTIAL_ID_LENGTH = Rule("credential_id_length", "7.1, 7.2", "A credential ID has 1 to 1,023 bytes")

# Origins and RP IDs
ORIGIN_INVALID = Rule(
    "origin_invalid", "5.1.3", "An origin for which client data is built is a URL with a host"
)
ORIGIN_INSECURE = Rule("origin_insecure", "5.1.3", "That origin is https, or http on localhost")
RP_ID_INVALID = Rule("rp_id_invalid", "4", "The RP ID is a domain name")
RP_ID_IS_IP_ADDRESS = Rule(
    "rp_id_is_ip_address", "4", "The RP ID is not an IP address, unless that is allowed"
)
RP_ID_NOT_FOR_ORIGIN = Rule(
    "rp_id_not_for_origin", "5.1.3", "A client's RP ID is its origin's host or a registrable suffix of it"
)

# Client data
CLIENT_DATA_MALFORMED = Rule(
    "client_data_malformed",
    "5.8.1",
    "Client data is a JSON object with well-typed members, none of them twice",
)
CLIENT_DATA_TYPE_MISMATCH = Rule("client_data_type_mismatch", "7.1, 7.2", "Its `type` names this ceremony")
CHALLENGE_MISMATCH = Rule("challenge_mismatch", "7.1, 7.2", "Its `challenge` is the one issued")
ORIGIN_MISMATCH = Rule("origin_mismatch", "7.1, 7.2", "Its `origin` is one of those expected")
CROSS_ORIGIN_NOT_ALLOWED = Rule(
    "cross_origin_not_allowed",
    "7.1, 7.2",
    "`crossOrigin` and `topOrigin` appear only where embedding is allowed",
)
TOP_ORIGIN_MISMATCH = Rule("top_origin_mismatch", "7.1, 7.2", "Its `topOrigin` is one of those expected")

# CBOR
CBOR_MALFORMED = Rule(
    "cbor_malformed", "2.4", "CBOR is well formed and shallow, with integers or strings as map keys"
)
CBOR_INDEFINITE_LENGTH = Rule("cbor_indefinite_length", "2.4", "CBOR has no indefinite lengths")
CBOR_TAG = Rule("cbor_tag", "2.4", "CBOR has no tags")
CBOR_DUPLICATE_KEY = Rule("cbor_duplicate_key", "2.4", "No CBOR map has a key twice")
TRAILING_BYTES = Rule(
    "trailing_bytes", "2.4", "Nothing follows the attestation object, the authenticator data or a key"
)

# Authenticator data
AUTHENTICATOR_DATA_TRUNCATED = Rule(
    "authenticator_data_truncated", "6.1", "Authenticator data holds all that its flags and lengths announce"
)
EXTENSIONS_MALFORMED = Rule(
    "extensions_malformed", "6.1", "Authenticator extension outputs are a map with text keys"
)
RP_ID_HASH_MISMATCH = Rule(
    "rp_id_hash_mismatch",
    "7.1, 7.2",
    "The RP ID hash is that of the RP ID, or of the AppID if that was asked for and used",
)
USER_NOT_PRESENT = Rule("user_not_present", "7.1, 7.2", "UP is set, unless presence is waived")
USER_NOT_VERIFIED = Rule("user_not_verified", "7.1, 7.2", "UV is set, if verification is required")
BACKUP_STATE_INVALID = Rule("backup_state_invalid", "7.1, 7.2", "BS is set only with BE")

# Keys and algorithms
PUBLIC_KEY_MALFORMED = Rule(
    "public_key_malformed", "6.5.1", "The credential key is a COSE map with well-formed parameters"
)
PUBLIC_KEY_OFF_CURVE = Rule(
    "public_key_off_curve", "5.8.5", "An elliptic-curve key is a point of large order on its curve"
)
PUBLIC_KEY_WEAK = Rule("public_key_weak", "5.8.5", "An RSA modulus has at least 2,048 bits")
ALGORITHM_UNSUPPORTED = Rule(
    "algorithm_unsupported", "5.8.5", "The algorithm is a supported one; RS1 signs only a TPM's statement"
)
ALGORITHM_KEY_MISMATCH = Rule("algorithm_key_mismatch", "5.8.5", "Key type, curve and algorithm agree")
ALGORITHM_NOT_ALLOWED = Rule(
    "algorithm_not_allowed", "7.1, 7.2", "The credential's algorithm is among those requested"
)

# Authentication
CREDENTIAL_NOT_ALLOWED = Rule(
    "credential_not_allowed", "7.2", "The credential is on the allow list, if there is one"
)
USER_HANDLE_MISSING = Rule(
    "user_handle_missing", "7.2", "There is a user handle, if the user is to be identified by it"
)
USER_HANDLE_MISMATCH = Rule(
    "user_handle_mismatch", "7.2", "A user handle is that of the expected user and of the credential's owner"
)
BACKUP_ELIGIBILITY_CHANGED = Rule("backup_eligibility_changed", "7.2", "BE is as it was at registration")
SIGNATURE_INVALID = Rule(
    "signature_invalid", "7.2", "The credential key signed the authenticator data and the client data hash"
)
SIGN_COUNT_NOT_INCREASED = Rule(
    "sign_count_not_increased", "7.2", "The counter has increased, unless it was and is zero"
)

# Extensions
EXTENSION_MALFORMED = Rule(
    "extension_malformed", "9", "A requested extension's input and output have their defined types"
)
CRED_PROPS_MISMATCH = Rule(
    "cred_props_mismatch", "10.1.3", "`credProps` does not deny a discoverable credential that was required"
)
PRF_MISMATCH = Rule(
    "prf_mismatch", "10.1.4", "`prf` results answer exactly the inputs given, with 32 bytes each"
)
LARGE_BLOB_MISMATCH = Rule(
    "large_blob_mismatch",
    "10.1.5",
    "`largeBlob` is supported if required, and reports only the operation asked for",
)
CRED_PROTECT_MISMATCH = Rule("cred_protect_mismatch", "9", "An enforced `credProtect` level is met")
TRANSACTION_MISMATCH = Rule(
    "transaction_mismatch", "9", "`txAuthSimple` and `txAuthGeneric` confirm the transaction that was sent"
)
PAYMENT_MISMATCH = Rule("payment_mismatch", "9", "The signed `payment` details are those requested")

# Attestation
ATTESTATION_OBJECT_MALFORMED = Rule(
    "attestation_object_malformed",
    "6.5.4",
    "The attestation object is a map of `fmt`, `attStmt` and `authData`",
)
ATTESTED_CREDENTIAL_MISSING = Rule(
    "attested_credential_missing", "7.1", "A registration has attested credential data"
)
FORMAT_UNSUPPORTED = Rule("format_unsupported", "7.1", "`fmt` is a known format, in its exact spelling")
STATEMENT_MALFORMED = Rule(
    "statement_malformed", "8", "The statement has its format's members, with their types, and no others"
)
ATTESTATION_SIGNATURE_INVALID = Rule(
    "attestation_signature_invalid", "8", "The statement's signature is good"
)
CERTIFICATE_MALFORMED = Rule(
    "certificate_malformed", "8", "Each `x5c` entry is an X.509 certificate, and the first has a usable key"
)
CERTIFICATE_VERSION = Rule("certificate_version", "8.2.1, 8.3.1", "The attestation certificate is version 3")
CERTIFICATE_SUBJECT = Rule(
    "certificate_subject",
    "8.2.1, 8.3.1",
    "Its subject is C, O, CN and the OU `Authenticator Attestation` (`packed`), or empty (`tpm`)",
)
CERTIFICATE_IS_CA = Rule("certificate_is_ca", "8.2.1, 8.3.1", "It is not a CA")
CERTIFICATE_AAGUID_MISMATCH = Rule(
    "certificate_aaguid_mismatch",
    "8.2, 8.3",
    "Its AAGUID extension, if any, holds the authenticator data's AAGUID",
)
CERTIFICATE_EXTENSION_CRITICAL = Rule(
    "certificate_extension_critical",
    "8.2.1",
    "Its AAGUID, firmware and serial number extensions are not critical",
)
ATTESTED_KEY_MISMATCH = Rule(
    "attested_key_mismatch", "8.3, 8.4, 8.8", "The key that the statement certifies is the credential key"
)
ATTESTATION_NONCE_MISMATCH = Rule(
    "attestation_nonce_mismatch",
    "8.3, 8.4, 8.5, 8.8",
    "The statement's nonce or challenge is bound to this response",
)
ECDAA_UNSUPPORTED = Rule(
    "ecdaa_unsupported", "8.2, 8.3", "The statement does not use ECDAA, which Level 2 withdrew"
)
SELF_ATTESTATION_ALGORITHM_MISMATCH = Rule(
    "self_attestation_algorithm_mismatch", "8.2", "Self attestation names the credential key's algorithm"
)
TPM_VERSION = Rule("tpm_version", "8.3", "`ver` is `2.0`")
TPM_STRUCTURE_MALFORMED = Rule(
    "tpm_structure_malformed", "8.3", "`pubArea` and `certInfo` are whole TPM structures"
)
TPM_MAGIC = Rule("tpm_magic", "8.3", "`certInfo` was generated by the TPM")
TPM_ATTESTATION_TYPE = Rule("tpm_attestation_type", "8.3", "`certInfo` certifies a key")
TPM_NAME_MISMATCH = Rule("tpm_name_mismatch", "8.3", "`certInfo` names `pubArea`")
TPM_CERTIFICATE_ALTERNATIVE_NAME = Rule(
    "tpm_certificate_alternative_name",
    "8.3.1",
    "The certificate names the TPM's manufacturer, model and version",
)
TPM_CERTIFICATE_KEY_USAGE = Rule(
    "tpm_certificate_key_usage", "8.3.1", "The certificate is for an attestation identity key"
)
ANDROID_KEY_DESCRIPTION_MALFORMED = Rule(
    "android_key_description_malformed", "8.4.1", "The certificate has a readable key description"
)
ANDROID_KEY_ALL_APPLICATIONS = Rule(
    "android_key_all_applications", "8.4", "The key is not open to all applications"
)
ANDROID_KEY_ORIGIN = Rule("android_key_origin", "8.4", "The key was generated in the keystore")
ANDROID_KEY_PURPOSE = Rule("android_key_purpose", "8.4", "The key's purpose is signing")
SAFETYNET_RESPONSE_MALFORMED = Rule(
    "safetynet_response_malformed",
    "8.5",
    "`response` is a compact JWS with a certificate chain and a timestamp",
)
SAFETYNET_HOSTNAME = Rule("safetynet_hostname", "8.5", "Its certificate was issued to `attest.android.com`")
SAFETYNET_INTEGRITY = Rule(
    "safetynet_integrity", "8.5", "The device passed the integrity and compatibility checks"
)
SAFETYNET_TIMESTAMP = Rule("safetynet_timestamp", "8.5", "The response is not dated in the future")
U2F_CERTIFICATE_COUNT = Rule("u2f_certificate_count", "8.6", "`x5c` has exactly one certificate")
U2F_KEY_NOT_P256 = Rule("u2f_key_not_p256", "8.6", "The attestation key and the credential key are on P-256")
