"""The token that the right PIN earns, and what its permissions let it do in a ceremony."""

from __future__ import annotations

import os

from bridge.ctap.names import ClientPin, Permission
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Prerequisite
from bridge.lab.ctap import OTHER_RP_ID, RP_ID, spelled
from bridge.lab.fixtures import signer
from bridge.lab.needs import (
    CTAP2,
    CTAP2_1,
    MALFORMED,
    MAY_WAIT,
    PERMISSIONS,
    PIN_FOR_CEREMONIES,
    WITH_PIN,
    protocol,
)
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.ceremonies import Flag, Registration, get, make, register, sign
from bridge.lab.protocol.client_pin import current_pin, flipped, get_token, token_parameters, try_pin

MAKE, GET = Permission.MAKE_CREDENTIAL, Permission.GET_ASSERTION
UNDEFINED = 0x80
BLOCK = 16

group = Group("token", "Tokens and permissions", needs=(MAY_WAIT, CTAP2, PIN_FOR_CEREMONIES))


def _expect_verified(
    key: KeyUnderTest, made: Registration, permissions: int | None, number: int | None = None
) -> None:
    signed = sign(key, made, token=get_token(key, permissions, protocol=number))
    expect(Flag.UV in signed.flags, "An assertion with a token does not have the UV flag.")


def _ungranted(key: KeyUnderTest) -> dict[str, int]:
    """The permissions that the key's options rule out. Many keys grant one for a preview command too."""
    offers, options = key.info.offers, key.info.options
    ruled_out = {
        "cm": (Permission.CREDENTIAL_MANAGEMENT, not (offers("credMgmt") or offers("credentialMgmtPreview"))),
        "be": (
            Permission.BIO_ENROLLMENT,
            options.keys().isdisjoint({"bioEnroll", "userVerificationMgmtPreview"}),
        ),
        "lbw": (Permission.LARGE_BLOB_WRITE, not offers("largeBlobs")),
        "acfg": (Permission.CONFIGURATION, not offers("authnrCfg")),
        "pcmr with ga": (Permission.READ_CREDENTIALS | GET, offers("perCredMgmtRO")),
    }
    return {name: bits for name, (bits, applies) in ruled_out.items() if applies}


@group.safe("9", WITH_PIN, CTAP2_1, Prerequisite("info.mandatory-permissions"))
def has_permissions(key: KeyUnderTest) -> None:
    """Once it has a PIN, a CTAP 2.1 key offers pinUvAuthToken."""
    expect(key.info.offers("pinUvAuthToken"), "The key does not offer pinUvAuthToken.")


@group.safe("6.5.6", WITH_PIN, protocol(1))
def size_1(key: KeyUnderTest) -> None:
    """Protocol 1's token has 16 or 32 bytes; before CTAP 2.1, any number of blocks."""
    size = len(get_token(key, protocol=1).value)
    expect(size in (BLOCK, 2 * BLOCK) if key.info.ctap2_1 else size, f"The token has {size} bytes.")


@group.safe("6.5.7", WITH_PIN, protocol(2))
def size_2(key: KeyUnderTest) -> None:
    """Protocol 2's token has 32 bytes."""
    size = len(get_token(key, protocol=2).value)
    expect(size == 2 * BLOCK, f"The token has {size} bytes.")


@group.safe("6.5.6", WITH_PIN, protocol(1), signer)
def verifies_1(key: KeyUnderTest, made: Registration) -> None:
    """A token of protocol 1 verifies the user in an assertion."""
    _expect_verified(key, made, GET, 1)


@group.safe("6.5.7", WITH_PIN, protocol(2), signer)
def verifies_2(key: KeyUnderTest, made: Registration) -> None:
    """A token of protocol 2 verifies the user in an assertion."""
    _expect_verified(key, made, GET, 2)


@group.safe("6.5.5.7.1", WITH_PIN, PERMISSIONS, signer)
def default_permissions(key: KeyUnderTest, made: Registration) -> None:
    """A key that has permissions still serves a platform that uses getPinToken."""
    _expect_verified(key, made, None)


@group.safe("6.1.2", WITH_PIN, touches=1)
def verifies_registration(key: KeyUnderTest) -> None:
    """A token verifies the user in a registration."""
    made = register(key, token=get_token(key, MAKE))
    expect(Flag.UV in made.flags, "A registration with a token does not have the UV flag.")


@group.safe("6.1.2", WITH_PIN, PERMISSIONS)
def needs_mc(key: KeyUnderTest) -> None:
    """A token without the permission mc makes no credential."""
    key.refuses(make(key, token=get_token(key, GET)), "a token without mc", ERR.PIN_AUTH_INVALID)


@group.safe("6.2.2", WITH_PIN, PERMISSIONS, signer)
def needs_ga(key: KeyUnderTest, made: Registration) -> None:
    """A token without the permission ga gets no assertion."""
    key.refuses(get(key, made, token=get_token(key, MAKE)), "a token without ga", ERR.PIN_AUTH_INVALID)


