import sys

import pytest

from bridge.install import plan
from bridge.service.access.policy import Grant
from bridge.service.config.config_file import load_config
from bridge.wire.errors import BridgeError


def files(root):
    return sorted(str(path.relative_to(root)) for path in root.rglob("*") if path.is_file())


def test_a_dry_run_shows_the_steps_and_writes_nothing(cli, tmp_path):
    result = cli("install", "--system", "--dry-run", "--root", tmp_path)
    assert f"would write {tmp_path}/etc/udev/rules.d/70-fido-bridge.rules" in result.stdout
    assert files(tmp_path) == []


@pytest.mark.parametrize("scope", ["--system", "--user"])
def test_the_units_run_this_very_installation(cli, tmp_path, monkeypatch, scope):
    monkeypatch.setattr(sys, "executable", "/opt/100% mine/python")
    cli("install", scope, "--root", tmp_path)
    (unit,) = tmp_path.rglob("fido-bridge.service")
    assert 'ExecStart="/opt/100%% mine/python" -P -m bridge.cli serve\n' in unit.read_text()


def test_the_system_configuration_gives_root_every_grant(cli, tmp_path):
    cli("install", "--system", "--root", tmp_path)
    (rule,) = load_config(tmp_path / "etc/fido-bridge/config.yaml").callers
    assert rule.user == 0
    assert all(getattr(rule, grant) for grant in set(Grant) - {Grant.ANY})


def test_the_configuration_survives_reinstalling_and_uninstalling(cli, tmp_path):
    cli("install", "--system", "--root", tmp_path)
    (config := tmp_path / "etc/fido-bridge/config.yaml").write_text("# mine")
    cli("install", "--system", "--root", tmp_path)
    cli("install", "--system", "--root", tmp_path, "--uninstall")
    assert (files(tmp_path), config.read_text()) == (["etc/fido-bridge/config.yaml"], "# mine")


def test_the_rules_can_be_had_without_the_service(cli, tmp_path):
    cli("install", "--rules-only", "--root", tmp_path)
    assert "etc/polkit-1/rules.d/50-fido-bridge.rules" in files(tmp_path)
    assert not (tmp_path / "etc/systemd").exists()


def test_an_installation_that_the_service_could_not_run_is_refused(tmp_path, monkeypatch):
    tmp_path.chmod(0o700)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    with pytest.raises(BridgeError, match="is closed to it"):
        plan.check_reachable()


def relay_files(root):
    return [name for name in files(root) if "relay" in name]


def test_the_relay_is_installed_only_when_asked_for_and_is_then_kept_up_to_date(cli, tmp_path, monkeypatch):
    cli("install", "--system", "--root", tmp_path)
    assert relay_files(tmp_path) == []
    cli("install", "--relay", "--root", tmp_path)
    monkeypatch.setattr(sys, "executable", "/opt/new/python")
    cli("install", "--system", "--root", tmp_path)
    unit = (tmp_path / "etc/systemd/system/fido-bridge-relay.service").read_text()
    assert 'ExecStart="/opt/new/python" -P -m bridge.cli relay ' in unit


@pytest.mark.parametrize("what", ["--relay", "--system"])
def test_the_relay_can_be_removed_alone_or_with_the_rest(cli, tmp_path, what):
    cli("install", "--relay", "--root", tmp_path)
    cli("install", what, "--uninstall", "--root", tmp_path)
    service = tmp_path / "etc/systemd/system/fido-bridge.service"
    assert (relay_files(tmp_path), service.exists()) == ([], what == "--relay")


@pytest.mark.parametrize("option", ["--user", "--rules-only"])
def test_the_relay_is_only_a_system_service(cli, tmp_path, option):
    assert (cli("install", "--relay", option, "--root", tmp_path).exit_code, files(tmp_path)) == (2, [])
