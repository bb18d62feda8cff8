import pytest

from tests.rigs.bluez import bluez  # noqa: F401
from tests.rigs.offline import is_offline
from tests.rigs.phone import phone  # noqa: F401

collect_ignore = ["test_offline.py" if is_offline() else "offline"]


@pytest.fixture
def daemon(start_daemon, bluez):  # noqa: F811
    """With phones turned on."""
    return start_daemon("transports: {usb: false, nfc: false, phone: true}")
