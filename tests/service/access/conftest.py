import os

import pytest
from msgspec.structs import replace

from bridge.service.access.policy import Rule


@pytest.fixture
def grant(daemon):
    """From now on the test's own calls have only these grants."""

    def grant(**grants):
        rule = Rule(user=os.geteuid(), **grants)
        daemon.bridge.reconfigure(replace(daemon.bridge.config, trust_own_user=False, callers=(rule,)))

    return grant
