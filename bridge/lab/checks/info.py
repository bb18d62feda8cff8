"""authenticatorGetInfo: its form, and whether what it claims holds together."""

from __future__ import annotations

from collections.abc import Sequence

from bridge.ctap.names import Command
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need
from bridge.lab.ctap import TYPE_NAMES, Members
from bridge.lab.info import LEAST_MESSAGE_SIZE, LEAST_PIN_LENGTH, MAX_PIN_BYTES, MEMBER_TYPES, Info
from bridge.lab.needs import CBOR, CTAP2, CTAP2_1, PASSKEYS, member
from bridge.lab.outcome import expect
from bridge.lab.protocol import probe

group = Group("info", "getInfo", needs=(CBOR,))

_VERSIONS = ("U2F_V2", "FIDO_2_0", "FIDO_2_1_PRE", "FIDO_2_1", "FIDO_2_3")
_TRANSPORTS = ("usb", "nfc", "ble", "smart-card", "hybrid", "internal", "lightning")
_LEAST_LARGE_BLOB_ARRAY, _LEAST_CRED_BLOB = 1024, 32
_ENCRYPTED_ANEW = ("encIdentifier", "encCredStoreState")
_PREREQUISITES = {
    "uvBioEnroll": "bioEnroll",
    "uvAcfg": "authnrCfg",
    "setMinPINLength": "clientPin",
    "noMcGaPermissionsWithClientPin": "clientPin",
}
_CAN_VERIFY = Need(
    "The key cannot verify the user.", lambda key: key.info.options.keys() & {"clientPin", "uv"}
)


@group.safe("6.4")
def answers(key: KeyUnderTest) -> None:
    """A key that announces CBOR answers getInfo with a map."""
    expect(key.send(Command.GET_INFO).ok().values, "The reply to getInfo is empty.")


@group.safe("6.4", CTAP2)
def member_types(key: KeyUnderTest) -> None:
    """Each member has the type that the specification gives it."""
    for name in key.info.sent.keys() & MEMBER_TYPES.keys():
        kind, element = MEMBER_TYPES[name]
        wanted = "an unsigned integer" if kind is int else TYPE_NAMES[kind]
        each = f" with {TYPE_NAMES[element]} for each entry" if element else ""
        expect(name in key.info.members, f"{name} is not {wanted}{each}.")


@group.safe("6.4", CTAP2)
def versions(key: KeyUnderTest) -> None:
    """The versions name a version of CTAP2."""
    listed = key.info.versions
    expect(any(each.startswith("FIDO_2_") for each in listed), "The key lists no version of CTAP2.")
    for unknown in sorted(set(listed) - set(_VERSIONS)):
        key.observe(f"It lists the unknown version {unknown!r}.")


@group.safe("6.4", CTAP2)
def aaguid(key: KeyUnderTest) -> None:
    """The AAGUID is there, and has 16 bytes."""
    value = Members(key.info.sent).required("aaguid", bytes)
    expect(len(value) == 16, f"The AAGUID has {len(value)} bytes.")


@group.safe("6.4", member("options"))
def options(key: KeyUnderTest) -> None:
    """Every option is true or false."""
    for name, value in key.info.options.items():
        expect(type(value) is bool, f"The option {name!r} is not a boolean.")


@group.safe("6.4", member("options"), CTAP2_1)
def option_prerequisites(key: KeyUnderTest) -> None:
    """An option that builds on another comes with it."""
    for name, needed in _PREREQUISITES.items():
        if key.info.offers(name):
            expect(needed in key.info.options, f"The key has the option {name} without {needed}.")


@group.safe("6.4", member("options"), CTAP2_1)
def always_uv(key: KeyUnderTest) -> None:
    """alwaysUv and makeCredUvNotRqd are not both on."""
    both = key.info.offers("alwaysUv") and key.info.offers("makeCredUvNotRqd")
    expect(not both, "Both alwaysUv and makeCredUvNotRqd are true.")


@group.safe("8", member("maxMsgSize"))
def max_message_size(key: KeyUnderTest) -> None:
    """maxMsgSize has room for a request that names one credential."""
    size = key.info.members["maxMsgSize"]
    expect(size >= len(probe.encoded()), f"maxMsgSize is {size}.")
    if size < LEAST_MESSAGE_SIZE:
        key.observe(f"Its maxMsgSize is {size}, below the {LEAST_MESSAGE_SIZE} that clients count on.")


@group.safe("6.4", member("pinUvAuthProtocols"))
def pin_protocols(key: KeyUnderTest) -> None:
    """pinUvAuthProtocols is not empty, and names no protocol twice."""
    _expect_distinct("pinUvAuthProtocols", key.info.members["pinUvAuthProtocols"])


@group.safe("6.4", CTAP2)
def positive_limits(key: KeyUnderTest) -> None:
    """The limits on lists, credential IDs and attempts are above zero."""
    for name in ("maxCredentialCountInList", "maxCredentialIdLength", "preferredPlatformUvAttempts"):
        expect(key.info.members.get(name) != 0, f"{name} is 0.")


@group.safe("6.4", member("transports"))
def transports(key: KeyUnderTest) -> None:
    """transports is not empty, and names no transport twice."""
    listed = key.info.members["transports"]
    _expect_distinct("transports", listed)
    for unknown in sorted(set(listed) - set(_TRANSPORTS)):
        key.observe(f"It lists the unknown transport {unknown!r}.")
    if (in_use := "nfc" if key.line.over_nfc else "usb") not in listed:
        key.observe(f"It does not list {in_use}, over which it is speaking.")


