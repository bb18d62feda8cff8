"""The fingerprints on a key."""

from __future__ import annotations

from bridge.client.admin import fingerprints
from bridge.client.admin.fingerprints import Fingerprint
from bridge.service.call import Call
from bridge.service.operations.keys.administer import (
    Confirmed,
    KeyReply,
    KeyRequest,
    administer,
    key_operation,
)
from bridge.wire.codec import Binary


class EnrollFingerprint(KeyRequest, kw_only=True):
    name: str | None = None


class RenameFingerprint(KeyRequest, kw_only=True):
    fingerprint_id: Binary
    name: str


class DeleteFingerprint(Confirmed, kw_only=True):
    fingerprint_id: Binary


class FingerprintList(KeyReply, kw_only=True):
    fingerprints: list[Fingerprint]


class FingerprintReply(KeyReply, kw_only=True):
    fingerprint: Fingerprint


@key_operation("fingerprints/list", audit="key.fingerprintsList")
def list_fingerprints(call: Call, request: KeyRequest) -> FingerprintList:
    """List the enrolled fingerprints."""
    device, found = administer(call, request, "list the key's fingerprints", fingerprints.list_fingerprints)
    return FingerprintList(device=device, fingerprints=found)


@key_operation("fingerprints/enroll", audit="key.fingerprintEnroll")
def enroll_fingerprint(call: Call, request: EnrollFingerprint) -> FingerprintReply:
    """Enroll a finger. After each touch a `sample` event has the sensor's `feedback` and the `remaining`."""
    device, fingerprint = administer(
        call, request, "enroll a fingerprint", lambda key: fingerprints.enroll_fingerprint(key, request.name)
    )
    return FingerprintReply(device=device, fingerprint=fingerprint)


@key_operation("fingerprints/rename", audit="key.fingerprintRename")
def rename_fingerprint(call: Call, request: RenameFingerprint) -> FingerprintReply:
    """Rename a fingerprint."""
    device, fingerprint = administer(
        call,
        request,
        "rename a fingerprint",
        lambda key: fingerprints.rename_fingerprint(key, request.fingerprint_id, request.name),
    )
    return FingerprintReply(device=device, fingerprint=fingerprint)


@key_operation("fingerprints/delete", audit="key.fingerprintDelete")
def delete_fingerprint(call: Call, request: DeleteFingerprint) -> FingerprintReply:
    """Delete a fingerprint. It needs `confirm`, the key's ID."""
    device, fingerprint = administer(
        call,
        request,
        "delete a fingerprint",
        lambda key: fingerprints.delete_fingerprint(key, request.fingerprint_id, request.confirm),
    )
    return FingerprintReply(device=device, fingerprint=fingerprint)
