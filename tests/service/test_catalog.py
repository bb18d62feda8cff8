import subprocess
import sys

import pytest

from bridge.service.catalog import PREFIX, catalog, find


def test_no_operation_hides_another():
    for each in catalog():
        assert find(each.method, PREFIX + each.path.replace("{", "").replace("}", ""))[0] is each


@pytest.mark.parametrize(
    ("arguments", "needed", "needless"),
    [
        (["list"], "bridge.service.operations.devices", "sqlalchemy"),
        (["evaluate", "-"], "bridge.service.operations.fido2.evaluate", "transports.monitor"),
        (["get", "-", "--origin", "https://example.com"], "bridge.service.operations.credentials", "aiohttp"),
        (["raw", "get", "-"], "bridge.service.operations.raw", "aiohttp"),
    ],
    ids=["list", "evaluate", "get", "raw"],
)
def test_command_without_a_daemon_imports_only_what_it_needs(tmp_path, arguments, needed, needless):
    (config := tmp_path / "config.yaml").write_text("transports: {usb: false, nfc: false}")
    script = "import sys; from bridge.cli.main import main; main(standalone_mode=False); print(*sys.modules)"
    command = [sys.executable, "-c", script, *arguments, "--state-dir", tmp_path, "--config", config]
    done = subprocess.run(command, input="{}", capture_output=True, text=True, check=True)
    loaded = done.stdout.splitlines()[-1].split()
    operations = {name for name in loaded if name.startswith("bridge.service.operations.")}
    assert operations - {needed.rpartition(".")[0]} == {needed}
    assert needless not in loaded
