"""Seeded variations of options: a sound request, with a few members written as a careless server might."""

import copy
import random

from bridge.verify.base64url import encode

# The test replaces this, on each side, with the ID of a credential on that side's key.
KNOWN = "KNOWN-CREDENTIAL"
SALTS = [encode(bytes([number]) * 20) for number in (0xFB, 0x02)]
REQUIREMENTS = ["required", "preferred", "discouraged"]
ODD_VALUES = [
    *(None, True, False, 0, 1, -1, 1234, 1.5, 1e21, 1.5e-7, 2**53 + 1),
    *("", " ", "true", "false", "0", "null", "Required", "soon", "a b!", "zoë"),
    *([], {}, [None], [[]], ["a", None, 2], {"a": 1}),
]
# Another RP ID would have the browser look for that site's related origins.
_RP_IDS = (("rp", "id"), ("rpId",))
_BYTES = ("challenge", "id", "first", "second", "credBlob")
_ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"


def creation(seed):
    chance = random.Random(f"create {seed}")
    algorithms = [*chance.sample([-7, -8, -1, -65535], 2), -7]
    extensions = {
        "credProps": True,
        "hmacCreateSecret": chance.random() < 0.5,
        "minPinLength": False,
        "credBlob": encode(chance.randbytes(10)),
        "credentialProtectionPolicy": "userVerificationOptionalWithCredentialIDList",
        "enforceCredentialProtectionPolicy": True,
        "largeBlob": {"support": chance.choice(["preferred", "required"])},
        "prf": {},
        "appidExclude": "https://example.com/u2f",
        "googleLegacyAppidSupport": chance.random() < 0.5,
        "hmacGetSecret": {},
    }
    selection = {
        "authenticatorAttachment": "cross-platform",
        "residentKey": chance.choice(REQUIREMENTS),
        "requireResidentKey": chance.random() < 0.5,
        "userVerification": chance.choice(REQUIREMENTS),
    }
    options = {
        "rp": {"id": "example.com", "name": "Example"},
        "user": {"id": encode(chance.randbytes(16)), "name": "zoe", "displayName": "Zoe"},
        "challenge": encode(chance.randbytes(32)),
        "pubKeyCredParams": [{"type": "public-key", "alg": alg} for alg in algorithms],
        "timeout": 60_000,
        "excludeCredentials": [
            _descriptor(KNOWN if chance.random() < 0.15 else encode(chance.randbytes(16)))
        ],
        "authenticatorSelection": _some(chance, selection, 0.7),
        "attestation": chance.choice(["none", "direct", "indirect"]),
        "attestationFormats": ["packed"],
        "hints": ["security-key"],
        "extensions": _some(chance, extensions, 0.4),
    }
    return _varied(chance, options)


def request(seed):
    chance = random.Random(f"get {seed}")
    salts = {"first": chance.choice(SALTS)} | _some(chance, {"second": chance.choice(SALTS)}, 0.5)
    extensions = {
        "appid": "https://example.com/u2f",
        "getCredBlob": chance.random() < 0.5,
        "largeBlob": {"read": chance.random() < 0.5},
        "prf": chance.choice([{"eval": salts}, {"evalByCredential": {KNOWN: salts}}]),
    }
    options = {
        "rpId": "example.com",
        "challenge": encode(chance.randbytes(32)),
        "timeout": 60_000,
        "allowCredentials": [_descriptor(encode(chance.randbytes(16))), _descriptor(KNOWN)],
        "userVerification": chance.choice(REQUIREMENTS),
        "hints": ["security-key"],
        "extensions": _some(chance, extensions, 0.5),
    }
    if chance.random() < 0.2:
        options["allowCredentials"] = []
        options["extensions"].pop("prf", None)
    return _varied(chance, options)


def _descriptor(credential_id):
    return {"type": "public-key", "id": credential_id, "transports": ["usb"]}


def _some(chance, members, share):
    return {name: value for name, value in members.items() if chance.random() < share}


def _varied(chance, options):
    for _ in range(chance.randint(1, 3)):
        parent, path = chance.choice(list(_places(options)))
        if path in _RP_IDS:
            parent[path[-1]] = [parent[path[-1]]]
        elif chance.random() < 0.1:
            del parent[path[-1]]
        else:
            forms = _other_forms(path[-1], parent[path[-1]]) if chance.random() < 0.5 else ODD_VALUES
            parent[path[-1]] = copy.deepcopy(chance.choice(forms))
    return options


def _places(value, path=()):
    if isinstance(value, dict | list) and path not in _RP_IDS:
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, (*path, key)
            yield from _places(value[key], (*path, key))


def _other_forms(name, value):
    match value:
        case bool():
            return [str(value).lower(), int(value), str(int(value)), [value]]
        case int():
            texts = [str(value), f" {value}\n", f"{value}.0", f"{value}0e-1", hex(value % 2**32)]
            return [*texts, [value], [str(value)], value * 1.01, value + 2**32]
        case str() if name in _BYTES and len(value) % 4 > 1 and value[-1] in _ALPHABET:
            return [value[:-1] + _ALPHABET[_ALPHABET.index(value[-1]) | 3], [value]]
        case str():
            return [[value], [[value]], value.upper(), f"{value} "]
        case list():
            return [[*value, *value], value[::-1], []]
        case dict():
            return [[], value | {"unheardOf": [1]}]
    return ODD_VALUES
