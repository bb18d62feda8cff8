import pytest

from bridge.ctap.status import status_name


@pytest.mark.parametrize(
    ("status", "name"),
    [
        (0x2E, "NO_CREDENTIALS"),
        (0x16, "UNSUPPORTED_EXTENSION"),
        (0x41, "UNKNOWN"),
        (0xE0, "EXTENSION_ERROR"),
        (0xEF, "EXTENSION_ERROR"),
        (0xF0, "VENDOR_ERROR"),
    ],
)
def test_a_status_is_named_for_itself_or_its_range(status, name):
    assert status_name(status) == name
