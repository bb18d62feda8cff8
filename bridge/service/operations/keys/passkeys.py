"""The passkeys on a key, and their large blobs."""

from __future__ import annotations

from msgspec.structs import asdict

from bridge.client.admin import large_blobs, passkeys
from bridge.service.call import Call
from bridge.service.devices import UsedDevice
from bridge.service.operations.keys.administer import (
    Confirmed,
    KeyReply,
    KeyRequest,
    administer,
    key_operation,
)
from bridge.wire.codec import Binary
from bridge.wire.errors import INVALID_REQUEST


class PasskeyRequest(KeyRequest, kw_only=True):
    credential_id: Binary


class RenameRequest(PasskeyRequest, kw_only=True):
    user_name: str | None = None
    display_name: str | None = None


class DeleteRequest(Confirmed, kw_only=True):
    credential_id: Binary


class WriteRequest(Confirmed, kw_only=True):
    credential_id: Binary
    blob: Binary


class PasskeyList(passkeys.Passkeys, kw_only=True):
    device: UsedDevice


class PasskeyReply(KeyReply, kw_only=True):
    passkey: passkeys.Passkey


class BlobList(large_blobs.Blobs, kw_only=True):
    device: UsedDevice


class BlobReply(KeyReply, kw_only=True):
    blob: Binary


class Pruned(KeyReply, kw_only=True):
    deleted_count: int


@key_operation("passkeys/list", audit="key.passkeysList")
def list_passkeys(call: Call, request: KeyRequest) -> PasskeyList:
    """List the key's passkeys for every site, and the room left."""
    device, found = administer(call, request, "list the key's passkeys", passkeys.list_passkeys)
    return PasskeyList(device=device, **asdict(found))


@key_operation("passkeys/rename", audit="key.passkeyRename")
def rename_passkey(call: Call, request: RenameRequest) -> PasskeyReply:
    """Change a passkey's `userName` or `displayName`. An empty name removes it."""
    call.audit.credential_id = request.credential_id
    names = request.user_name, request.display_name
    if names == (None, None):
        raise INVALID_REQUEST("Give `userName`, `displayName` or both.", member="userName")
    device, passkey = administer(
        call,
        request,
        "rename a passkey",
        lambda key: passkeys.rename_passkey(key, request.credential_id, *names),
    )
    call.audit.rp_id, call.audit.key_answered = passkey.rp_id, True
    return PasskeyReply(device=device, passkey=passkey)


@key_operation("passkeys/delete", audit="key.passkeyDelete")
def delete_passkey(call: Call, request: DeleteRequest) -> PasskeyReply:
    """Delete a passkey and its large blob. It needs `confirm`, the key's ID."""
    call.audit.credential_id = target = request.credential_id
    device, passkey = administer(
        call, request, "delete a passkey", lambda key: passkeys.delete_passkey(key, target, request.confirm)
    )
    call.audit.rp_id, call.audit.key_answered = passkey.rp_id, True
    return PasskeyReply(device=device, passkey=passkey)


@key_operation("large-blobs/list", audit="key.largeBlobsList")
def list_large_blobs(call: Call, request: KeyRequest) -> BlobList:
    """List the passkeys that can have a large blob, the size of each blob, and the room used."""
    device, found = administer(call, request, "list the key's large blobs", large_blobs.list_blobs)
    return BlobList(device=device, **asdict(found))


@key_operation("large-blobs/read", audit="key.largeBlobRead")
def read_large_blob(call: Call, request: PasskeyRequest) -> BlobReply:
    """Read a passkey's large blob."""
    call.audit.credential_id = target = request.credential_id
    device, blob = administer(
        call, request, "read a large blob", lambda key: large_blobs.read_blob(key, target)
    )
    return BlobReply(device=device, blob=Binary(blob))


@key_operation("large-blobs/write", audit="key.largeBlobWrite")
def write_large_blob(call: Call, request: WriteRequest) -> KeyReply:
    """Write a passkey's large blob. Replacing one needs `confirm`, the key's ID."""
    call.audit.credential_id = target = request.credential_id
    device, _ = administer(
        call,
        request,
        "write a large blob",
        lambda key: large_blobs.write_blob(key, target, request.blob, request.confirm),
    )
    return KeyReply(device=device)


@key_operation("large-blobs/delete", audit="key.largeBlobDelete")
def delete_large_blob(call: Call, request: DeleteRequest) -> KeyReply:
    """Delete a passkey's large blob. It needs `confirm`, the key's ID."""
    call.audit.credential_id = target = request.credential_id
    device, _ = administer(
        call,
        request,
        "delete a large blob",
        lambda key: large_blobs.delete_blob(key, target, request.confirm),
    )
    return KeyReply(device=device)


@key_operation("large-blobs/prune", audit="key.largeBlobsPrune")
def prune_large_blobs(call: Call, request: Confirmed) -> Pruned:
    """Delete the large blobs that belong to no passkey on the key. It needs `confirm`, the key's ID."""
    device, count = administer(
        call, request, "delete unused large blobs", lambda key: large_blobs.prune_blobs(key, request.confirm)
    )
    return Pruned(device=device, deleted_count=count)
