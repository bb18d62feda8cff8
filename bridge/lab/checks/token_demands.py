"""When a ceremony demands a token, and the empty pinUvAuthParam that only asks for a touch."""

from __future__ import annotations

import os
from typing import Any

from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need
from bridge.lab.ctap import UNASSIGNED, Reply, command_name
from bridge.lab.fixtures import signer
from bridge.lab.needs import (
    BLANK,
    CLIENT_PIN,
    CTAP2,
    CTAP2_1,
    MALFORMED,
    MAY_WAIT,
    NO_BUILT_IN_UV,
    PASSKEYS,
    PIN_FOR_CEREMONIES,
    UNUSUAL,
    UV_OPTIONAL,
    WITH_PIN,
    option,
)
from bridge.lab.outcome import expect
from bridge.lab.protocol.ceremonies import Assertion, Flag, Registration, get, make, make_request
from bridge.lab.protocol.client_pin import get_token

ALWAYS_ASKS = Need(
    "The key offers makeCredUvNotRqd.", lambda key: not key.info.offers("makeCredUvNotRqd"), feature=False
)

group = Group("token", "Tokens and permissions", needs=(MAY_WAIT, CTAP2, CLIENT_PIN, PIN_FOR_CEREMONIES))


def _unverified(key: KeyUnderTest, **changes: Any) -> Reply:
    return key.send(Command.MAKE_CREDENTIAL, make_request(key, **changes))


def _empty_param(key: KeyUnderTest) -> dict[str, Any]:
    return {
        "token": None,
        "touch": True,
        "pin_uv_auth_param": b"",
        "pin_uv_auth_protocol": next(iter(key.info.pin_protocols), 1),
    }


def _expect_pin_state(key: KeyUnderTest, reply: Reply) -> None:
    statuses = (ERR.PIN_INVALID, ERR.PIN_AUTH_INVALID) if key.info.offers("clientPin") else (ERR.PIN_NOT_SET,)
    key.refuses(reply, "an empty pinUvAuthParam", *statuses)


@group.safe("6.1.2", touches=1)
def empty_in_registration(key: KeyUnderTest) -> None:
    """With an empty pinUvAuthParam, makeCredential makes nothing, and tells whether there is a PIN."""
    _expect_pin_state(key, make(key, **_empty_param(key)))


@group.safe("6.2.2", CTAP2_1, signer, touches=1)
def empty_in_assertion(key: KeyUnderTest, made: Registration) -> None:
    """With an empty pinUvAuthParam, getAssertion signs nothing, and tells whether there is a PIN."""
    _expect_pin_state(key, get(key, made, **_empty_param(key)))


@group.safe("6.2.2", MALFORMED, WITH_PIN, CTAP2_1, signer)
def unknown_protocol(key: KeyUnderTest, made: Registration) -> None:
    """The right pinUvAuthParam is refused under an unassigned protocol."""
    reply = get(key, made, token=get_token(key), pin_uv_auth_protocol=UNASSIGNED)
    key.refuses(reply, "an unassigned protocol", ERR.INVALID_PARAMETER)


@group.safe("6.2.2", MALFORMED, WITH_PIN, CTAP2_1, signer)
def missing_protocol(key: KeyUnderTest, made: Registration) -> None:
    """A pinUvAuthParam needs its protocol."""
    client_data_hash = os.urandom(32)
    param = get_token(key).sign(client_data_hash)
    reply = get(key, made, token=None, client_data_hash=client_data_hash, pin_uv_auth_param=param)
    key.refuses(reply, "a pinUvAuthParam without a protocol", ERR.MISSING_PARAMETER)


@group.safe("6.1.2", WITH_PIN, NO_BUILT_IN_UV, ALWAYS_ASKS)
def demanded(key: KeyUnderTest) -> None:
    """Without makeCredUvNotRqd, a key that has a PIN registers nothing without a token."""
    key.refuses(_unverified(key), "a registration without a token", ERR.PUAT_REQUIRED)


@group.destructive("6.1.2", WITH_PIN, NO_BUILT_IN_UV, PASSKEYS)
def demanded_for_passkeys(key: KeyUnderTest) -> None:
    """A key that has a PIN makes no passkey without a token."""
    key.refuses(_unverified(key, options={"rk": True}), "a passkey without a token", ERR.PUAT_REQUIRED)


@group.safe("6.1.2", WITH_PIN, NO_BUILT_IN_UV, option("makeCredUvNotRqd"), touches=1)
def not_demanded(key: KeyUnderTest) -> None:
    """With makeCredUvNotRqd, a key that has a PIN registers without a token, and claims no verification."""
    made = Registration(key.send(Command.MAKE_CREDENTIAL, make_request(key), touch=True))
    expect(Flag.UV not in made.flags, "A registration without a token has the UV flag.")


@group.safe("6.2.2", WITH_PIN, NO_BUILT_IN_UV, UV_OPTIONAL, signer)
def does_not_linger(key: KeyUnderTest, made: Registration) -> None:
    """A token verifies only the request that it signs, and not the next one."""
    get(key, made, token=get_token(key)).ok()
    reply = get(key, made, token=None)
    expect(
        not (reply.accepted and Flag.UV in Assertion(reply).flags),
        "An assertion without a token has the UV flag.",
    )


@group.safe("6.1.2", WITH_PIN, CTAP2_1, MALFORMED)
def protocol_in_registration(key: KeyUnderTest) -> None:
    """In a registration too, a pinUvAuthParam needs a protocol that the key has."""
    reply = make(key, token=get_token(key), pin_uv_auth_protocol=UNASSIGNED)
    key.refuses(reply, "an unassigned protocol", ERR.INVALID_PARAMETER)
    client_data_hash = os.urandom(32)
    param = get_token(key).sign(client_data_hash)
    reply = make(key, token=None, client_data_hash=client_data_hash, pin_uv_auth_param=param)
    key.refuses(reply, "a pinUvAuthParam without a protocol", ERR.MISSING_PARAMETER)


@group.safe("6.2.2", WITH_PIN, CTAP2_1, UNUSUAL, signer)
def beside_option_uv(key: KeyUnderTest, made: Registration) -> None:
    """A token takes precedence over the option uv."""
    get(key, made, token=get_token(key), options={"up": False, "uv": True}).ok()


@group.destructive("6.1.2", BLANK, NO_BUILT_IN_UV, UV_OPTIONAL, signer, touches=1)
def before_any_pin(key: KeyUnderTest, made: Registration) -> None:
    """A key without a PIN refuses or ignores a pinUvAuthParam, and claims no verification for it."""
    proof: dict[str, Any] = {"pin_uv_auth_param": os.urandom(16), "pin_uv_auth_protocol": 1}
    for reply in (get(key, made, token=None, **proof), make(key, token=None, touch=True, **proof)):
        verified = reply.accepted and Flag.UV in Assertion(reply).flags
        expect(not verified, f"With a made-up pinUvAuthParam, {command_name(reply.command)} has the UV flag.")
