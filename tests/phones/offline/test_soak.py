"""The short soak, which has a phone among its keys. `make soak` runs the long one."""

import pytest

from tests.soak.plans import SHORT
from tests.soak.soak import soak  # noqa: F401


@pytest.mark.pcscd
@pytest.mark.timeout(300)
def test_ceremonies_under_faults_end_in_time_and_leave_nothing_behind(soak):  # noqa: F811
    soak(SHORT).run()
