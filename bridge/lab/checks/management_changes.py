"""Credential management on passkeys that the lab has made: listing, renaming and deleting them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fido2 import cbor

from bridge.ctap.names import (
    CredentialManagement,
    MakeCredentialReply,
    ManagementParams,
    ManagementReply,
    ManagementSubcommand,
    Permission,
)
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.secrets import Token
from bridge.lab.check import Group, fixture
from bridge.lab.ctap import OTHER_RP_ID, Members, Reply
from bridge.lab.fixtures import PASSKEY_RP_ID, passkeys
from bridge.lab.needs import (
    CTAP2,
    MANAGEMENT,
    MANAGEMENT_2_1,
    MAY_WAIT,
    PASSKEYS,
    PERMISSIONS,
    WITH_PIN,
    extension,
    member,
)
from bridge.lab.outcome import expect, require_feature
from bridge.lab.protocol.admin import count_passkeys, list_passkeys, list_rps, manage, management_token
from bridge.lab.protocol.ceremonies import (
    ABSENT,
    Registration,
    descriptor,
    get,
    new_user,
    register,
    rp_id_hash,
)
from bridge.lab.protocol.client_pin import flipped, forged_token, get_token

KEPT_RP_ID, DELETED_RP_ID = "kept.fido-bridge.invalid", "deleted.fido-bridge.invalid"

group = Group("management", "Credential management", needs=(MAY_WAIT, CTAP2, MANAGEMENT, PASSKEYS))


@dataclass(frozen=True)
class Deleted:
    passkey: Registration
    count_before: int
    count_after: int
    room_before: int
    room_after: int


@fixture("a passkey to manage", WITH_PIN, touches=1)
def kept(key: KeyUnderTest) -> Registration:
    wanted = {"credProtect": 2, "largeBlobKey": True}
    extensions = {name: value for name, value in wanted.items() if name in key.info.extensions}
    return register(key, KEPT_RP_ID, options={"rk": True}, extensions=extensions or ABSENT)


@fixture("a deleted passkey", WITH_PIN, touches=1)
def deleted(key: KeyUnderTest) -> Deleted:
    made = register(key, DELETED_RP_ID, options={"rk": True})
    count, room = count_passkeys(key), _room(key)
    _delete(key, management_token(key), made.id).ok()
    return Deleted(made, count, count_passkeys(key), room, _room(key))


def _room(key: KeyUnderTest) -> int:
    return key.refresh().number("remainingDiscoverableCredentials", 0)


def _entry(key: KeyUnderTest, made: Registration) -> Members:
    listed = list_passkeys(key, made.rp_id)
    expect(made.id in listed, "A passkey that the key made is not listed.")
    return listed[made.id]


def _delete(key: KeyUnderTest, token: Token | None, credential_id: bytes) -> Reply:
    return manage(
        key,
        token,
        ManagementSubcommand.DELETE_CREDENTIAL,
        {ManagementParams.CREDENTIAL_ID: descriptor(credential_id)},
    )


def _update(key: KeyUnderTest, token: Token | None, credential_id: bytes, user: dict[str, Any]) -> Reply:
    return manage(
        key,
        token,
        ManagementSubcommand.UPDATE_USER_INFORMATION,
        {ManagementParams.CREDENTIAL_ID: descriptor(credential_id), ManagementParams.USER: user},
    )


def _rename(key: KeyUnderTest, made: Registration, **names: str) -> Members:
    """The user as it is listed afterwards. The old names return when the check ends."""
    require_feature("name" in _entry(key, made).map(ManagementReply.USER), "The key stores no user names.")
    _update(key, management_token(key), made.id, {"id": made.user["id"], **names}).ok()
    key.defer(lambda: _update(key, management_token(key), made.id, made.user).ok())
    return _entry(key, made).map(ManagementReply.USER)


def _token_for(key: KeyUnderTest, rp_id: str) -> Token:
    return get_token(key, Permission.CREDENTIAL_MANAGEMENT, rp_id)


@group.destructive("6.8.3", WITH_PIN, passkeys, kept)
def lists_each_rp(key: KeyUnderTest, _: list[Registration], __: Registration) -> None:
    """Every RP that has a passkey is listed."""
    listed = {rp.required(ManagementReply.RP_ID_HASH, bytes) for rp in list_rps(key)}
    for rp_id in (PASSKEY_RP_ID, KEPT_RP_ID):
        expect(rp_id_hash(rp_id) in listed, f"{rp_id} has a passkey, and is not listed.")


@group.destructive("6.8.4", WITH_PIN, passkeys)
def lists_each_user(key: KeyUnderTest, made: list[Registration]) -> None:
    """Every passkey of an RP is listed, with its own user."""
    for each in made:
        user_id = _entry(key, each).map(ManagementReply.USER).required("id", bytes)
        expect(user_id == each.user["id"], "A passkey is listed with another user ID.")


@group.destructive("6.8.4", kept)
def lists_public_key(key: KeyUnderTest, made: Registration) -> None:
    """A passkey is listed with the public key that it was registered with."""
    listed = _entry(key, made).required(ManagementReply.PUBLIC_KEY, dict)
    expect(listed == cbor.decode(made.credential.public_key.encoded), "The listed public key is another one.")


@group.destructive("6.8.4", MANAGEMENT_2_1, extension("credProtect"), kept)
def lists_protection(key: KeyUnderTest, made: Registration) -> None:
    """A passkey is listed with its level of credProtect."""
    level, listed = (
        made.extensions.required("credProtect", int),
        _entry(key, made).required(ManagementReply.CRED_PROTECT, int),
    )
    expect(listed == level, f"A passkey of level {level} is listed with level {listed}.")


@group.destructive("6.8.4", MANAGEMENT_2_1, extension("largeBlobKey"), kept)
def lists_large_blob_key(key: KeyUnderTest, made: Registration) -> None:
    """A passkey is listed with its largeBlobKey, without which a platform would discard its blob."""
    listed = _entry(key, made).optional(ManagementReply.LARGE_BLOB_KEY, bytes)
    expect(
        listed == made.members.required(MakeCredentialReply.LARGE_BLOB_KEY, bytes),
        "The passkey's largeBlobKey is not listed.",
    )


@group.destructive("6.8.4", MANAGEMENT_2_1, PERMISSIONS, kept)
def one_rp_lists_its_own(key: KeyUnderTest, made: Registration) -> None:
    """A token for one RP lists that RP's passkeys, and no other's."""
    arguments = {ManagementParams.RP_ID_HASH: rp_id_hash(made.rp_id)}
    manage(key, _token_for(key, made.rp_id), ManagementSubcommand.ENUMERATE_CREDENTIALS_BEGIN, arguments).ok()
    reply = manage(
        key, _token_for(key, OTHER_RP_ID), ManagementSubcommand.ENUMERATE_CREDENTIALS_BEGIN, arguments
    )
    key.refuses(reply, "another RP's token", ERR.PIN_AUTH_INVALID)


@group.destructive("6.8.2", WITH_PIN)
def forged(key: KeyUnderTest) -> None:
    """The pinUvAuthParam is verified."""
    reply = manage(key, forged_token(management_token(key)), ManagementSubcommand.GET_CREDS_METADATA)
    key.refuses(reply, "a wrong pinUvAuthParam", ERR.PIN_AUTH_INVALID)


@group.destructive("6.8.4", kept)
def arguments_are_signed(key: KeyUnderTest, made: Registration) -> None:
    """A pinUvAuthParam for one RP's list does not open another's."""
    signed, sent = ({ManagementParams.RP_ID_HASH: rp_id_hash(rp_id)} for rp_id in (OTHER_RP_ID, made.rp_id))
    reply = manage(
        key,
        management_token(key),
        ManagementSubcommand.ENUMERATE_CREDENTIALS_BEGIN,
        signed,
        {CredentialManagement.SUBCOMMAND_PARAMS: sent},
    )
    key.refuses(reply, "arguments other than those that were signed", ERR.PIN_AUTH_INVALID)


@group.destructive("6.8.5", deleted)
def delete_unlists(key: KeyUnderTest, gone: Deleted) -> None:
    """A deleted passkey is not listed, nor is an RP that has no other."""
    expect(not list_passkeys(key, DELETED_RP_ID), "The deleted passkey is still listed.")
    if gone.passkey.rp_id_hash in {rp.required(ManagementReply.RP_ID_HASH, bytes) for rp in list_rps(key)}:
        key.observe("It still lists an RP whose only passkey was deleted.")


@group.destructive("6.8.5", deleted)
def delete_counts(key: KeyUnderTest, gone: Deleted) -> None:
    """Deleting a passkey lowers the count by one."""
    before, after = gone.count_before, gone.count_after
    expect(after == before - 1, f"The key counted {before} passkeys before a deletion, and {after} after it.")


@group.destructive("6.4", member("remainingDiscoverableCredentials"), deleted)
def delete_makes_room(key: KeyUnderTest, gone: Deleted) -> None:
    """getInfo's estimate of the room for passkeys does not fall when one is deleted."""
    before, after = gone.room_before, gone.room_after
    expect(
        after >= before,
        f"The key had room for {before} passkeys before a deletion, and for {after} after it.",
    )


