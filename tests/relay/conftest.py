from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.relay.rig import relay, start_relay  # noqa: F401


@pytest.fixture
def meanwhile():
    """Starts a call on another thread, and returns its future."""
    with ThreadPoolExecutor() as pool:
        yield pool.submit
