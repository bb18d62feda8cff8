"""Runs each module of `offline/` in a network namespace that has only loopback."""

import subprocess
from pathlib import Path

import pytest

from tests.rigs.availability import require
from tests.rigs.daemon import write_config
from tests.rigs.offline import UNSHARE, run_pytest

MARKS = (pytest.mark.browser, pytest.mark.pcscd)
MODULES = [
    pytest.param(
        path, id=path.stem, marks=[mark for mark in MARKS if f"mark.{mark.name}" in path.read_text()]
    )
    for path in sorted(Path(__file__).with_name("offline").glob("test_*.py"))
]


@pytest.mark.timeout(600)
@pytest.mark.parametrize("module", MODULES)
def test_passes_with_only_loopback(module, tmp_path):
    trial = subprocess.run([*UNSHARE, "true"], capture_output=True, text=True)
    require(trial.returncode == 0, f"This needs namespaces: {trial.stderr}")
    options = ("-q", "-p", "no:cacheprovider", f"--basetemp={tmp_path}/inner")
    run = run_pytest(*options, module, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    require("SKIPPED" not in run.stdout, run.stdout)


def test_no_test_can_turn_phones_on_outside_the_namespace():
    with pytest.raises(AssertionError, match="tests/phones/offline"):
        write_config("transports: {usb: false, nfc: false, phone: true}")
