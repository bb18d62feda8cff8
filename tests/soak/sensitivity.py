"""Shows that each of the soak's checks can fail, for `make soak`. Its name keeps it out of the suite."""

import sys
from dataclasses import replace

import pytest

from tests.soak.plans import SHORT

FINDINGS = {
    "wrong-caller": "Replies reached the wrong caller",
    "late": "Requests outlasted their deadlines",
    "crash": "Requests ended without a named error",
    "quiet-failure": "The daemon logged a failure",
    "no-cancel": "A key (was left busy|does not serve)",
    "memory": "leaks memory:",
    "threads": "leaks threads:",
    "descriptors": "leaks descriptors:",
}


@pytest.mark.pcscd
@pytest.mark.timeout(300)
@pytest.mark.parametrize("defect", FINDINGS)
def test_the_soak_finds_a_defect(defect, soak):
    # Pulling a key out would free one that was left busy.
    plan = replace(SHORT, restarts=1, no_touch=0.05) if defect == "no-cancel" else SHORT
    with pytest.raises(AssertionError, match=FINDINGS[defect]):
        soak(plan, prefix=[sys.executable, "-m", "tests.soak.defects", defect]).run()