@group.destructive("6.8.5", deleted)
def deleted_does_not_sign(key: KeyUnderTest, gone: Deleted) -> None:
    """A deleted passkey does not sign, even when its ID is given."""
    key.refuses(get(key, gone.passkey), "the ID of a deleted passkey", ERR.NO_CREDENTIALS)


@group.destructive("6.8.5", WITH_PIN, kept, touches=2)
def delete_keeps_others(key: KeyUnderTest, other: Registration) -> None:
    """Deleting a passkey leaves the RP's newer one, and other RPs', in the list."""
    older, newer = (register(key, f"two.{KEPT_RP_ID}", options={"rk": True}) for _ in range(2))
    _delete(key, management_token(key), older.id).ok()
    for made in (newer, other):
        expect(made.id in list_passkeys(key, made.rp_id), f"A deletion took another passkey of {made.rp_id}.")


@group.destructive("6.8.5", kept)
def delete_unknown(key: KeyUnderTest, made: Registration) -> None:
    """An ID that is one bit off deletes nothing."""
    reply = _delete(key, management_token(key), flipped(made.id))
    key.refuses(reply, "the deletion of an unknown ID", ERR.NO_CREDENTIALS)
    _entry(key, made)


@group.destructive("6.8.5", kept)
def delete_needs_token(key: KeyUnderTest, made: Registration) -> None:
    """Nothing is deleted without the right token."""
    key.refuses(
        _delete(key, None, made.id), "a deletion without a token", ERR.PUAT_REQUIRED, ERR.MISSING_PARAMETER
    )
    reply = _delete(key, forged_token(management_token(key)), made.id)
    key.refuses(reply, "a deletion with a wrong pinUvAuthParam", ERR.PIN_AUTH_INVALID)
    _entry(key, made)


