"""Passkeys at the limits: of a user's members, and of the key's store."""

from __future__ import annotations

import os

from bridge.ctap.names import GetAssertionReply
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need
from bridge.lab.ctap import RP_SUFFIX, status_name
from bridge.lab.needs import CTAP2, MAY_WAIT, OVERSIZED, PASSKEYS, UNUSUAL
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.ceremonies import (
    UNPROTECTED,
    Assertion,
    Registration,
    get,
    make,
    new_user,
    register,
    sign,
)

group = Group("passkeys", "Discoverable credentials", (CTAP2, PASSKEYS, MAY_WAIT))

_MOST_TRIED = 65  # One more than the stores of the smaller keys hold.
_ROBOT = Need(
    "Filling the store takes too many touches for a person: see --finger.",
    lambda key: not key.line.slot.needs_person,
    feature=False,
)
_SMALL_STORE = Need(
    f"The key has room for {_MOST_TRIED} passkeys or more.",
    lambda key: key.info.number("remainingDiscoverableCredentials", 0) < _MOST_TRIED,
    feature=False,
)


def _user_id_of(key: KeyUnderTest, made: Registration) -> bytes | None:
    skip_unless(made.protection == UNPROTECTED, "The key hides passkeys from an unverified user.")
    members = sign(key, None, site=made.rp_id, touch=True).members
    user = GetAssertionReply.USER
    return members.map(user).optional("id", bytes) if user in members else None


@group.destructive("WebAuthn §5.4.3", UNUSUAL, touches=2)
def longest_user(key: KeyUnderTest) -> None:
    """A passkey keeps a user ID of 64 bytes, beside names of that length."""
    user = {"id": os.urandom(64), "name": "n" * 64, "displayName": "D" * 64}
    made = register(key, f"longest.fido-bridge{RP_SUFFIX}", user=user, options={"rk": True})
    expect(_user_id_of(key, made) == user["id"], "A user ID of 64 bytes came back changed.")


@group.destructive("6.1", UNUSUAL, touches=2)
def empty_user_id(key: KeyUnderTest) -> None:
    """An empty user ID is refused, or comes back empty or not at all."""
    user = new_user() | {"id": b""}
    reply = make(key, f"nobody.fido-bridge{RP_SUFFIX}", user=user, options={"rk": True}, touch=True)
    if not reply.accepted:
        key.observe(f"It refused an empty user ID with {status_name(reply.status)}.")
        return
    skip_unless(get(key, None, site=Registration(reply).rp_id).accepted, "The key hides the passkey.")
    found = _user_id_of(key, Registration(reply))
    expect(not found, f"An empty user ID came back as {len(found or b'')} bytes.")


@group.destructive("6.1.2", _ROBOT, _SMALL_STORE, OVERSIZED, touches=_MOST_TRIED, spoils=True)
def full_store(key: KeyUnderTest) -> None:
    """A full store refuses another passkey, and keeps those that it has."""
    site = f"full.fido-bridge{RP_SUFFIX}"
    made: list[Registration] = []
    while len(made) < _MOST_TRIED and (reply := make(key, site, options={"rk": True}, touch=True)).accepted:
        made.append(Registration(reply))
    if not made:
        skip_unless(reply.status != ERR.KEY_STORE_FULL, "The earlier checks have filled the store.")
        reply.ok()
    if not reply.accepted:
        key.refuses(reply, f"passkey number {len(made) + 1}", ERR.KEY_STORE_FULL)
    found = get(key, None, site=site)
    skip_unless(found.accepted, "The key hides passkeys from an unverified user.")
    count = Assertion(found).count
    expect(count >= len(made), f"The key made {len(made)} passkeys for one RP, and finds {count}.")
    skip_unless(not reply.accepted, f"The key took {_MOST_TRIED} passkeys, and its store is not full.")
