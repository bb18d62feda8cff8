"""Which logins merging a backup would add to a registry. It follows the rules of `transfer.merge`."""

from __future__ import annotations

from typing import NamedTuple

from msgspec.structs import replace

from bridge.enroll.fleet import assess
from bridge.store import Credential, Source
from bridge.store.records import now
from bridge.store.transfer import Registry


class Login(NamedTuple):
    user: str
    rp_id: str
    key: str
    credential_id: bytes


def added_logins(present: Registry, backup: Registry) -> list[Login]:
    before = {*_logins(present)}
    return [login for login in _logins(backup, present) if login not in before]


def _logins(*registries: Registry) -> list[Login]:
    """Of records with one ID the last counts, but a revocation counts wherever it stands."""
    enrollments = {each.id: each for registry in registries for each in registry.enrollments}
    stored: dict[tuple[str, bytes], Credential] = {
        (each.rp_id, each.credential_id): each for registry in registries for each in registry.credentials
    }
    for registry in registries:
        revoked = [(each.rp_id, each.credential_id) for each in registry.credentials if each.revoked]
        for identity in (*revoked, *((each.rp_id, each.credential_id) for each in registry.revocations)):
            if identity in stored:
                stored[identity] = replace(stored[identity], revoked_at=now())
    logins = [
        Login(
            record.user,
            record.rp_id,
            _key(record.model or each.key.name, record.serial),
            record.credential_id,
        )
        for each in enrollments.values()
        for record in assess(each, lambda *identity: stored.get(identity)).live
    ]
    return logins + [
        Login(each.user_name or "", each.rp_id, each.model or "unknown", each.credential_id)
        for each in stored.values()
        if each.source is Source.RELYING_PARTY and not each.revoked
    ]


def _key(model: str, serial: str | None) -> str:
    return f"{model}, serial {serial}" if serial else model
