"""Listing the presets, and loading them into the store."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import Any, TypeVar
from uuid import UUID

from bridge.service.access import records
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.service.operations.webauthn.attestations import record_of
from bridge.store import Attestation, Credential, Source
from bridge.verify import base64url
from bridge.virtual.attest.presets import PRESETS, RP_ID, Preset
from bridge.virtual.attest.registration import NO_AAGUID
from bridge.virtual.authdata import FlagBits
from bridge.wire.codec import Binary, Message
from bridge.wire.errors import INVALID_REQUEST

T = TypeVar("T")


class PresetSummary(Message, kw_only=True):
    id: str
    description: str
    format: str
    algorithm: int
    key_type: str
    anchor: str | None
    credential_id: Binary
    evaluate: dict[str, Any]  # A request for /fido2/evaluate, in either mode, and /fido2/replay.
    attest_replay: dict[str, Any]  # A request for /webauthn/attest/replay.


class PresetList(Message, kw_only=True):
    presets: list[PresetSummary]


class Seeded(Message, kw_only=True):
    added_count: int
    added_ids: list[str]
    store_size: int | None  # All records of this kind; None for a caller that may not see them all.


@operation("GET", "/fido2/presets", grant=Grant.ANY, audit=None)
def list_presets(call: Call) -> PresetList:
    """List the presets, each with a sample assertion and its registration as ready requests."""
    return PresetList(presets=[*map(_summary, PRESETS)])


@operation("POST", "/fido2/seed", grant=Grant.REGISTRY, audit="fido2.seed")
def seed(call: Call) -> Seeded:
    """Store each preset's credential, unless it is there. A seeded credential never signs a user in."""
    credentials = call.bridge.store.credentials
    return _seed(call, "credentials", _credential, credentials.add, credentials.count)


@operation("POST", "/webauthn/attestations/seed", grant=Grant.REGISTRY, audit="fido2.seed")
def seed_attestations(call: Call) -> Seeded:
    """Store each preset's attestation, unless it is there. Its test anchor does not become trusted."""
    stored = call.bridge.store.attestations
    return _seed(call, "attestations", _attestation, stored.add, stored.count)


def find_preset(preset_id: str) -> Preset:
    if preset := next((each for each in PRESETS if each.id == preset_id), None):
        return preset
    known = ", ".join(each.id for each in PRESETS)
    raise INVALID_REQUEST(f"`presetId`: there is no such preset. Use one of {known}.", member="presetId")


def _seed(
    call: Call, kind: str, make: Callable[[Preset], T], add: Callable[[T], bool], count: Callable[[], int]
) -> Seeded:
    ids = "\n".join(sorted(preset.id for preset in PRESETS))
    ids_hash = base64url.encode(hashlib.sha256(ids.encode()).digest())
    call.audit.rp_id = RP_ID
    call.audit.fields.update(kind=kind, addedCount=0, presetIdsHash=ids_hash, storeSize=None)
    records.require_may_add(call.grants, RP_ID)
    made = {preset.id: make(preset) for preset in PRESETS}  # Slow, so not inside the transaction.
    with call.bridge.store.transaction():
        added = [preset_id for preset_id, record in made.items() if add(record)]
        size = count()
    call.audit.fields.update(addedCount=len(added), storeSize=size)
    return Seeded(added_count=len(added), added_ids=added, store_size=size if call.grants.sees_all else None)


def _summary(preset: Preset) -> PresetSummary:
    return PresetSummary(
        id=preset.id,
        description=preset.description,
        format=preset.format,
        algorithm=int(preset.algorithm),
        key_type=preset.algorithm.label,
        anchor=preset.anchor,
        credential_id=Binary(preset.generated.registration.credential.id),
        evaluate=preset.evaluate_request(),
        attest_replay=preset.attest_replay_request(),
    )


def _attestation(preset: Preset) -> Attestation:
    return record_of(preset.id, preset.generated, Source.SEED)


def _credential(preset: Preset) -> Credential:
    generated = preset.generated
    credential = generated.registration.credential
    return Credential(
        rp_id=RP_ID,
        credential_id=Binary(credential.id),
        public_key=Binary(credential.key.cose_bytes()),
        algorithm=int(preset.algorithm),
        source=Source.SEED,
        user_verified=FlagBits.UV in generated.recipe.flags,
        aaguid=None if credential.aaguid == NO_AAGUID else str(UUID(bytes=credential.aaguid)),
        transports=list(generated.transports),
        format=preset.format,
        trust="unanchored" if preset.anchor else "self",
        user_name=preset.id,
        virtual=True,
        sample=preset.evaluate_request(),
    )
