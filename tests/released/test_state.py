"""What the released commit stored opens whole. `write-fixture` says what that is."""

import json
from pathlib import Path

import pytest


def read(file):
    return json.loads(Path(file).read_text())


def cut_to(present, released):
    """`present` without the members that were added since."""
    if isinstance(present, dict) and isinstance(released, dict):
        return {name: cut_to(present[name], released[name]) for name in released if name in present}
    if isinstance(present, list) and isinstance(released, list) and len(present) == len(released):
        return list(map(cut_to, present, released))
    return present


@pytest.fixture
def run(cli, released):
    def run(*arguments, stdin=None):
        return json.loads(cli(*arguments, "--json", "--config", "config.yaml", stdin=stdin).stdout)

    return run


def test_the_routes_say_what_the_released_daemon_said(released, start_daemon):
    places = f"state_dir: {released}/state\nprofiles: {released}/profiles\n"
    client = start_daemon(places + "audit: {keep_days: 36500}").client
    for said in map(json.loads, Path("replies.jsonl").read_text().splitlines()):
        reply = client.request("GET", said["path"])
        if said["path"] == "/audit":  # The reads that followed the recording are in the log too.
            reply["events"] = reply["events"][-len(said["reply"]["events"]) :]
        assert cut_to(reply, said["reply"]) == said["reply"], said["path"]


def test_a_user_signs_in_with_the_saved_key_and_its_pin(run):
    login = ("login", "--origin", "https://example.com", "--device", "virtual")
    reply = run(*login, "--user-verification", "required", "--pin-file", "-", stdin="805214\n")
    data = reply["verification"]["authenticatorData"]
    assert (reply["user"]["name"], reply["verification"]["result"]) == ("user-a", "pass")
    assert data["flags"]["userVerified"]
    assert data["signCount"] > 1


def test_an_enrolled_key_is_recognised_and_a_revoked_one_refused(run):
    enroll = ("enroll", "--profile", "staff", "--device", "virtual")
    before, mappings = read("outputs/keys.json"), Path("outputs/u2f_mappings").read_text()
    assert cut_to(run(*enroll), before) == before
    Path("lost-key.json").replace("state/virtual-key.json")
    assert "revoked" in run(*enroll)["error"]["reasonCode"]
    assert Path("outputs/u2f_mappings").read_text() == mappings


def test_the_stored_anchor_is_trusted(run):
    verdict = run("attest-replay", "--id", read("exports/attestation.json")["attestationId"])
    assert (verdict["result"], verdict["trust"]) == ("pass", "anchored")


def test_an_export_is_imported_whole(cli, released):
    assert cli("credentials", "import", "exports/registry.json", "--state-dir", "new").exit_code == 0
    before = read("exports/registry.json")
    for state in ("new", "state"):
        assert cut_to(json.loads(cli("credentials", "export", "--state-dir", state).stdout), before) == before


def test_an_exported_report_and_attestation_are_read(run):
    report = read("exports/report.json")
    assert cut_to(run("lab", "show", "exports/report.json"), report) == report
    assert run("attest-replay", "exports/attestation.json")["result"] == "pass"
