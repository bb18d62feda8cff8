"""Requests that authenticatorMakeCredential must refuse. A key that does so needs no touch for them."""

from __future__ import annotations

import os
from functools import partial
from typing import Any

from bridge.ctap.names import PUBLIC_KEY
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need
from bridge.lab.ctap import RP_ID, UNKNOWN_NAME, Reply
from bridge.lab.needs import CTAP2, CTAP2_1, MALFORMED, MAY_WAIT, NO_BUILT_IN_UV, PASSKEYS, member
from bridge.lab.protocol.ceremonies import ABSENT, UNKNOWN_ALGORITHM, descriptor, make, new_user, offer
from bridge.lab.protocol.wrong_types import (
    refuses_without,
    refuses_wrong_types,
    should_refuse_untouched,
    survives_wrong_types,
)

group = Group(
    "make",
    "makeCredential",
    (
        MALFORMED,
        MAY_WAIT,
        CTAP2,
    ),
)

_RP = {"id": RP_ID, "name": "fido-bridge lab"}
_NO_PASSKEYS = Need("The key offers the option rk.", lambda key: not key.info.offers("rk"), feature=False)
_NO_ENTERPRISE = Need("Enterprise attestation is on.", lambda key: not key.info.offers("ep"), passing=True)


@group.safe("6.1")
def missing_client_data_hash(key: KeyUnderTest) -> None:
    """A request needs a clientDataHash."""
    refuses_without(key, "clientDataHash", make(key, client_data_hash=ABSENT))


@group.safe("6.1")
def missing_rp(key: KeyUnderTest) -> None:
    """A request needs an RP, with an ID."""
    refuses_without(key, "rp", make(key, rp=ABSENT))
    refuses_without(key, "rp.id", make(key, rp={"name": "fido-bridge lab"}))


@group.safe("6.1")
def missing_user(key: KeyUnderTest) -> None:
    """A request needs a user, with an ID."""
    refuses_without(key, "user", make(key, user=ABSENT))
    refuses_without(key, "user.id", make(key, user={"name": "lab", "displayName": "Lab"}))


@group.safe("6.1")
def missing_algorithms(key: KeyUnderTest) -> None:
    """A request needs pubKeyCredParams."""
    refuses_without(key, "pubKeyCredParams", make(key, pub_key_cred_params=ABSENT))


@group.safe("6.1.2")
def incomplete_algorithm(key: KeyUnderTest) -> None:
    """An element of pubKeyCredParams needs its type and its algorithm."""
    statuses = (ERR.INVALID_CBOR, ERR.MISSING_PARAMETER, ERR.CBOR_UNEXPECTED_TYPE)
    for name, rest in (("alg", {"type": PUBLIC_KEY}), ("type", {"alg": key.info.algorithms[0]})):
        key.refuses(make(key, pub_key_cred_params=[rest]), f"an element without {name}", *statuses)


@group.safe("6.1.2", CTAP2_1)
def validates_every_algorithm(key: KeyUnderTest) -> None:
    """A malformed element of pubKeyCredParams is refused even after one that suits the key."""
    elements = [*offer(key.info.algorithms[0]), {"type": PUBLIC_KEY, "alg": "ES256"}]
    key.refuses(make(key, pub_key_cred_params=elements), "text as the second alg", ERR.CBOR_UNEXPECTED_TYPE)


@group.safe("6.1.2")
def unsupported_algorithm(key: KeyUnderTest) -> None:
    """A request that offers only an unknown algorithm is refused."""
    reply = make(key, pub_key_cred_params=offer(UNKNOWN_ALGORITHM))
    key.refuses(reply, "an unknown algorithm", ERR.UNSUPPORTED_ALGORITHM)


@group.safe("6.1.2")
def no_algorithm(key: KeyUnderTest) -> None:
    """A request that offers no algorithm is refused."""
    reply = make(key, pub_key_cred_params=[])
    key.refuses(reply, "empty pubKeyCredParams", ERR.UNSUPPORTED_ALGORITHM, ERR.MISSING_PARAMETER)


@group.safe("WebAuthn §6.3.2")
def unsupported_type(key: KeyUnderTest) -> None:
    """A request that offers only an unknown credential type is refused."""
    reply = make(key, pub_key_cred_params=[{"type": UNKNOWN_NAME, "alg": key.info.algorithms[0]}])
    key.refuses(reply, "an unknown credential type", ERR.UNSUPPORTED_ALGORITHM)


@group.safe("6.1.2")
def without_presence(key: KeyUnderTest) -> None:
    """The option up cannot be turned off."""
    key.refuses(make(key, options={"up": False}), "up: false", ERR.INVALID_OPTION)


@group.safe("6.1.2", NO_BUILT_IN_UV)
def unsupported_uv(key: KeyUnderTest) -> None:
    """A key that cannot verify the user by itself refuses the option uv."""
    status = ERR.INVALID_OPTION if key.info.ctap2_1 else ERR.UNSUPPORTED_OPTION
    key.refuses(make(key, token=None, options={"uv": True}), "uv: true", status)


