from datetime import UTC, datetime

import pytest

from bridge.trust.anchors import Anchor, Anchors
from bridge.wire.errors import BridgeError
from tests.trust.samples import OTHER_ROOT, ROOT, ours


@pytest.fixture
def anchors(tmp_path):
    return Anchors(tmp_path / "anchors")


def test_change_by_another_process_counts_at_once(anchors, tmp_path):
    other = Anchors(tmp_path / "anchors")
    assert anchors.all() == []
    other.add([ours(ROOT)])
    assert [anchor.name for anchor in anchors.all()] == ["Vendor root"]
    other.add([ours(ROOT)], "Renamed")
    assert [anchor.name for anchor in anchors.all()] == ["Renamed"]
    other.remove("Renamed")
    assert anchors.all() == []


@pytest.mark.parametrize(
    "reference",
    [ours(ROOT).id, ours(ROOT).fingerprint, bytes.fromhex(ours(ROOT).fingerprint).hex(":").upper()],
    ids=["id", "fingerprint", "as openssl prints it"],
)
def test_anchor_is_removed_by_id_or_fingerprint(anchors, reference):
    anchors.add([ours(ROOT), ours(OTHER_ROOT)])
    anchors.remove(reference)
    assert [anchor.name for anchor in anchors.all()] == ["Other root"]


@pytest.mark.parametrize(("reference", "code"), [("Ours", "ambiguous_anchor"), ("../x", "unknown_anchor")])
def test_unclear_reference_removes_nothing(anchors, reference, code):
    anchors.add([ours(ROOT), ours(OTHER_ROOT)], "Ours")
    with pytest.raises(BridgeError) as refusal:
        anchors.remove(reference)
    assert (refusal.value.reason.code, len(anchors.all())) == (code, 2)


def test_damaged_file_costs_only_its_own_anchor(anchors, tmp_path, caplog):
    anchors.add([ours(ROOT), ours(OTHER_ROOT)])
    (tmp_path / "anchors" / f"{ours(ROOT).fingerprint}.json").write_text("{")
    assert [anchor.name for anchor in anchors.all()] == ["Other root"]
    assert ours(ROOT).fingerprint in caplog.text


def test_unwritable_folder_is_a_named_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(BridgeError) as refusal:
        Anchors(tmp_path / "file" / "anchors").add([ours(ROOT)])
    assert refusal.value.reason.code == "trust_storage_failed"


@pytest.mark.parametrize(("year", "status"), [(2010, "not_yet_valid"), (2030, "valid"), (2101, "expired")])
def test_summary_gives_the_status_at_a_time(year, status):
    assert Anchor(ours(ROOT), "operator").summary(datetime(year, 1, 1, tzinfo=UTC)).status == status
