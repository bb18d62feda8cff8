import pytest

from bridge.client.phone.failures import explain_phone
from transports.hybrid.device import PhoneDevice
from transports.hybrid.errors import PhoneError


@pytest.mark.parametrize("kind", PhoneError.__subclasses__())
def test_each_failure_of_the_transport_keeps_its_code_and_advice(kind):
    error = explain_phone(kind(), PhoneDevice.info)
    assert (error.reason_code, error.details) == (kind.code, {"device": "phone"})
    assert kind.advice in error.message
