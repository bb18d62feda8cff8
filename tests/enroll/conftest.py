import pytest

from tests.enroll.station import Station
from tests.rigs.postgres import postgres, postgres_url  # noqa: F401


@pytest.fixture
def station(daemon, tmp_path):
    return Station(daemon.client, tmp_path)
