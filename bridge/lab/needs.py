"""What checks commonly ask of a key."""

from __future__ import annotations

from fido2.hid import CAPABILITY

from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Need, Risk, Start, Trait
from bridge.lab.protocol.ceremonies import NEEDS_PIN, has_usable_pin, wants_uv_to_register

BLANK, WITH_PIN = Start.BLANK, Start.WITH_PIN
UNUSUAL, MALFORMED, OVERSIZED = Risk.UNUSUAL, Risk.MALFORMED, Risk.OVERSIZED
BROKEN_FRAMING = Risk.BROKEN_FRAMING
MAY_WAIT, SLOW = Trait.MAY_WAIT, Trait.SLOW


def option(name: str) -> Need:
    return Need(f"The key does not offer the option {name}.", lambda key: key.info.offers(name))


def setting(name: str) -> Need:
    """An option that the key lists, whether it is on or off."""
    return Need(f"The key does not have the option {name}.", lambda key: name in key.info.options)


def extension(name: str) -> Need:
    return Need(f"The key does not list the extension {name}.", lambda key: name in key.info.extensions)


def member(name: str) -> Need:
    return Need(f"The key's getInfo has no {name}.", lambda key: name in key.info.members)


def protocol(number: int) -> Need:
    return Need(f"The key lacks PIN protocol {number}.", lambda key: number in key.info.pin_protocols)


def _speaks_u2f(key: KeyUnderTest) -> bool:
    return "U2F_V2" in key.info.versions if key.info.versions else not key.line.capabilities & CAPABILITY.NMSG


def _can_register(key: KeyUnderTest) -> bool:
    return not wants_uv_to_register(key) or has_usable_pin(key) or key.info.offers("uv")


HID = Need("The key is on an NFC reader.", lambda key: not key.line.over_nfc, feature=False)
NFC = Need("The key is not on an NFC reader.", lambda key: key.line.over_nfc, feature=False)
U2F = Need("The key does not offer U2F.", _speaks_u2f)
CBOR = Need("The key speaks only U2F.", lambda key: key.line.capabilities & CAPABILITY.CBOR)
CTAP2 = Need("The key does not speak CTAP2, or its getInfo is unreadable.", lambda key: key.info.sent)
CTAP2_1 = Need("The rule is new in CTAP 2.1, which the key does not claim.", lambda key: key.info.ctap2_1)
CAN_REGISTER = Need(NEEDS_PIN, _can_register, passing=True)
CLIENT_PIN = setting("clientPin")
PERMISSIONS = option("pinUvAuthToken")
PASSKEYS = option("rk")
PIN_FOR_CEREMONIES = Need(
    "The key takes no PIN for ceremonies.", lambda key: not key.info.offers("noMcGaPermissionsWithClientPin")
)
UV_OPTIONAL = Need(
    "The key always verifies the user.", lambda key: not key.info.offers("alwaysUv"), passing=True
)
NO_BUILT_IN_UV = Need(
    "The key can verify the user by itself.", lambda key: not key.info.offers("uv"), passing=True
)
CONTROLLED_TOUCH = Need(
    "The lab cannot keep this key from being touched.",
    lambda key: key.line.slot.controls_touch and not key.line.over_nfc,
    feature=False,
)
MANAGEMENT = Need(
    "The key has no credential management.",
    lambda key: key.info.offers("credMgmt") or key.info.offers("credentialMgmtPreview"),
)
MANAGEMENT_2_1 = Need(
    "The key does not have the credential management of CTAP 2.1.",
    lambda key: key.info.offers("credMgmt") and key.info.ctap2_1,
)
FINGERPRINTS = Need(
    "The key enrolls no fingerprints.",
    lambda key: key.info.options.keys() & {"bioEnroll", "userVerificationMgmtPreview"},
)