@group.safe("6.4", member("algorithms"))
def algorithms(key: KeyUnderTest) -> None:
    """algorithms holds credential parameters, is not empty, and names none twice."""
    entries = map(Members, key.info.members["algorithms"])
    _expect_distinct(
        "algorithms", [(each.required("type", str), each.required("alg", int)) for each in entries]
    )


@group.safe("6.4", CTAP2)
def large_blob_capacity(key: KeyUnderTest) -> None:
    """maxSerializedLargeBlobArray comes with large blobs, and is at least 1024."""
    offered = key.info.offers("largeBlobs")
    _expect_capacity(key, "maxSerializedLargeBlobArray", "largeBlobs", offered, _LEAST_LARGE_BLOB_ARRAY)


@group.safe("6.4", CTAP2)
def cred_blob_capacity(key: KeyUnderTest) -> None:
    """maxCredBlobLength comes with credBlob, and is at least 32."""
    _expect_capacity(
        key, "maxCredBlobLength", "credBlob", "credBlob" in key.info.extensions, _LEAST_CRED_BLOB
    )


@group.safe("6.4", CTAP2_1)
def min_pin_length(key: KeyUnderTest) -> None:
    """minPINLength comes with clientPin, and is a length that a PIN can have."""
    _expect_capacity(key, "minPINLength", "clientPin", "clientPin" in key.info.options, LEAST_PIN_LENGTH)
    expect(key.info.min_pin_length <= MAX_PIN_BYTES, f"minPINLength is {key.info.min_pin_length}.")


@group.safe("6.4", CTAP2_1)
def min_pin_length_rp_ids(key: KeyUnderTest) -> None:
    """maxRPIDsForSetMinPINLength comes with setMinPINLength."""
    offered = key.info.offers("setMinPINLength")
    _expect_capacity(key, "maxRPIDsForSetMinPINLength", "setMinPINLength", offered, 0)


@group.safe("6.4", CTAP2)
def stable(key: KeyUnderTest) -> None:
    """Two replies in a row say the same."""
    first, second = (Info(key.send(Command.GET_INFO).ok().values).as_json() for _ in range(2))
    for name in sorted((first.keys() | second.keys()) - set(_ENCRYPTED_ANEW)):
        expect(first.get(name) == second.get(name), f"{name} changed from one reply to the next.")


@group.safe("CTAP 2.2 §6.4", member("encIdentifier"))
def encrypted_identifier(key: KeyUnderTest) -> None:
    """encIdentifier is an IV and one block, and never the same twice."""
    first, second = (Members(key.refresh().sent).required("encIdentifier", bytes) for _ in range(2))
    expect(len(first) == 32, f"encIdentifier has {len(first)} bytes.")
    expect(first != second, "encIdentifier repeats, so anyone can recognise the key by it.")


@group.safe("9", CTAP2_1)
def mandatory_hmac_secret(key: KeyUnderTest) -> None:
    """A CTAP 2.1 key has hmac-secret."""
    expect("hmac-secret" in key.info.extensions, "The key does not list hmac-secret.")


@group.safe("9", CTAP2_1, PASSKEYS)
def mandatory_verification(key: KeyUnderTest) -> None:
    """A CTAP 2.1 key that stores passkeys can verify the user."""
    expect(_CAN_VERIFY.holds(key), "The key has rk, but neither clientPin nor uv.")
    if not key.info.offers("credMgmt"):
        key.observe("It has rk without credMgmt, so it must manage its passkeys on a display of its own.")


@group.safe("9", CTAP2_1, _CAN_VERIFY)
def mandatory_cred_protect(key: KeyUnderTest) -> None:
    """A CTAP 2.1 key that can be used without verifying the user has credProtect."""
    implicit = key.info.offers("alwaysUv") or "clientPin" not in key.info.options
    expect("credProtect" in key.info.extensions or implicit, "The key does not list credProtect.")


@group.safe("9", CTAP2_1, _CAN_VERIFY)
def mandatory_permissions(key: KeyUnderTest) -> None:
    """A CTAP 2.1 key that verifies the user has pinUvAuthToken."""
    verifies = key.info.offers("clientPin") or key.info.offers("uv")
    expect(key.info.offers("pinUvAuthToken") or not verifies, "The key does not offer pinUvAuthToken.")


@group.safe("9", CTAP2_1, member("pinUvAuthProtocols"))
def mandatory_protocol_two(key: KeyUnderTest) -> None:
    """A CTAP 2.1 key with any PIN protocol has the second."""
    listed = key.info.members["pinUvAuthProtocols"]
    expect(2 in listed or not listed, "The key does not list PIN protocol 2.")


def _expect_distinct(name: str, values: Sequence[object]) -> None:
    expect(values, f"{name} is empty.")
    expect(len(set(values)) == len(values), f"{name} has an entry twice.")


def _expect_capacity(key: KeyUnderTest, name: str, feature: str, offered: bool, least: int) -> None:
    value = key.info.members.get(name)
    if value is not None and not offered:
        key.observe(f"It gives {name}, but does not offer {feature}.")
    elif offered:
        expect(value is not None, f"The key offers {feature}, but gives no {name}.")
        expect(key.info.members[name] >= least, f"{name} is {value}, and the least allowed is {least}.")