@group.destructive("6.8.5", MANAGEMENT_2_1, PERMISSIONS, kept)
def delete_for_other_rp(key: KeyUnderTest, made: Registration) -> None:
    """A token for one RP deletes no passkey of another."""
    reply = _delete(key, _token_for(key, OTHER_RP_ID), made.id)
    key.refuses(reply, "a deletion with another RP's token", ERR.PIN_AUTH_INVALID)
    _entry(key, made)


@group.destructive("6.8.6", MANAGEMENT_2_1, kept)
def update(key: KeyUnderTest, made: Registration) -> None:
    """updateUserInformation replaces the user's name."""
    name = _rename(key, made, name="renamed", displayName="Renamed").optional("name", str)
    expect(name == "renamed", f"After an update, the user's name is {name!r}.")


@group.destructive("6.8.6", MANAGEMENT_2_1, kept)
def update_removes(key: KeyUnderTest, made: Registration) -> None:
    """A name that an update leaves out is removed."""
    left = _rename(key, made, name="renamed").optional("displayName", str)
    expect(not left, "A displayName that the update left out is still there.")


@group.destructive("6.8.6", MANAGEMENT_2_1, kept)
def update_other_user(key: KeyUnderTest, made: Registration) -> None:
    """An update cannot give a passkey to another user ID."""
    reply = _update(key, management_token(key), made.id, new_user())
    key.refuses(reply, "an update with another user ID", ERR.INVALID_PARAMETER)


@group.destructive("6.8.6", MANAGEMENT_2_1, kept)
def update_unknown(key: KeyUnderTest, made: Registration) -> None:
    """An update for an unknown ID is refused."""
    reply = _update(key, management_token(key), flipped(made.id), made.user)
    key.refuses(reply, "an update of an unknown ID", ERR.NO_CREDENTIALS)


@group.destructive("6.8.6", MANAGEMENT_2_1, kept)
def update_needs_token(key: KeyUnderTest, made: Registration) -> None:
    """Nothing is updated without the right token."""
    key.refuses(_update(key, None, made.id, made.user), "an update without a token", ERR.PUAT_REQUIRED)
    reply = _update(key, forged_token(management_token(key)), made.id, made.user)
    key.refuses(reply, "an update with a wrong pinUvAuthParam", ERR.PIN_AUTH_INVALID)