@group.destructive("6.1.2", _NO_PASSKEYS)
def unsupported_rk(key: KeyUnderTest) -> None:
    """A key that keeps no passkeys refuses the option rk."""
    key.refuses(make(key, options={"rk": True}), "rk: true", ERR.UNSUPPORTED_OPTION)


@group.safe("6.1.2", CTAP2_1, _NO_ENTERPRISE)
def enterprise_attestation_off(key: KeyUnderTest) -> None:
    """Enterprise attestation is refused by a key that lacks it, or has it off."""
    key.refuses(make(key, enterprise_attestation=2), "enterpriseAttestation", ERR.INVALID_PARAMETER)


@group.safe("8")
def client_data_hash_type(key: KeyUnderTest) -> None:
    """clientDataHash is a byte string."""
    refuses_wrong_types(key, "clientDataHash", bytes, lambda value: make(key, client_data_hash=value))


@group.safe("8")
def rp_type(key: KeyUnderTest) -> None:
    """rp is a map, and its ID is text."""
    refuses_wrong_types(key, "rp", dict, lambda value: make(key, rp=value))
    refuses_wrong_types(key, "rp.id", str, lambda value: make(key, rp=_RP | {"id": value}))


@group.safe("8")
def user_type(key: KeyUnderTest) -> None:
    """user is a map, and its ID is a byte string."""
    refuses_wrong_types(key, "user", dict, lambda value: make(key, user=value))
    refuses_wrong_types(key, "user.id", bytes, lambda value: make(key, user=new_user() | {"id": value}))


@group.safe("6.1.2")
def algorithms_type(key: KeyUnderTest) -> None:
    """pubKeyCredParams is an array of maps, each with a type in text and an algorithm's number."""
    (good,) = offer(key.info.algorithms[0])
    refuses_wrong_types(key, "pubKeyCredParams", list, lambda value: make(key, pub_key_cred_params=value))
    refuses_wrong_types(key, "an element", dict, lambda value: make(key, pub_key_cred_params=[value]))
    refuses_wrong_types(key, "alg", int, lambda value: make(key, pub_key_cred_params=[good | {"alg": value}]))
    refuses_wrong_types(
        key, "type", str, lambda value: make(key, pub_key_cred_params=[good | {"type": value}])
    )


@group.safe("8")
def exclude_list_type(key: KeyUnderTest) -> None:
    """A wrong type in excludeList does no harm, and should be refused."""
    good = descriptor(os.urandom(32))
    survives_wrong_types(key, "excludeList", list, lambda value: make(key, exclude_list=value))
    survives_wrong_types(key, "a descriptor", dict, lambda value: make(key, exclude_list=[value]))
    survives_wrong_types(key, "an ID", bytes, lambda value: make(key, exclude_list=[good | {"id": value}]))


@group.safe("8", member("extensions"))
def extensions_type(key: KeyUnderTest) -> None:
    """A wrong type as extensions does no harm, and should be refused."""
    survives_wrong_types(key, "extensions", dict, lambda value: make(key, extensions=value))


@group.safe("8")
def options_type(key: KeyUnderTest) -> None:
    """A wrong type as options or uv does no harm, and should be refused."""
    survives_wrong_types(key, "options", dict, lambda value: make(key, options=value))
    survives_wrong_types(key, "uv", bool, lambda value: make(key, options={"uv": value}))


@group.destructive("8", PASSKEYS)
def rk_type(key: KeyUnderTest) -> None:
    """A wrong type as the option rk does no harm, and should be refused."""
    survives_wrong_types(key, "rk", bool, lambda value: make(key, options={"rk": value}))


@group.safe("8")
def name_types(key: KeyUnderTest) -> None:
    """A wrong type as a name or icon of the RP or the user does no harm, and should be refused."""

    def send(entity: str, name: str, value: object) -> Reply:
        changes: dict[str, Any] = {entity: (_RP if entity == "rp" else new_user()) | {name: value}}
        return make(key, **changes)

    for path in ("rp.name", "rp.icon", "user.name", "user.displayName", "user.icon"):
        survives_wrong_types(key, path, str, partial(send, *path.split(".")))


@group.safe("8")
def incomplete_descriptor(key: KeyUnderTest) -> None:
    """A descriptor in excludeList that lacks its type or ID does no harm, and should be refused."""
    good = descriptor(os.urandom(32))
    for name, rest in (("type", {"id": good["id"]}), ("id", {"type": PUBLIC_KEY})):
        send = partial(make, key, exclude_list=[rest])
        should_refuse_untouched(key, send, f"a descriptor without its {name}", ERR.MISSING_PARAMETER)
    survives_wrong_types(key, "type", str, lambda value: make(key, exclude_list=[good | {"type": value}]))
