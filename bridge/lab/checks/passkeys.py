"""Discoverable credentials, and authenticatorGetNextAssertion."""

from __future__ import annotations

from bridge.ctap.names import Command, GetAssertionReply, Permission
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, fixture
from bridge.lab.ctap import RP_SUFFIX, Reply
from bridge.lab.fixtures import PASSKEY_RP_ID, credential, passkeys
from bridge.lab.needs import CTAP2, CTAP2_1, HID, MAY_WAIT, PIN_FOR_CEREMONIES, SLOW, UV_OPTIONAL, WITH_PIN
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.ceremonies import (
    UNPROTECTED,
    UV_REQUIRED,
    Assertion,
    Flag,
    Registration,
    descriptor,
    discover,
    get,
    make,
    new_user,
    register,
    sign,
)
from bridge.lab.protocol.client_pin import get_token

group = Group(
    "passkeys",
    "Discoverable credentials",
    (
        MAY_WAIT,
        CTAP2,
    ),
)

Passkeys = list[Registration]

_REPLACED_RP_ID = f"replaced.fido-bridge{RP_SUFFIX}"
_EMPTY_RP_ID = f"empty.fido-bridge{RP_SUFFIX}"
_PERSONAL = ("name", "displayName", "icon")
_NEXT_WITHIN = 30  # Seconds.


@fixture("passkeys that show without verification", passkeys)
def visible(key: KeyUnderTest, made: Passkeys) -> Passkeys:
    skip_unless(
        all(each.protection == UNPROTECTED for each in made),
        "The key hides passkeys from an unverified user.",
    )
    skip_unless(get(key, made[0]).accepted or key.info.ctap2_1, "The key does not sign silently.")
    return made


@fixture("an assertion of each passkey", visible)
def discovered(key: KeyUnderTest, _: Passkeys) -> list[Assertion]:
    return discover(key, PASSKEY_RP_ID)


@fixture("a replaced passkey", visible, touches=2)
def replaced(key: KeyUnderTest, others: Passkeys) -> Passkeys:
    """The old one and the new, for a user ID that has a passkey at another RP too."""
    users = (new_user(name) | {"id": others[0].user["id"]} for name in ("old", "new"))
    return [register(key, _REPLACED_RP_ID, user=user, options={"rk": True}) for user in users]


@group.safe("6.1.3", CTAP2_1, UV_OPTIONAL, credential)
def only_when_asked(key: KeyUnderTest, made: Registration) -> None:
    """A credential that was made without rk is not discoverable."""
    found = get(key, None, site=made.rp_id)
    if found.accepted and Assertion(found).credential_id != made.id:
        among_them = any(each.credential_id == made.id for each in discover(key, made.rp_id))
        skip_unless(among_them, f"The key holds another passkey for {made.rp_id}.")
    key.refuses(found, "a request without an allow list", ERR.NO_CREDENTIALS)


@group.destructive("6.2.2", visible, discovered)
def all_found(key: KeyUnderTest, made: Passkeys, found: list[Assertion]) -> None:
    """A request without an allow list finds each of the RP's passkeys once."""
    same = sorted(each.credential_id for each in found) == sorted(each.id for each in made)
    expect(same, f"The key gave {len(found)} assertions, which are not one for each of {len(made)} passkeys.")


@group.destructive("6.2.2", visible, discovered)
def newest_first(key: KeyUnderTest, made: Passkeys, found: list[Assertion]) -> None:
    """Passkeys come in the reverse order of their creation."""
    ages = [made.index(owner) for owner, _ in _paired(made, found)]
    expect(ages == sorted(ages, reverse=True), f"Counted from the oldest, they came in the order {ages}.")


@group.destructive("6.3", visible, discovered)
def signatures(key: KeyUnderTest, made: Passkeys, found: list[Assertion]) -> None:
    """Each passkey signs the first request's clientDataHash with its own key."""
    for owner, signed in _paired(made, found):
        signed.verify(owner)


@group.destructive("6.2.2", visible, discovered)
def user_ids(key: KeyUnderTest, made: Passkeys, found: list[Assertion]) -> None:
    """Each assertion has its passkey's user ID."""
    for owner, signed in _paired(made, found):
        user_id = signed.members.map(GetAssertionReply.USER).required("id", bytes)
        expect(user_id == owner.user["id"], f"The passkey of {owner.user['name']} has another user ID.")


@group.destructive("6.2.2", UV_OPTIONAL, discovered)
def names_private(key: KeyUnderTest, found: list[Assertion]) -> None:
    """No names are given unless the user was verified."""
    for signed in found:
        leaked = [name for name in _PERSONAL if name in signed.members.values.get(GetAssertionReply.USER, ())]
        expect(not leaked, f"The key gave the user's {' and '.join(leaked)} without verification.")


@group.destructive("6.2.2", WITH_PIN, PIN_FOR_CEREMONIES, passkeys)
def names_when_verified(key: KeyUnderTest, made: Passkeys) -> None:
    """A verified user gets each account's own names, to choose by."""
    found = discover(key, PASSKEY_RP_ID, token=get_token(key, Permission.GET_ASSERTION, PASSKEY_RP_ID))
    for owner, signed in _paired(made, found):
        for name in ("name", "displayName"):
            given = signed.members.map(GetAssertionReply.USER).optional(name, str)
            expect(
                given in (None, owner.user[name]), f"The {name} {owner.user[name]!r} came back as {given!r}."
            )
            if given is None:
                key.observe(f"It gives no {name}.")


