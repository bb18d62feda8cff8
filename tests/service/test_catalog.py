import subprocess
import sys

import pytest

from bridge.service.catalog import PREFIX, catalog, find


def test_a_command_finds_the_operation_that_the_daemon_finds():
    for each in catalog():
        catalog.cache_clear()
        assert find(each.method, PREFIX + each.path.replace("{", "").replace("}", ""))[0] is each


@pytest.mark.parametrize(
    ("arguments", "needed", "needless"),
    [
        (["list"], "bridge.service.operations.devices", "sqlalchemy"),
        (["evaluate", "-"], "bridge.service.operations.evaluate", "transports.monitor"),
    ],
    ids=["list", "evaluate"],
)
def test_command_without_a_daemon_imports_only_what_it_needs(tmp_path, arguments, needed, needless):
    (config := tmp_path / "config.yaml").write_text("transports: {usb: false, nfc: false}")
    script = "import sys; from bridge.cli.main import main; main(standalone_mode=False); print(*sys.modules)"
    command = [sys.executable, "-c", script, *arguments, "--state-dir", tmp_path, "--config", config]
    done = subprocess.run(command, input="{}", capture_output=True, text=True, check=True)
    watched = {needed, needless, "bridge.service.operations.ceremonies"}
    assert watched & set(done.stdout.splitlines()[-1].split()) == {needed}
