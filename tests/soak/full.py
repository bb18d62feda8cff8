"""The long soak, for `make soak`. Its file's name keeps it out of the suite."""

import pytest

from tests.soak.plans import FULL


@pytest.mark.pcscd
@pytest.mark.timeout(FULL.rounds * 4 * 60)
def test_ten_thousand_ceremonies_under_faults(soak):
    soak(FULL).run()
