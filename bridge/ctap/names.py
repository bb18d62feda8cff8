"""The numbers of CTAP2's commands, subcommands and members (CTAP 2.2, 6).

Names given as one string are numbered from 1. A command's own enumeration holds its request's members.
"""

from enum import IntEnum, IntFlag

PUBLIC_KEY = "public-key"  # The only type of credential.


class Command(IntEnum):
    MAKE_CREDENTIAL = 0x01
    GET_ASSERTION = 0x02
    GET_INFO = 0x04
    CLIENT_PIN = 0x06
    RESET = 0x07
    GET_NEXT_ASSERTION = 0x08
    BIO_ENROLLMENT = 0x09
    CREDENTIAL_MANAGEMENT = 0x0A
    SELECTION = 0x0B
    LARGE_BLOBS = 0x0C
    CONFIG = 0x0D
    BIO_ENROLLMENT_PREVIEW = 0x40
    CREDENTIAL_MANAGEMENT_PREVIEW = 0x41


class Permission(IntFlag):
    MAKE_CREDENTIAL = 0x01
    GET_ASSERTION = 0x02
    CREDENTIAL_MANAGEMENT = 0x04
    BIO_ENROLLMENT = 0x08
    LARGE_BLOB_WRITE = 0x10
    CONFIGURATION = 0x20
    READ_CREDENTIALS = 0x40  # pcmr, which belongs to the persistent token.


MakeCredential = IntEnum(
    "MakeCredential",
    "CLIENT_DATA_HASH RP USER PUB_KEY_CRED_PARAMS EXCLUDE_LIST EXTENSIONS OPTIONS PIN_UV_AUTH_PARAM "
    "PIN_UV_AUTH_PROTOCOL ENTERPRISE_ATTESTATION ATTESTATION_FORMATS_PREFERENCE",
)
MakeCredentialReply = IntEnum(
    "MakeCredentialReply", "FMT AUTH_DATA ATT_STMT EP_ATT LARGE_BLOB_KEY UNSIGNED_EXTENSION_OUTPUTS"
)
EnterpriseAttestation = IntEnum("EnterpriseAttestation", "VENDOR_FACILITATED PLATFORM_MANAGED")

GetAssertion = IntEnum(
    "GetAssertion",
    "RP_ID CLIENT_DATA_HASH ALLOW_LIST EXTENSIONS OPTIONS PIN_UV_AUTH_PARAM PIN_UV_AUTH_PROTOCOL",
)
GetAssertionReply = IntEnum(
    "GetAssertionReply",
    "CREDENTIAL AUTH_DATA SIGNATURE USER NUMBER_OF_CREDENTIALS USER_SELECTED LARGE_BLOB_KEY "
    "UNSIGNED_EXTENSION_OUTPUTS",
)
HmacSecretInput = IntEnum("HmacSecretInput", "KEY_AGREEMENT SALT_ENC SALT_AUTH PIN_UV_AUTH_PROTOCOL")


class ClientPin(IntEnum):
    PIN_UV_AUTH_PROTOCOL = 1
    SUBCOMMAND = 2
    KEY_AGREEMENT = 3
    PIN_UV_AUTH_PARAM = 4
    NEW_PIN_ENC = 5
    PIN_HASH_ENC = 6
    PERMISSIONS = 9
    RP_ID = 10


class PinSubcommand(IntEnum):
    GET_PIN_RETRIES = 1
    GET_KEY_AGREEMENT = 2
    SET_PIN = 3
    CHANGE_PIN = 4
    GET_PIN_TOKEN = 5
    GET_TOKEN_USING_UV = 6
    GET_UV_RETRIES = 7
    GET_TOKEN_USING_PIN = 9


ClientPinReply = IntEnum("ClientPinReply", "KEY_AGREEMENT TOKEN PIN_RETRIES POWER_CYCLE_STATE UV_RETRIES")

