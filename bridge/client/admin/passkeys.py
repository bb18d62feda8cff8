"""The discoverable credentials on a key (CTAP 6.8, and its preview in 2.1-PRE)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from fido2.ctap2.blob import LargeBlobs
from fido2.ctap2.credman import CredentialManagement
from fido2.webauthn import (
    PublicKeyCredentialDescriptor,
    PublicKeyCredentialType,
    PublicKeyCredentialUserEntity,
)
from msgspec.structs import replace

from bridge.client.admin.checks import require_confirmation, require_fit, require_support
from bridge.client.admin.reasons import UNKNOWN_PASSKEY
from bridge.client.options import MAX_NAME_BYTES
from bridge.client.pin_uv.tokens import obtain_token
from bridge.client.session import Session
from bridge.ctap.names import ManagementReply, Permission
from bridge.ctap.replies import member
from bridge.verify import base64url
from bridge.wire.codec import Binary, Message

_COSE_ALG = 3


class Passkey(Message, kw_only=True):
    """What the key says it holds. Nothing signs this."""

    credential_id: Binary
    rp_id: str | None  # A key may have shortened it. The hash is always of the whole.
    rp_id_hash: Binary
    user_id: Binary
    user_name: str | None
    display_name: str | None
    algorithm: int | None
    cred_protect: int | None
    supports_large_blob: bool


class Passkeys(Message, kw_only=True):
    passkeys: list[Passkey]
    remaining: int  # The key's estimate of how many more would fit.


@dataclass(frozen=True, slots=True)
class Entry:
    passkey: Passkey
    large_blob_key: bytes | None = field(repr=False)


class PasskeyManager:
    """A key's passkeys, for as long as the session holds the key and the token lasts."""

    def __init__(self, session: Session, *, write_blobs: bool = False) -> None:
        require_support(session, CredentialManagement.is_supported(session.info), "managing passkeys")
        permissions = Permission.CREDENTIAL_MANAGEMENT
        if write_blobs:
            permissions |= Permission.LARGE_BLOB_WRITE
        self._session = session
        self._token = obtain_token(session, permissions)
        self.manager = CredentialManagement(session.ctap, self._token.protocol, self._token.value)

    @property
    def blobs(self) -> LargeBlobs:
        return LargeBlobs(self._session.ctap, self._token.protocol, self._token.value)

    def entries(self) -> Iterator[Entry]:
        # Any other command ends an enumeration, so `fido2` reads each list whole before we go on.
        for site in self.manager.enumerate_rps():
            for found in self.manager.enumerate_creds(member(site, ManagementReply.RP_ID_HASH, bytes)):
                yield Entry(_passkey(site, found), _optional(found, ManagementReply.LARGE_BLOB_KEY, bytes))

    def find(self, credential_id: bytes) -> Entry:
        for entry in self.entries():
            if entry.passkey.credential_id == credential_id:
                return entry
        raise self._session.error(
            UNKNOWN_PASSKEY, "holds no such passkey. See `fido-bridge key passkeys list`."
        )


def list_passkeys(session: Session) -> Passkeys:
    passkeys = PasskeyManager(session)
    counts = passkeys.manager.get_metadata()
    entries = passkeys.entries() if member(counts, ManagementReply.EXISTING, int) else iter(())
    return Passkeys(
        passkeys=sorted(
            (entry.passkey for entry in entries), key=lambda p: (p.rp_id or "", p.user_name or "")
        ),
        remaining=member(counts, ManagementReply.REMAINING, int),
    )


def rename_passkey(
    session: Session, credential_id: bytes, name: str | None, display_name: str | None
) -> Passkey:
    """A name that is None stays as it is; an empty one is removed."""
    require_support(session, CredentialManagement.is_update_supported(session.info), "renaming passkeys")
    for text in filter(None, (name, display_name)):
        require_fit(session, text, MAX_NAME_BYTES)
    passkeys = PasskeyManager(session)
    old = passkeys.find(credential_id).passkey
    # The key drops whichever name is not sent.
    new = replace(
        old,
        user_name=(old.user_name if name is None else name) or None,
        display_name=(old.display_name if display_name is None else display_name) or None,
    )
    user = PublicKeyCredentialUserEntity(
        id=bytes(new.user_id), name=new.user_name, display_name=new.display_name
    )
    passkeys.manager.update_user_info(_descriptor(credential_id), user)
    return new


def delete_passkey(session: Session, credential_id: bytes, confirm: str | None) -> Passkey:
    """Its large blob goes too: nothing could read it again."""
    require_support(session, CredentialManagement.is_supported(session.info), "managing passkeys")
    action = f"delete the passkey {base64url.encode(credential_id)[:16]}… for good"
    require_confirmation(session.device, confirm, action)
    has_blobs = LargeBlobs.is_supported(session.info)
    passkeys = PasskeyManager(session, write_blobs=has_blobs)
    entry = passkeys.find(credential_id)
    passkeys.manager.delete_cred(_descriptor(credential_id))
    if has_blobs and entry.large_blob_key:
        passkeys.blobs.delete_blob(entry.large_blob_key)
    session.refresh()
    return entry.passkey


def _passkey(site: Mapping[int, Any], found: Mapping[int, Any]) -> Passkey:
    user = member(found, ManagementReply.USER, dict)
    return Passkey(
        credential_id=Binary(member(member(found, ManagementReply.CREDENTIAL_ID, dict), "id", bytes)),
        rp_id=_optional(member(site, ManagementReply.RP, dict), "id", str),
        rp_id_hash=Binary(member(site, ManagementReply.RP_ID_HASH, bytes)),
        user_id=Binary(member(user, "id", bytes)),
        user_name=_optional(user, "name", str),
        display_name=_optional(user, "displayName", str),
        algorithm=_optional(_optional(found, ManagementReply.PUBLIC_KEY, dict) or {}, _COSE_ALG, int),
        cred_protect=_optional(found, ManagementReply.CRED_PROTECT, int),
        supports_large_blob=ManagementReply.LARGE_BLOB_KEY in found,
    )


def _optional(reply: Mapping[Any, Any], key: int | str, kind: type) -> Any:
    """One odd member must not hide a passkey, or keep it from being deleted."""
    value = reply.get(key)
    return value if isinstance(value, kind) else None


def _descriptor(credential_id: bytes) -> PublicKeyCredentialDescriptor:
    return PublicKeyCredentialDescriptor(type=PublicKeyCredentialType.PUBLIC_KEY, id=bytes(credential_id))