@group.safe("6.1.2", WITH_PIN, PERMISSIONS)
def other_rp_registration(key: KeyUnderTest) -> None:
    """A token for one RP makes no credential for another."""
    reply = make(key, token=get_token(key, MAKE, OTHER_RP_ID))
    key.refuses(reply, "another RP's token", ERR.PIN_AUTH_INVALID)


@group.safe("6.2.2", WITH_PIN, PERMISSIONS, signer)
def other_rp_assertion(key: KeyUnderTest, made: Registration) -> None:
    """A token for one RP gets no assertion for another."""
    reply = get(key, made, token=get_token(key, GET, OTHER_RP_ID))
    key.refuses(reply, "another RP's token", ERR.PIN_AUTH_INVALID)


@group.safe("6.2.2", WITH_PIN, PERMISSIONS, CTAP2_1, signer)
def bound_by_first_use(key: KeyUnderTest, made: Registration) -> None:
    """A token that names no RP belongs to the first one that it is used for."""
    token = get_token(key, None)
    get(key, made, site=OTHER_RP_ID, token=token)
    key.refuses(
        get(key, made, token=token), "a token that had been used for another RP", ERR.PIN_AUTH_INVALID
    )


@group.destructive("6.1.2", WITH_PIN)
def forged_registration(key: KeyUnderTest) -> None:
    """makeCredential verifies the pinUvAuthParam."""
    token, client_data_hash = get_token(key, MAKE), os.urandom(32)
    param = flipped(token.sign(client_data_hash))
    reply = make(key, token=token, client_data_hash=client_data_hash, pin_uv_auth_param=param)
    key.refuses(reply, "a wrong pinUvAuthParam", ERR.PIN_AUTH_INVALID)


@group.destructive("6.2.2", WITH_PIN, signer)
def forged_assertion(key: KeyUnderTest, made: Registration) -> None:
    """getAssertion verifies the pinUvAuthParam to its last bit, under each protocol."""
    for number in key.info.pin_protocols:
        token, client_data_hash = get_token(key, GET, protocol=number), os.urandom(32)
        param = flipped(token.sign(client_data_hash))
        reply = get(key, made, token=token, client_data_hash=client_data_hash, pin_uv_auth_param=param)
        key.refuses(reply, f"a wrong pinUvAuthParam of protocol {number}", ERR.PIN_AUTH_INVALID)


@group.destructive("6.5.4", MALFORMED, WITH_PIN, signer)
def truncated(key: KeyUnderTest, made: Registration) -> None:
    """The first half of the right pinUvAuthParam is not enough."""
    for number in key.info.pin_protocols:
        token, client_data_hash = get_token(key, GET, protocol=number), os.urandom(32)
        param = token.sign(client_data_hash)
        half = param[: len(param) // 2]
        reply = get(key, made, token=token, client_data_hash=client_data_hash, pin_uv_auth_param=half)
        key.refuses(reply, f"half a pinUvAuthParam of protocol {number}", ERR.PIN_AUTH_INVALID)


@group.destructive("6.5.5.7.2", MALFORMED, WITH_PIN, PERMISSIONS)
def no_permissions(key: KeyUnderTest) -> None:
    """A request for permissions must name some."""
    for bits, what, status in ((0, "0", ERR.INVALID_PARAMETER), (None, "absent", ERR.MISSING_PARAMETER)):
        reply = try_pin(key, current_pin(key), token_parameters(key, GET) | {ClientPin.PERMISSIONS: bits})
        key.refuses(reply, f"a request whose permissions are {what}", status)


@group.destructive("6.5.5.7.2", WITH_PIN, PERMISSIONS)
def unsupported_permission(key: KeyUnderTest) -> None:
    """A permission for a feature that the key lacks is refused."""
    skip_unless(_ungranted(key), "The key has every feature that takes a permission.")
    for name, bits in _ungranted(key).items():
        reply = try_pin(key, current_pin(key), token_parameters(key, bits))
        key.refuses(reply, f"the permission {name}", ERR.UNAUTHORIZED_PERMISSION)


@group.destructive("6.5.5.7.2", WITH_PIN, PERMISSIONS, CTAP2_1)
def undefined_permission(key: KeyUnderTest) -> None:
    """An undefined permission is ignored."""
    try_pin(key, current_pin(key), token_parameters(key, UNDEFINED | GET)).ok()


@group.destructive("6.5.5.7.1", WITH_PIN, CTAP2_1)
def get_pin_token_takes_no_scope(key: KeyUnderTest) -> None:
    """getPinToken refuses permissions and an RP ID, rather than give more than was asked for."""
    for name, value in ((ClientPin.PERMISSIONS, GET), (ClientPin.RP_ID, RP_ID)):
        reply = try_pin(key, current_pin(key), {name: value})
        key.refuses(reply, f"getPinToken with {spelled(name)}", ERR.INVALID_PARAMETER)