BioEnrollment = IntEnum(
    "BioEnrollment",
    "MODALITY SUBCOMMAND SUBCOMMAND_PARAMS PIN_UV_AUTH_PROTOCOL PIN_UV_AUTH_PARAM GET_MODALITY",
)
BioSubcommand = IntEnum(
    "BioSubcommand",
    "ENROLL_BEGIN ENROLL_CAPTURE_NEXT_SAMPLE CANCEL_CURRENT_ENROLLMENT ENUMERATE_ENROLLMENTS "
    "SET_FRIENDLY_NAME REMOVE_ENROLLMENT GET_FINGERPRINT_SENSOR_INFO",
)
BioParams = IntEnum("BioParams", "TEMPLATE_ID FRIENDLY_NAME TIMEOUT_MILLISECONDS")  # And of a templateInfo.
BioEnrollmentReply = IntEnum(
    "BioEnrollmentReply",
    "MODALITY FINGERPRINT_KIND MAX_SAMPLES TEMPLATE_ID LAST_SAMPLE_STATUS REMAINING_SAMPLES TEMPLATE_INFOS "
    "MAX_NAME_BYTES",
)

CredentialManagement = IntEnum(
    "CredentialManagement", "SUBCOMMAND SUBCOMMAND_PARAMS PIN_UV_AUTH_PROTOCOL PIN_UV_AUTH_PARAM"
)
ManagementSubcommand = IntEnum(
    "ManagementSubcommand",
    "GET_CREDS_METADATA ENUMERATE_RPS_BEGIN ENUMERATE_RPS_GET_NEXT ENUMERATE_CREDENTIALS_BEGIN "
    "ENUMERATE_CREDENTIALS_GET_NEXT DELETE_CREDENTIAL UPDATE_USER_INFORMATION",
)
ManagementParams = IntEnum("ManagementParams", "RP_ID_HASH CREDENTIAL_ID USER")
ManagementReply = IntEnum(
    "ManagementReply",
    "EXISTING REMAINING RP RP_ID_HASH TOTAL_RPS USER CREDENTIAL_ID PUBLIC_KEY TOTAL_CREDENTIALS CRED_PROTECT "
    "LARGE_BLOB_KEY THIRD_PARTY_PAYMENT",
)

LargeBlobs = IntEnum("LargeBlobs", "GET SET OFFSET LENGTH PIN_UV_AUTH_PARAM PIN_UV_AUTH_PROTOCOL")
LargeBlobsReply = IntEnum("LargeBlobsReply", "CONFIG")

Config = IntEnum("Config", "SUBCOMMAND SUBCOMMAND_PARAMS PIN_UV_AUTH_PROTOCOL PIN_UV_AUTH_PARAM")
ConfigSubcommand = IntEnum(
    "ConfigSubcommand",
    "ENABLE_ENTERPRISE_ATTESTATION TOGGLE_ALWAYS_UV SET_MIN_PIN_LENGTH ENABLE_LONG_TOUCH_FOR_RESET",
)
ConfigParams = IntEnum("ConfigParams", "NEW_MIN_PIN_LENGTH RP_IDS FORCE_CHANGE_PIN PIN_COMPLEXITY_POLICY")

# The members of getInfo's reply, from 1. Profiles and the FIDO metadata spell them this way.
INFO_MEMBERS = (
    "versions",
    "extensions",
    "aaguid",
    "options",
    "maxMsgSize",
    "pinUvAuthProtocols",
    "maxCredentialCountInList",
    "maxCredentialIdLength",
    "transports",
    "algorithms",
    "maxSerializedLargeBlobArray",
    "forcePINChange",
    "minPINLength",
    "firmwareVersion",
    "maxCredBlobLength",
    "maxRPIDsForSetMinPINLength",
    "preferredPlatformUvAttempts",
    "uvModality",
    "certifications",
    "remainingDiscoverableCredentials",
    "vendorPrototypeConfigCommands",
    "attestationFormats",
    "uvCountSinceLastPinEntry",
    "longTouchForReset",
    "encIdentifier",
    "transportsForReset",
    "pinComplexityPolicy",
    "pinComplexityPolicyURL",
    "maxPINLength",
    "encCredStoreState",
    "authenticatorConfigCommands",
)
