"""Each extension through getNextAssertion. Some firmware goes wrong only from the third passkey on."""

from __future__ import annotations

import os

from bridge.ctap.names import GetAssertionReply, MakeCredential, MakeCredentialReply
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, fixture
from bridge.lab.ctap import RP_SUFFIX
from bridge.lab.needs import CTAP2, MAY_WAIT, PASSKEYS, extension
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol import hmac_secret
from bridge.lab.protocol.ceremonies import (
    UNPROTECTED,
    Assertion,
    Registration,
    discover,
    expect_extension,
    register_with,
    sign,
)
from bridge.lab.protocol.client_pin import agree

group = Group("passkeys", "Discoverable credentials", (CTAP2, PASSKEYS, MAY_WAIT))

_RP_ID = f"series.fido-bridge{RP_SUFFIX}"
_PASSKEYS = 3
_SECRET, _BLOB, _BLOB_KEY, _PAYMENT = "hmac-secret", "credBlob", "largeBlobKey", "thirdPartyPayment"


@fixture("three passkeys with extensions", touches=_PASSKEYS)
def accounts(key: KeyUnderTest) -> list[Registration]:
    """For one RP, oldest first. Only the second is for payments."""
    made = []
    for number in range(_PASSKEYS):
        wanted = {_SECRET: True, _BLOB: os.urandom(16), _BLOB_KEY: True} | (
            {_PAYMENT: True} if number == 1 else {}
        )
        made.append(register_with(key, wanted, _RP_ID, options={"rk": True}))
    hidden = any(each.protection > UNPROTECTED for each in made)
    skip_unless(not hidden, "The key hides passkeys from an unverified user.")
    return made


def _series(
    key: KeyUnderTest, made: list[Registration], name: str, value: object
) -> list[tuple[str, Registration, Assertion]]:
    """The place of each assertion in the series, its passkey, and the assertion."""
    found = discover(key, _RP_ID, touch=True, extensions={name: value})
    owners = {each.id: each for each in made}
    complete = sorted(each.credential_id for each in found) == sorted(owners)
    skip_unless(complete, "The key did not give one assertion for each passkey.")
    return [
        (f"Assertion {n} of {len(found)}", owners[each.credential_id], each)
        for n, each in enumerate(found, 1)
    ]


@group.destructive("12.5", extension(_SECRET), accounts, touches=2)
def next_hmac_secret(key: KeyUnderTest, made: list[Registration]) -> None:
    """Each assertion of a series has its own passkey's hmac-secret."""
    salt, shared = os.urandom(32), agree(key)
    series = _series(key, made, _SECRET, hmac_secret.salted_input(shared, salt))
    skip_unless(_SECRET in series[0][2].extensions, "The key gave no secret.")
    secrets: list[bytes] = []
    for place, _, signed in series:
        expect(_SECRET in signed.extensions, f"{place} has no hmac-secret.")
        secret = shared.decrypt(signed.extensions.required(_SECRET, bytes))
        expect(secret not in secrets, f"{place} repeats the hmac-secret of an earlier one.")
        secrets.append(secret)
    place, last, _ = series[-1]
    shared = agree(key)
    alone = sign(key, last, touch=True, extensions={_SECRET: hmac_secret.salted_input(shared, salt)})
    same = shared.decrypt(alone.extensions.required(_SECRET, bytes)) == secrets[-1]
    expect(same, f"{place} has another hmac-secret than its passkey gives when its ID is listed.")


@group.destructive("12.2", extension(_BLOB), accounts, touches=1)
def next_cred_blob(key: KeyUnderTest, made: list[Registration]) -> None:
    """Each assertion of a series has its own passkey's credBlob."""
    skip_unless(all(each.extensions.values.get(_BLOB) for each in made), "The key did not store the blobs.")
    for place, owner, signed in _series(key, made, _BLOB, True):
        stored = owner.reply.request[MakeCredential.EXTENSIONS][_BLOB]
        expect(signed.extensions.values.get(_BLOB) == stored, f"{place} lacks its passkey's credBlob.")


@group.destructive("12.3", extension(_BLOB_KEY), accounts, touches=1)
def next_large_blob_key(key: KeyUnderTest, made: list[Registration]) -> None:
    """Each assertion of a series has its own passkey's largeBlobKey."""
    member = MakeCredentialReply.LARGE_BLOB_KEY
    skip_unless(all(member in each.members for each in made), "The key made no largeBlobKey.")
    for place, owner, signed in _series(key, made, _BLOB_KEY, True):
        found = signed.members.values.get(GetAssertionReply.LARGE_BLOB_KEY)
        expect(found == owner.members.values[member], f"{place} lacks its passkey's largeBlobKey.")


@group.destructive("CTAP 2.2 §12.9", extension(_PAYMENT), accounts, touches=1)
def next_third_party_payment(key: KeyUnderTest, made: list[Registration]) -> None:
    """Each assertion of a series says whether its own passkey is for payments."""
    expect_extension(made[1], _PAYMENT)
    for place, owner, signed in _series(key, made, _PAYMENT, True):
        found = signed.extensions.required(_PAYMENT, bool)
        expect(found == (owner is made[1]), f"{place} has thirdPartyPayment {str(found).lower()}.")
