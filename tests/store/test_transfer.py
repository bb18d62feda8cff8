import json
from typing import get_args, get_type_hints

import pytest
from msgspec.structs import replace

from bridge.store import Source, transfer
from bridge.store.queries import write_cursor
from bridge.wire import codec
from bridge.wire.codec import Binary
from bridge.wire.errors import BridgeError
from tests.store.fixture import FIXTURES, USER
from tests.store.samples import RP_ID, refused, usable_credential


@pytest.fixture
def document():
    return json.loads((FIXTURES / "export-v1.json").read_bytes())


def export(store):
    whole, cursor = transfer.export_part(store, None, None)
    while cursor:
        part, cursor = transfer.export_part(store, None, cursor)
        for section, _, record in part.records():
            getattr(whole, section).append(record)
    return whole


def merge(store, **sections):
    return transfer.merge(store, transfer.Registry(format=transfer.FORMAT, version=1, **sections))


def test_export_of_version_1_goes_in_and_comes_out_unchanged(store, document):
    assert transfer.merge(store, transfer.read(document)) == transfer.ImportReport(added_count=3)
    assert transfer.merge(store, transfer.read(document)) == transfer.ImportReport(unchanged_count=3)
    exported = codec.to_json(export(store))
    assert {name: exported[name] for name in document} == document


def test_registry_larger_than_a_part_moves_whole(store, monkeypatch):
    monkeypatch.setattr(transfer, "PART_RECORDS", 2)
    records = [usable_credential(bytes([n])) for n in range(5)]
    assert merge(store, credentials=records).added_count == 5
    assert export(store).credentials == records


def test_import_takes_only_a_higher_counter_or_a_revocation(store):
    ours = usable_credential(sign_count=5, source=Source.SEED)
    store.credentials.add(ours)
    assert (
        merge(store, credentials=[replace(ours, sign_count=4, source=Source.CEREMONY)]).unchanged_count == 1
    )
    later = replace(ours, sign_count=6, revoked_at=ours.created_at)
    assert merge(store, credentials=[replace(later, user_name="mallory")]).updated_count == 1
    assert merge(store, credentials=[ours]).unchanged_count == 1
    assert store.credentials.get(RP_ID, b"one") == later


def test_record_with_another_key_is_a_conflict_and_changes_nothing(store):
    ours = usable_credential()
    store.credentials.add(ours)
    report = merge(store, credentials=[usable_credential(sign_count=99, revoked_at=ours.created_at)])
    [conflict] = report.conflicts
    assert (conflict.section, conflict.rp_id, conflict.id) == ("credentials", RP_ID, "b25l")
    assert "another public key" in conflict.problem
    assert store.credentials.get(RP_ID, b"one") == ours


@pytest.mark.parametrize("ours", [replace(USER, name="someone else"), replace(USER, handle=Binary(b"other"))])
def test_credential_of_a_conflicting_user_is_not_given_to_ours(store, document, ours):
    store.users.add(ours)
    report = transfer.merge(store, transfer.read(document))
    assert [conflict.section for conflict in report.conflicts] == ["users", "credentials"]
    assert store.credentials.count() == 0


def test_credential_from_elsewhere_needs_only_four_members(document):
    full = document["credentials"][0]
    document["credentials"] = [
        {name: full[name] for name in ("rpId", "credentialId", "publicKey", "algorithm")}
    ]
    assert transfer.read(document).credentials[0].source is Source.IMPORT


@pytest.mark.parametrize(
    ("member", "value"),
    [
        ("rpId", ""),
        ("credentialId", "A" * 1400),
        ("credentialId", "***"),
        ("publicKey", "AAAA"),
        ("algorithm", -8),
        ("signCount", -1),
        ("signCount", 2**32),
        ("aaguid", "unknown"),
        ("source", "elsewhere"),
        ("createdAt", "2026-01-01T00:00:00"),
        ("createdAt", "9999-12-31T23:59:59-12:00"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_record_is_named(document, member, value):
    document["credentials"][0][member] = value
    with pytest.raises(BridgeError, match=rf"credentials\[0\].*{member}") as caught:
        transfer.read(document)
    assert caught.value.status == 400


def test_user_name_that_could_not_sign_in_is_refused(document):
    document["users"][0]["name"] = "zoe\u0308"
    with refused("invalid_export"):
        transfer.read(document)


def test_other_files_and_later_versions_are_refused_as_such(document):
    for other in ([], {"credentials": []}, document | {"version": 2, "users": "of a new shape"}):
        with refused("invalid_export"):
            transfer.read(other)


def test_every_stored_field_can_be_imported():
    stored, given = (get_type_hints(kind) for kind in (transfer.Registry, transfer.Import))
    for section in stored.keys() - {"format", "version"}:
        fields = (get_args(hints[section])[0].__struct_encode_fields__ for hints in (stored, given))
        assert next(fields) == next(fields)


def test_a_revocation_outlives_its_credential_and_moves_with_an_export(store):
    ours = usable_credential()
    store.credentials.add(ours)
    store.credentials.revoke(RP_ID, b"one")
    store.credentials.delete(RP_ID, b"one")
    assert (store.credentials.add(ours), store.credentials.count()) == (False, 0)
    [revocation] = transfer.read(codec.to_json(export(store))).revocations

    store.credentials.add(usable_credential(b"two"))
    report = merge(store, credentials=[ours], revocations=[replace(revocation, credential_id=Binary(b"two"))])
    assert (report.added_count, report.updated_count) == (1, 1)
    assert [each.revoked for each in store.credentials.page().items] == [True, True]


def test_a_credential_that_was_never_revoked_and_a_preset_can_come_back(store):
    for record in (usable_credential(), usable_credential(b"preset", source=Source.SEED)):
        store.credentials.add(record)
        store.credentials.revoke(RP_ID, b"preset")
        store.credentials.delete(RP_ID, record.credential_id)
        assert store.credentials.add(record)


def test_parts_are_bounded_by_size_too(store, monkeypatch):
    records = [usable_credential(bytes([n]), model="m" * 1000) for n in range(5)]
    merge(store, credentials=records)
    monkeypatch.setattr(transfer, "PART_BYTES", 3500)
    assert export(store).credentials == records
    assert [len(part.credentials) for part in transfer.split(export(store))] == [2, 2, 1]
    assert len(transfer.export_part(store, None, write_cursor((2, None)))[0].credentials) == 2
