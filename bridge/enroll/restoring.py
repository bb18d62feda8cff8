"""Which logins merging a backup would add to a registry, found by merging both into a scratch store."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from bridge.enroll.fleet import read_entries
from bridge.store import Source, Store, transfer
from bridge.store.transfer import Registry


class Login(NamedTuple):
    user: str
    rp_id: str
    key: str
    credential_id: bytes


def added_logins(present: Registry, backup: Registry) -> list[Login]:
    with tempfile.TemporaryDirectory() as folder, Store.open(Path(folder)) as scratch:
        transfer.merge(scratch, replace(present, attestations=[]))
        before = {*_logins(scratch, backup)}
        transfer.merge(scratch, replace(backup, attestations=[]))
        return [login for login in _logins(scratch, backup) if login not in before]


def _logins(store: Store, backup: Registry) -> list[Login]:
    """Those of all enrolled keys, and of the relying party's credentials that `backup` names."""
    logins = [
        Login(x.user, x.rp_id, _key(x.model or entry.enrollment.key.name, x.serial), x.credential_id)
        for entry in read_entries(store)
        for x in entry.live
    ]
    named = (store.credentials.get(each.rp_id, each.credential_id) for each in backup.credentials)
    return logins + [
        Login(each.user_name or "", each.rp_id, each.model or "unknown", each.credential_id)
        for each in named
        if each and each.source is Source.RELYING_PARTY and not each.revoked
    ]


def _key(model: str, serial: str | None) -> str:
    return f"{model}, serial {serial}" if serial else model
