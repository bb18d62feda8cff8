"""The credProtect extension. A key may set a higher level than was asked for, and must then say so."""

from __future__ import annotations

from bridge.ctap.names import Permission
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need, fixture
from bridge.lab.ctap import RP_ID, RP_SUFFIX
from bridge.lab.fixtures import credential, extended, signer
from bridge.lab.needs import (
    CAN_REGISTER,
    CTAP2,
    MALFORMED,
    MAY_WAIT,
    PASSKEYS,
    PIN_FOR_CEREMONIES,
    UV_OPTIONAL,
    WITH_PIN,
    extension,
)
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.ceremonies import (
    UNPROTECTED,
    UV_REQUIRED,
    Assertion,
    Registration,
    descriptor,
    discover,
    expect_extension,
    get,
    make,
    register,
    sign,
    wants_uv_to_register,
)
from bridge.lab.protocol.client_pin import get_token
from bridge.lab.protocol.wrong_types import survives_wrong_types

NAME = "credProtect"

group = Group("protect", "credProtect", (MAY_WAIT, CTAP2, extension(NAME)))

_LEVELS = (1, 2, 3)
_PASSKEY_RP_ID = f"protected.fido-bridge{RP_SUFFIX}"
_REGISTERS_UNVERIFIED = Need(
    "The key registers only a verified user.", lambda key: not wants_uv_to_register(key), passing=True
)


@fixture("a credential of level 3", CAN_REGISTER, touches=1)
def level_3(key: KeyUnderTest) -> Registration:
    return register(key, extensions={NAME: UV_REQUIRED})


@fixture("a passkey of each level", PASSKEYS, touches=len(_LEVELS))
def protected_passkeys(key: KeyUnderTest) -> list[Registration]:
    return [
        register(key, _PASSKEY_RP_ID, extensions={NAME: level}, options={"rk": True}) for level in _LEVELS
    ]


@group.safe("12.1", credential, extended, level_3)
def reports_level(key: KeyUnderTest, *credentials: Registration) -> None:
    """The registration reports a level no lower than was asked for."""
    for asked, made in zip(_LEVELS, credentials, strict=True):
        expect_extension(made, NAME)
        if asked == UNPROTECTED and not key.info.ctap2_1 and NAME not in made.extensions:
            continue  # Before CTAP 2.1, keys often leave the default unsaid.
        level = made.extensions.required(NAME, int)
        expect(asked <= level <= UV_REQUIRED, f"Asked for level {asked}, the key reports {level}.")
        if level > asked:
            key.observe(f"It raises level {asked} to {level}.")


@group.safe("6.2.2", UV_OPTIONAL, signer, extended)
def level_2_signs_by_id(key: KeyUnderTest, _: Registration, made: Registration) -> None:
    """Level 2 signs without verification when its ID is given."""
    skip_unless(made.protection < UV_REQUIRED, "The key raised level 2 to 3.")
    sign(key, made, token=None).verify(made)


@group.safe("6.2.2", UV_OPTIONAL, level_3)
def level_3_hidden(key: KeyUnderTest, made: Registration) -> None:
    """Level 3 does not sign without verification, even when its ID is given."""
    key.refuses(get(key, made, token=None), "level 3 without verification", ERR.NO_CREDENTIALS)


@group.safe("6.2.2", WITH_PIN, PIN_FOR_CEREMONIES, level_3)
def level_3_signs_when_verified(key: KeyUnderTest, made: Registration) -> None:
    """Level 3 signs for a verified user."""
    sign(key, made, token=get_token(key, Permission.GET_ASSERTION, RP_ID)).verify(made)


@group.safe("6.1.2", extended, touches=1)
def level_2_excludes(key: KeyUnderTest, made: Registration) -> None:
    """Level 2 in an exclude list stops a registration."""
    skip_unless(made.protection < UV_REQUIRED, "The key raised level 2 to 3.")
    reply = make(key, touch=True, exclude_list=[descriptor(made.id)])
    key.refuses(reply, "a request that excludes a credential of level 2", ERR.CREDENTIAL_EXCLUDED)


@group.safe("6.1.2", _REGISTERS_UNVERIFIED, level_3, touches=1)
def level_3_not_betrayed(key: KeyUnderTest, made: Registration) -> None:
    """Without verification, an exclude list does not reveal level 3."""
    reply = make(key, token=None, touch=True, exclude_list=[descriptor(made.id)])
    if reply.status == ERR.CREDENTIAL_EXCLUDED:
        skip_unless(not key.info.offers("uv"), "The touch may have verified the user.")
    expect(reply.status != ERR.CREDENTIAL_EXCLUDED, "The key revealed the credential without verification.")
    reply.ok()


@group.safe("6.1.2", WITH_PIN, PIN_FOR_CEREMONIES, level_3, touches=1)
def level_3_excludes_when_verified(key: KeyUnderTest, made: Registration) -> None:
    """For a verified user, level 3 in an exclude list stops a registration."""
    token = get_token(key, Permission.MAKE_CREDENTIAL, RP_ID)
    reply = make(key, token=token, touch=True, exclude_list=[descriptor(made.id)])
    key.refuses(reply, "a verified request that excludes a credential of level 3", ERR.CREDENTIAL_EXCLUDED)


@group.safe("8", MALFORMED)
def level_type(key: KeyUnderTest) -> None:
    """A level that is no integer does no harm, and should be refused."""
    survives_wrong_types(key, NAME, int, lambda value: make(key, extensions={NAME: value}))


@group.destructive("6.2.2", UV_OPTIONAL, protected_passkeys)
def only_level_1_discoverable(key: KeyUnderTest, made: list[Registration]) -> None:
    """Without verification or an allow list, only the passkeys of level 1 are found, or counted."""
    reply = get(key, None, site=_PASSKEY_RP_ID, token=None)
    if made[0].protection > UNPROTECTED:
        key.refuses(reply, "a request for protected passkeys without verification", ERR.NO_CREDENTIALS)
        return
    signed = Assertion(reply)
    expect(signed.credential_id == made[0].id, "The key offered a protected passkey without verification.")
    expect(signed.count == 1, f"The key counted {signed.count} passkeys, of which two are protected.")


@group.destructive("6.2.2", UV_OPTIONAL, protected_passkeys)
def level_3_passkey_hidden(key: KeyUnderTest, made: list[Registration]) -> None:
    """A passkey of level 3 does not sign without verification, even when its ID is given."""
    level_3_hidden(key, made[-1])


@group.destructive("6.2.2", WITH_PIN, PIN_FOR_CEREMONIES, protected_passkeys)
def all_discoverable_when_verified(key: KeyUnderTest, made: list[Registration]) -> None:
    """A verified user finds the passkeys of every level."""
    token = get_token(key, Permission.GET_ASSERTION, _PASSKEY_RP_ID)
    found = {each.credential_id for each in discover(key, _PASSKEY_RP_ID, token=token)}
    missing = [str(level) for level, each in zip(_LEVELS, made, strict=True) if each.id not in found]
    expect(not missing, f"The key did not find the passkey of level {' or '.join(missing)}.")