@group.destructive("6.3", discovered)
def next_keeps_flags(key: KeyUnderTest, found: list[Assertion]) -> None:
    """Further assertions claim the same RP, presence and verification as the first."""
    claims = {(each.rp_id_hash, each.flags & (Flag.UP | Flag.UV)) for each in found}
    expect(len(claims) == 1, "The RP ID hash, UP or UV changed during the enumeration.")


@group.destructive("6.3", discovered)
def next_has_no_count(key: KeyUnderTest, found: list[Assertion]) -> None:
    """Only the first assertion has numberOfCredentials."""
    counted = any(GetAssertionReply.NUMBER_OF_CREDENTIALS in each.members for each in found[1:])
    expect(not counted, "A reply to getNextAssertion has numberOfCredentials.")


@group.destructive("6.3", visible)
def next_ends(key: KeyUnderTest, _: Passkeys) -> None:
    """getNextAssertion is refused after the last passkey."""
    discover(key, PASSKEY_RP_ID)
    key.refuses(_next(key), "getNextAssertion after the last passkey", ERR.NOT_ALLOWED)


@group.destructive("6.3", SLOW, HID, visible)
def next_expires(key: KeyUnderTest, _: Passkeys) -> None:
    """getNextAssertion is refused after 30 seconds. Over NFC it need not be."""
    sign(key, None, site=PASSKEY_RP_ID)
    key.line.let_pass(_NEXT_WITHIN + 2)
    key.refuses(_next(key), f"getNextAssertion after {_NEXT_WITHIN + 2} s", ERR.NOT_ALLOWED)


@group.destructive("6.3", visible)
def next_follows_latest_request(key: KeyUnderTest, made: Passkeys) -> None:
    """A new request starts the enumeration again, with its own clientDataHash."""
    sign(key, None, site=PASSKEY_RP_ID)
    for owner, signed in _paired(made, discover(key, PASSKEY_RP_ID)):
        signed.verify(owner)


@group.destructive("6.2.2", visible)
def bound_to_rp(key: KeyUnderTest, _: Passkeys) -> None:
    """An RP without passkeys finds none."""
    key.refuses(get(key, None, site=_EMPTY_RP_ID), "a request for an RP without passkeys", ERR.NO_CREDENTIALS)


@group.destructive("6.2.2", visible)
def allow_list_chooses(key: KeyUnderTest, made: Passkeys) -> None:
    """An allow list picks its passkey, and not the newest."""
    sign(key, made[0]).verify(made[0])


@group.destructive("6.1.2", passkeys, touches=1)
def excluded(key: KeyUnderTest, made: Passkeys) -> None:
    """A passkey in the exclude list stops the registration."""
    skip_unless(made[0].protection < UV_REQUIRED, "The key hides every credential from an unverified user.")
    reply = make(key, PASSKEY_RP_ID, touch=True, exclude_list=[descriptor(made[0].id)])
    key.refuses(reply, "a request that excludes its own passkey", ERR.CREDENTIAL_EXCLUDED)


@group.destructive("6.1.2", replaced)
def replaces_same_user(key: KeyUnderTest, pair: Passkeys) -> None:
    """A passkey for the same RP and user ID takes the old one's place."""
    found = discover(key, _REPLACED_RP_ID)
    expect(len(found) == 1, f"The account has {len(found)} passkeys.")
    found[0].verify(pair[1])


@group.destructive("6.1.3", CTAP2_1, replaced)
def replaced_id_is_dead(key: KeyUnderTest, pair: Passkeys) -> None:
    """A replaced passkey no longer signs, even when its ID is given."""
    key.refuses(get(key, pair[0]), "the ID of a replaced passkey", ERR.NO_CREDENTIALS)


@group.destructive("6.1.2", visible, replaced)
def same_user_at_other_rp(key: KeyUnderTest, made: Passkeys, _: Passkeys) -> None:
    """A passkey for the same user ID at another RP replaces nothing."""
    found = [each.credential_id for each in discover(key, PASSKEY_RP_ID)]
    expect(made[0].id in found, "The user's passkey at the first RP is gone.")


@group.destructive("6.1.3", CTAP2_1, replaced, touches=1)
def kept_beside_plain_credential(key: KeyUnderTest, pair: Passkeys) -> None:
    """A credential that is not discoverable does not replace the account's passkey."""
    register(key, _REPLACED_RP_ID, user=pair[1].user)
    sign(key, None, site=_REPLACED_RP_ID).verify(pair[1])


@group.destructive("6.1.3", visible, replugs=1)
def survive_power_cycle(key: KeyUnderTest, made: Passkeys) -> None:
    """Passkeys outlast a loss of power, and an enumeration does not."""
    sign(key, None, site=PASSKEY_RP_ID)
    key.replug()
    key.refuses(_next(key), "getNextAssertion after a power cycle", ERR.NOT_ALLOWED)
    all_found(key, made, discover(key, PASSKEY_RP_ID))


def _next(key: KeyUnderTest) -> Reply:
    return key.send(Command.GET_NEXT_ASSERTION)


def _paired(made: Passkeys, found: list[Assertion]) -> list[tuple[Registration, Assertion]]:
    owners = {each.id: each for each in made}
    expect(
        all(each.credential_id in owners for each in found), "The key named a credential that it never made."
    )
    return [(owners[each.credential_id], each) for each in found]
