import subprocess
import sys

import pytest


@pytest.mark.parametrize(("module", "fails"), [("bridge.store.sqlite", True), ("bridgeless", False)])
def test_only_our_own_deprecation_warnings_are_errors_in_a_child_process(module, fails):
    code = f"import warnings; warnings.warn_explicit('old', DeprecationWarning, 'file.py', 1, {module!r})"
    child = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert (child.returncode != 0, "DeprecationWarning: old" in child.stderr) == (fails, fails)
