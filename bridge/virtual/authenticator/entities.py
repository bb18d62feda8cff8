"""WebAuthn's dictionaries as they appear in commands: users, relying parties and credential descriptors."""

from __future__ import annotations

from typing import Any

from fido2.ctap import CtapError

from bridge.ctap.names import PUBLIC_KEY
from bridge.ctap.status import ERR
from bridge.virtual.authenticator.encoding import Members, RawText
from bridge.virtual.authenticator.key import U2F_ONLY_MARK, VirtualKey
from bridge.virtual.authenticator.quirks import Quirk
from bridge.virtual.authenticator.state import CredentialSource, PasskeyEntities
from bridge.wire.codec import Binary

MAX_USER_ID_BYTES = 64
MAX_NAME_BYTES = 64
MAX_CREDENTIAL_ID_BYTES = 1023


def read_account(key: VirtualKey, rp: Members, user: Members) -> PasskeyEntities:
    for entity in (rp, user):
        entity.optional("icon", str)  # Obsolete and never stored, but it still has a type.
    account = PasskeyEntities(
        rp_id=rp.required("id", str),
        rp_name=read_name(key, rp, "name"),
        user_id=Binary(user.required("id", bytes)),
        name=read_name(key, user, "name"),
        display_name=read_name(key, user, "displayName"),
    )
    if len(account.user_id) > MAX_USER_ID_BYTES:
        raise CtapError(ERR.INVALID_LENGTH)
    return account


def read_name(key: VirtualKey, entity: Members, member: str) -> str | None:
    name = entity.optional(member, str)
    if name is None or Quirk.CUTS_NAMES in key.quirks:
        return name  # That key cuts it on the way out: the state holds only valid text.
    return name.encode()[:MAX_NAME_BYTES].decode(errors="ignore")


def read_credential_id(descriptor: Members) -> bytes | None:
    """None for a type of credential that we do not know."""
    credential_id = descriptor.required("id", bytes)
    descriptor.array("transports", str)
    return credential_id if descriptor.required("type", str) == PUBLIC_KEY else None


def read_credential_list(key: VirtualKey, parameters: Members, member: int) -> list[bytes] | None:
    """The IDs in an allow or exclude list; None if the list is absent or empty."""
    descriptors = parameters.array(member, dict)
    if not descriptors:
        return None
    found = [read_credential_id(Members(descriptor)) for descriptor in descriptors]
    ids = [credential_id for credential_id in found if credential_id is not None]
    if len(descriptors) > key.profile.limit("maxCredentialCountInList", len(descriptors)):
        raise CtapError(ERR.LIMIT_EXCEEDED)
    # Most keys just find that an over-long ID is not theirs.
    longest = key.profile.limit("maxCredentialIdLength", MAX_CREDENTIAL_ID_BYTES)
    if Quirk.SHORT_LISTS in key.quirks and any(len(credential_id) > longest for credential_id in ids):
        raise CtapError(ERR.LIMIT_EXCEEDED)
    if Quirk.SEPARATE_U2F_CREDENTIALS in key.quirks:
        return [credential_id for credential_id in ids if not credential_id.startswith(U2F_ONLY_MARK)]
    return ids


def descriptor(credential: CredentialSource) -> dict[str, Any]:
    return {"id": bytes(credential.id), "type": PUBLIC_KEY}


def user_entity(account: PasskeyEntities, *, with_names: bool) -> dict[str, Any]:
    names = _names(name=account.name, displayName=account.display_name) if with_names else {}
    return {"id": bytes(account.user_id), **names}


def rp_entity(account: PasskeyEntities) -> dict[str, Any]:
    return {"id": account.rp_id, **_names(name=account.rp_name)}


def _names(**names: str | None) -> dict[str, RawText]:
    return {
        member: RawText(name.encode()[:MAX_NAME_BYTES]) for member, name in names.items() if name is not None
    }
