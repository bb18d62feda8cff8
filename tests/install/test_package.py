"""`install` and `doctor` beside the Debian package. tests/packaging has the real one, in the guest."""

import json

import pytest

from bridge.install import package
from bridge.install.plan import Target
from bridge.install.steps import take
from bridge.virtual.wire import HidQuirk


@pytest.fixture
def root(tmp_path, monkeypatch):
    """A machine under a folder, on which systemd seems to run."""
    monkeypatch.setattr(Target, "place", lambda _, path: tmp_path / str(path).lstrip("/"))
    monkeypatch.setattr(Target, "live", property(lambda target: target.root is None))
    return tmp_path


@pytest.fixture
def install_package(root, monkeypatch):
    def install(*, running=True):
        (root / "usr/lib/fido-bridge/bridge").mkdir(parents=True)
        monkeypatch.setattr(package, "is_running", lambda: running)

    return install


def steps(cli, *options):
    return json.loads(cli("install", "--dry-run", "--json", *options).stdout)["steps"]


def findings(cli):
    return {check["code"]: check["message"] for check in json.loads(cli("doctor", "--json").stdout)["checks"]}


@pytest.mark.parametrize(
    ("options", "command"),
    [
        ("--system", "systemctl enable --now fido-bridge.socket"),
        ("--user", "systemctl --user unmask fido-bridge.socket"),
        ("--relay", "systemctl enable --now fido-bridge-relay.service"),
        ("--rules-only", "udevadm control --reload"),
        ("--system --uninstall", "systemctl disable --now fido-bridge.socket fido-bridge.service"),
        ("--user --uninstall", "systemctl --user mask fido-bridge.socket"),
        ("--relay --uninstall", "systemctl disable --now fido-bridge-relay.service"),
    ],
)
def test_the_packages_install_only_turns_things_on_and_off(cli, install_package, options, command):
    install_package()
    planned = steps(cli, *options.split())
    assert f"run {command}" in planned
    assert [step for step in planned if not step.startswith("run ")] == []


def test_the_relay_stays_off_unless_it_is_named(cli, install_package):
    install_package()
    assert [step for step in steps(cli, "--system") if "relay" in step] == []


@pytest.mark.parametrize("scope", ["--system", "--user", "--rules-only"])
def test_another_copy_does_not_hide_the_packages_files(cli, root, install_package, scope):
    install_package(running=False)
    result = cli("install", scope, "--root", root)
    assert (result.exit_code, "install_packaged" in result.stderr) == (1, True)
    assert [file for file in root.rglob("*") if file.is_file()] == []
    assert "package_not_running" in findings(cli)


@pytest.mark.parametrize("scope", ["--relay", "--rules-only", "--user"])
def test_the_files_of_an_earlier_install_are_found_and_removed(cli, root, install_package, scope):
    cli("install", scope, "--root", root)
    install_package()
    assert "package_hidden" in findings(cli)
    for step in package.turning_on(Target(system=scope != "--user", root=root)):
        take(step)
    assert {file.name for file in root.rglob("*") if file.is_file()} <= {"config.yaml"}
    assert "package_hidden" not in findings(cli)


def test_an_administrators_own_rule_is_left_alone(cli, root, install_package):
    install_package()
    (rule := root / "etc/udev/rules.d/70-fido-bridge.rules").parent.mkdir(parents=True)
    rule.write_text("# mine")
    assert [step for step in steps(cli, "--system") if step.startswith("remove")] == []


def test_doctor_does_not_advise_installing_the_rules_again(cli, daemon, install_package):
    install_package()
    daemon.plug(quirks=[HidQuirk.NO_PERMISSION])
    assert "usermod -aG fido" in findings(cli)["permission_denied"]
