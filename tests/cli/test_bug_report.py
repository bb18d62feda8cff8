import dataclasses
import json
from importlib.metadata import version
from pathlib import Path

import pytest

from bridge.sdk import BridgeError
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import Card, HidQuirk
from tests.rigs.daemon import creation_options
from tests.rigs.pcscd import READERS


@pytest.fixture
def report(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(*options):
        result = cli("doctor", "--report", *options)
        (file,) = tmp_path.glob("fido-bridge-report-*.json")
        assert file.name in result.stderr
        return json.loads(file.read_text())

    return write


def get_info(key):
    return next(each["reply"] for each in key["exchanges"] if each["command"] == "getInfo")


def test_it_has_the_versions_and_each_keys_get_info_or_problem(report, daemon):
    daemon.plug(Authenticator(pin="805214"))
    daemon.plug(nfc=True)
    daemon.plug(quirks=[HidQuirk.NO_PERMISSION])
    written = report()
    assert written["versions"]["fido-bridge"] == written["daemon"] == version("fido-bridge")
    assert written["versions"]["libraries"]["fido2"] == version("fido2")
    usable = [key for key in written["keys"] if not key["error"]]
    assert sorted(get_info(key)["options"]["clientPin"] for key in usable) == [False, True]
    assert [key["error"] for key in written["keys"] if key["error"]] == ["permission_denied"]
    assert {"check": "keys", "status": "fail", "code": "permission_denied"} in written["checks"]


def test_it_has_the_recent_errors_but_no_secret_name_site_or_serial_number(report, daemon, tmp_path):
    key, card = daemon.plug(Authenticator(pin="805214")), daemon.plug(nfc=True)
    key.info = dataclasses.replace(key.info, name="Acme Key SN7733", serial="SN7733")
    card.info = dataclasses.replace(card.info, name="Key on Acme Reader [PICC] (SN9911) 00 00")
    key.replug()
    card.replug()
    origin, options = (
        "https://payroll.example",
        creation_options(authenticatorSelection={"userVerification": "required"}),
    )
    made = daemon.client.create(origin, options, device=key.info.id, on_pin=lambda _: "805214")
    with pytest.raises(BridgeError) as refused:
        daemon.client.create(origin, creation_options(rp={"id": "bank.example", "name": "Bank"}))
    profiles = daemon.bridge.config.profiles
    profiles.mkdir()
    (profiles / "night-shift.yaml").write_text("user: [")

    written = report()
    (error,) = written["recentErrors"]
    assert (error["event"], error["reasonCode"]) == ("credentials.create", refused.value.reason_code)
    assert {key["name"] for key in written["keys"]} == {"Acme Key", "Key on Acme Reader [PICC] 00 00"}
    private = ("805214", "alice", ".example", "SN7733", "SN9911", "night-shift", made["credential"]["id"])
    paths = (str(tmp_path), str(daemon.socket.parent), f"{Path.home()}/", "uid ")
    assert [text for text in (*private, *paths) if text in json.dumps(written)] == []


def test_it_is_written_when_nothing_works(report, tmp_path):
    written = report("--socket", tmp_path / "none")
    assert written["daemon"] is None
    assert written["keys"] == written["recentErrors"] == {"error": "daemon_unreachable"}


def test_it_is_written_when_the_configuration_is_wrong_and_does_not_quote_it(cli, tmp_path):
    config, file = tmp_path / "payroll.yaml", tmp_path / "report.json"
    config.write_text("payroll: 1")
    result = cli("doctor", "--config", config, "--report", file)
    assert (result.exit_code, "`payroll` is not a known key" in result.stderr) == (2, True)
    written = json.loads(file.read_text())
    assert written["checks"] == [{"check": "start", "status": "fail", "code": "invalid_config"}]
    assert written["versions"]["fido-bridge"] == version("fido-bridge")
    assert "payroll" not in file.read_text()


@pytest.mark.pcscd
def test_it_lists_the_readers_with_and_without_a_card(report, pcscd):
    pcscd.tap(Card(Authenticator()))
    pcscd.wait_for_card()
    assert report()["readers"] == [{"name": READERS[0], "card": True}, {"name": READERS[1], "card": False}]


def test_a_named_file_is_written_but_never_overwritten(cli, tmp_path):
    file = tmp_path / "report.json"
    assert cli("doctor", "--report", file, "--device", "virtual").exit_code == 0
    first = file.read_text()
    assert "FIDO_2_1" in get_info(json.loads(first)["keys"][0])["versions"]
    again = cli("doctor", "--report", file)
    assert (again.exit_code, "Name a new file" in again.stderr, file.read_text()) == (2, True, first)
