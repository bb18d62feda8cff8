import errno
import json
import os
from types import SimpleNamespace

import pytest

from bridge.relay import uhid_access


@pytest.mark.parametrize(
    ("loaded", "mode", "code"),
    [(False, 0o660, "relay_uhid_missing"), (True, 0o600, "relay_uhid_denied"), (True, 0o660, None)],
)
def test_doctor_explains_a_missing_module_or_permission(cli, tmp_path, monkeypatch, loaded, mode, code):
    for name in ("NODE", "DRIVER", "UNIT"):
        monkeypatch.setattr(uhid_access, name, tmp_path / name)
    uhid_access.UNIT.symlink_to("the unit")
    uhid_access.NODE.touch()
    uhid_access.NODE.chmod(mode)
    if loaded:
        uhid_access.DRIVER.mkdir()
    group = SimpleNamespace(gr_gid=uhid_access.NODE.stat().st_gid)
    monkeypatch.setattr(uhid_access, "grp", SimpleNamespace(getgrnam=lambda _: group))
    checks = json.loads(cli("doctor", "--json").stdout)["checks"]
    found = [(check["status"], check["code"]) for check in checks if check["subject"] == "relay"]
    assert found == [("fail" if code else "ok", code)]


@pytest.mark.parametrize(
    ("number", "remedy"), [(errno.EACCES, "install --relay"), (errno.ENOENT, "modprobe uhid")]
)
def test_the_command_says_what_to_do_when_uhid_does_not_open(cli, monkeypatch, number, remedy):
    def refuse():
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("bridge.relay.serve.open_uhid", refuse)
    monkeypatch.setattr("bridge.cli.relay.forbid_core_dumps", lambda: None)
    monkeypatch.setattr("bridge.daemon.logs.configure", lambda _: None)
    result = cli("relay")
    assert (result.exit_code, remedy in result.stderr) == (1, True)
