"""Requests that authenticatorGetAssertion must refuse. Each is a silent one that works, with one change."""

from __future__ import annotations

import os

from bridge.ctap.names import PUBLIC_KEY, Command
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.ctap import OTHER_RP_ID
from bridge.lab.fixtures import signer
from bridge.lab.needs import CTAP2, MALFORMED, NO_BUILT_IN_UV, UNUSUAL, member
from bridge.lab.outcome import skip_unless
from bridge.lab.protocol.ceremonies import ABSENT, Registration, descriptor, get
from bridge.lab.protocol.client_pin import flipped
from bridge.lab.protocol.wrong_types import (
    refuses_without,
    refuses_wrong_types,
    should_refuse,
    survives_wrong_types,
)

group = Group("get", "getAssertion", (CTAP2,))


@group.safe("6.2.2", signer)
def unknown_credential(key: KeyUnderTest, made: Registration) -> None:
    """Nothing is signed for another key's credential."""
    _not_found(key, made, os.urandom(len(made.id)), "a random credential ID")


@group.safe("6.2.2", signer)
def altered_credential(key: KeyUnderTest, made: Registration) -> None:
    """Nothing is signed for a credential ID in which one bit is changed."""
    for index in (0, len(made.id) // 2, len(made.id) - 1):
        _not_found(key, made, flipped(made.id, index), f"a credential ID altered in byte {index}")


@group.safe("6.2.2", MALFORMED, signer)
def resized_credential(key: KeyUnderTest, made: Registration) -> None:
    """Nothing is signed for a credential ID that is a byte short, or a byte long."""
    _not_found(key, made, made.id[:-1], "a shortened credential ID")
    if len(made.id) < key.info.number("maxCredentialIdLength", len(made.id) + 1):
        _not_found(key, made, made.id + b"\0", "a lengthened credential ID")


@group.safe("6.2.2", signer)
def other_rp(key: KeyUnderTest, made: Registration) -> None:
    """A credential serves only the RP ID for which it was made, and not even a subdomain."""
    for site in (OTHER_RP_ID, f"sub.{made.rp_id}"):
        key.refuses(get(key, made, site=site), f"the credential at {site}", ERR.NO_CREDENTIALS)


@group.safe("6.2.2", signer)
def option_rk(key: KeyUnderTest, made: Registration) -> None:
    """The option rk has no place here."""
    reply = get(key, made, options={"up": False, "rk": True})
    key.refuses(reply, "rk: true", ERR.UNSUPPORTED_OPTION if key.info.ctap2_1 else ERR.INVALID_OPTION)


@group.safe("6.2.2", NO_BUILT_IN_UV, signer)
def unsupported_uv(key: KeyUnderTest, made: Registration) -> None:
    """A key that cannot verify the user by itself refuses the option uv."""
    reply = get(key, made, token=None, options={"up": False, "uv": True})
    key.refuses(reply, "uv: true", ERR.INVALID_OPTION if key.info.ctap2_1 else ERR.UNSUPPORTED_OPTION)


@group.safe("6.3", signer)
def no_next_assertion(key: KeyUnderTest, made: Registration) -> None:
    """getNextAssertion gives nothing after a request that one credential answered."""
    get(key, made).ok()
    key.refuses(key.send(Command.GET_NEXT_ASSERTION), "getNextAssertion", ERR.NOT_ALLOWED)


@group.safe("6.2", MALFORMED, signer)
def missing_rp_id(key: KeyUnderTest, made: Registration) -> None:
    """A request needs an rpId."""
    refuses_without(key, "rpId", get(key, made, rp_id=ABSENT))


@group.safe("6.2", MALFORMED, signer)
def missing_client_data_hash(key: KeyUnderTest, made: Registration) -> None:
    """A request needs a clientDataHash."""
    refuses_without(key, "clientDataHash", get(key, made, client_data_hash=ABSENT))


@group.safe("8", MALFORMED, signer)
def incomplete_descriptor(key: KeyUnderTest, made: Registration) -> None:
    """A descriptor without its type does no harm, and should be refused."""
    reply = get(key, made, allow_list=[{"id": made.id}])
    should_refuse(key, reply, "a descriptor without its type", ERR.MISSING_PARAMETER)


@group.safe("8", MALFORMED, signer)
def rp_id_type(key: KeyUnderTest, made: Registration) -> None:
    """rpId is text."""
    refuses_wrong_types(key, "rpId", str, lambda value: get(key, made, rp_id=value))
    should_refuse(key, get(key, made, rp_id=made.rp_id.encode()), "the right rpId in a byte string")


@group.safe("8", MALFORMED, signer)
def client_data_hash_type(key: KeyUnderTest, made: Registration) -> None:
    """clientDataHash is a byte string."""
    refuses_wrong_types(key, "clientDataHash", bytes, lambda value: get(key, made, client_data_hash=value))


@group.safe("8", MALFORMED, signer)
def allow_list_type(key: KeyUnderTest, made: Registration) -> None:
    """allowList is an array of maps, each with a type in text and an ID in a byte string."""
    good = descriptor(made.id)
    refuses_wrong_types(key, "allowList", list, lambda value: get(key, made, allow_list=value))
    refuses_wrong_types(key, "a descriptor", dict, lambda value: get(key, made, allow_list=[value]))
    refuses_wrong_types(key, "an ID", bytes, lambda value: get(key, made, allow_list=[good | {"id": value}]))
    survives_wrong_types(key, "type", str, lambda value: get(key, made, allow_list=[good | {"type": value}]))


@group.safe("8", MALFORMED, member("extensions"), signer)
def extensions_type(key: KeyUnderTest, made: Registration) -> None:
    """A wrong type as extensions does no harm, and should be refused."""
    survives_wrong_types(key, "extensions", dict, lambda value: get(key, made, extensions=value))


@group.safe("8", MALFORMED, signer)
def options_type(key: KeyUnderTest, made: Registration) -> None:
    """A wrong type as options, up or uv does no harm, and should be refused."""
    survives_wrong_types(key, "options", dict, lambda value: get(key, made, options=value))
    survives_wrong_types(key, "up", bool, lambda value: get(key, made, options={"up": value}))
    survives_wrong_types(key, "uv", bool, lambda value: get(key, made, options={"up": False, "uv": value}))


@group.safe("6.2.2", UNUSUAL, signer)
def empty_allow_list(key: KeyUnderTest, made: Registration) -> None:
    """An empty allow list does not find a credential that is not discoverable."""
    skip_unless(not get(key, None).accepted, f"The key holds a passkey for {made.rp_id}.")
    key.refuses(get(key, made, allow_list=[]), "an empty allow list", ERR.NO_CREDENTIALS)


@group.safe("8", MALFORMED, signer)
def descriptor_without_id(key: KeyUnderTest, made: Registration) -> None:
    """Nothing is signed for a descriptor without its ID."""
    skip_unless(not get(key, None).accepted, f"The key holds a passkey for {made.rp_id}.")
    refuses_without(key, "a descriptor's id", get(key, made, allow_list=[{"type": PUBLIC_KEY}]))


@group.safe("8", MALFORMED, signer)
def transports_type(key: KeyUnderTest, made: Registration) -> None:
    """A wrong type as a descriptor's transports does no harm, and should be refused."""
    good = descriptor(made.id)
    survives_wrong_types(
        key, "transports", list, lambda value: get(key, made, allow_list=[good | {"transports": value}])
    )


def _not_found(key: KeyUnderTest, made: Registration, credential_id: bytes, what: str) -> None:
    reply = get(key, made, allow_list=[descriptor(credential_id)])
    key.refuses(reply, what, ERR.NO_CREDENTIALS)
