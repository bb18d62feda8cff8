import os

from bridge.ctap.names import Command
from bridge.lab.info import MEMBER_TYPES
from bridge.virtual.authenticator import profiles
from tests.lab.bench import PIN
from tests.lab.defect import defect
from tests.lab.mutations import refuses, replies


def claims(name, value):
    return replies(Command.GET_INFO, list(MEMBER_TYPES).index(name) + 1, value)


def options(**changes):
    return claims("options", lambda old: {name: on for name, on in (old | changes).items() if on is not None})


def lacks_extension(name):
    return claims("extensions", lambda old: [each for each in old if each != name])


LACKS_PERMISSIONS = options(pinUvAuthToken=None)

defect("info.answers", "refused getInfo", refuses(Command.GET_INFO))
defect("info.member-types", "maxMsgSize is not an unsigned integer", claims("maxMsgSize", "1200"))
defect(
    "info.versions",
    "no version of CTAP2",
    claims("versions", lambda old: [each for each in old if each == "U2F_V2"]),
)
defect("info.aaguid", "15 bytes", claims("aaguid", bytes(15)))
defect("info.options", "'rk' is not a boolean", options(rk=1))
defect("info.option-prerequisites", "uvBioEnroll without bioEnroll", options(uvBioEnroll=True))
defect("info.always-uv", "Both", options(alwaysUv=True))
defect("info.max-message-size", "is 64", claims("maxMsgSize", 64))
defect("info.pin-protocols", "twice", claims("pinUvAuthProtocols", [2, 1, 2]))
defect("info.positive-limits", "maxCredentialIdLength is 0", claims("maxCredentialIdLength", 0))
defect("info.transports", "empty", claims("transports", []))
defect("info.algorithms", "twice", claims("algorithms", lambda old: old * 2))
defect("info.large-blob-capacity", "is 1000", claims("maxSerializedLargeBlobArray", 1000))
defect("info.cred-blob-capacity", "gives no maxCredBlobLength", claims("maxCredBlobLength", None))
defect("info.min-pin-length", "is 3", claims("minPINLength", 3))
defect("info.min-pin-length-rp-ids", "gives no", claims("maxRPIDsForSetMinPINLength", None))
defect(
    "info.stable",
    "firmwareVersion changed",
    claims("firmwareVersion", lambda _: int.from_bytes(os.urandom(4))),
)
defect("info.encrypted-identifier", "repeats", claims("encIdentifier", bytes(32)), profile=profiles.CTAP_2_3)
defect("info.mandatory-hmac-secret", "hmac-secret", lacks_extension("hmac-secret"))
defect("info.mandatory-verification", "neither clientPin nor uv", options(clientPin=None))
defect("info.mandatory-cred-protect", "credProtect", lacks_extension("credProtect"))
defect("info.mandatory-permissions", "pinUvAuthToken", LACKS_PERMISSIONS, pin=PIN)
defect("info.mandatory-protocol-two", "protocol 2", claims("pinUvAuthProtocols", [1]))
