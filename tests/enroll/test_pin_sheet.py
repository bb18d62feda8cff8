import csv
import re

import pytest

from bridge.cli.enroll.pin_sheet import PinSheet, Slip
from bridge.enroll.reasons import PIN_SHEET_FAILED
from bridge.virtual.authenticator import Authenticator, profiles
from bridge.virtual.authenticator.state import short_hash


@pytest.fixture
def enroll(cli, station):
    station.configure(pin={"initial": "generate"})
    return lambda key, sheet: cli(
        "enroll", "--profile", "staff", "--device", key.info.id, "--pin-sheet", sheet
    )


def rows(sheet):
    return [*csv.DictReader(sheet.read_text("utf-8-sig").splitlines())]


def test_each_pin_is_added_with_its_owner_and_is_nowhere_else(daemon, enroll, tmp_path):
    sheet = tmp_path / "pins.csv"
    sheet.touch(0o644)
    keys = [daemon.plug(), daemon.plug(Authenticator(profiles.CTAP_2_1.with_options(alwaysUv=True)))]
    said = "".join(enroll(key, sheet).output for key in keys)
    assert ([row["user"] for row in rows(sheet)], sheet.stat().st_mode & 0o777) == (["alice", "bob"], 0o600)
    stored = b"".join(path.read_bytes() for path in daemon.bridge.state_dir.glob("*.*"))
    for key, row in zip(keys, rows(sheet), strict=True):
        assert key.authenticator.state.pin.verifier == short_hash(row["pin"].encode())
        assert (row["pin"] in said, row["pin"].encode() in stored) == (False, False)


def test_a_pin_that_cannot_be_written_is_not_set(daemon, enroll, tmp_path, monkeypatch):
    def fail(*_):
        raise PIN_SHEET_FAILED("The disk is full.")

    monkeypatch.setattr(PinSheet, "add", fail)
    result = enroll(key := daemon.plug(), tmp_path / "pins.csv")
    assert (result.exit_code, "disk is full" in result.stderr, key.authenticator.state.pin) == (1, True, None)


@pytest.mark.parametrize("name", ["pins.txt", "absent/pins.csv", "staff/people.csv", "link.csv"])
def test_a_bad_place_for_the_sheet_touches_neither_key_nor_file(daemon, enroll, station, tmp_path, name):
    (tmp_path / "link.csv").symlink_to(station.folder / "new")
    key, files = daemon.plug(), station.files()
    assert enroll(key, tmp_path / name).exit_code != 0
    assert (key.authenticator.commands, station.files()) == ([], files)


def test_what_a_key_says_of_itself_stays_text(tmp_path):
    slip = Slip.now("<b>ann", "=1+1", "<script>", "1-2", "12345678")
    for name in ("pins.html", "pins.csv"):
        PinSheet(tmp_path / name).add(slip)
    page = (tmp_path / "pins.html").read_text()
    assert re.search(r"(?s)&lt;b&gt;ann.*&lt;script&gt;, serial number =1\+1.*12345678", page)
    assert rows(tmp_path / "pins.csv")[0]["serial"] == "'=1+1"
