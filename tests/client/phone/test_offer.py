import pytest

from bridge.client.options import CreationOptions, RequestOptions
from bridge.client.phone.offer import calls_for_phone
from bridge.client.webauthn.request import AuthenticationRequest, RegistrationRequest
from bridge.wire import codec
from tests.rigs.daemon import creation_options, request_options

PLATFORM = {"authenticatorSelection": {"authenticatorAttachment": "platform"}}


def allowing(*transports):
    return {
        "allowCredentials": [{"type": "public-key", "id": "AQID", "transports": each} for each in transports]
    }


@pytest.mark.parametrize(
    ("members", "offered"),
    [
        ({}, True),
        ({"hints": ["security-key"]}, True),
        (allowing(["usb"], ["internal", "hybrid"]), True),
        (allowing(["cable"]), True),
        (allowing(["usb"]) | {"hints": ["security-key", "hybrid"]}, True),
        (allowing(["usb", "nfc"], ["internal"]), False),
        (allowing([], None), False),
    ],
)
def test_a_sign_in_calls_for_a_phone_by_hint_transport_or_empty_list(members, offered):
    options = codec.convert(request_options() | members, RequestOptions)
    assert calls_for_phone(AuthenticationRequest(options, "example.com", bytes(32))) is offered
    assert not calls_for_phone(AuthenticationRequest(options, "example.com", bytes(32), user_presence=False))


@pytest.mark.parametrize(
    ("members", "offered"),
    [
        ({}, True),
        ({"hints": None}, True),
        ({"authenticatorSelection": {"authenticatorAttachment": "cross-platform"}}, True),
        ({"hints": ["security-key", "hybrid"]}, True),
        (PLATFORM | {"hints": ["hybrid"]}, True),
        ({"hints": ["security-key"]}, False),
        (PLATFORM, False),
    ],
)
def test_a_registration_calls_for_a_phone_unless_it_asks_for_something_else(members, offered):
    options = codec.convert(creation_options(**members), CreationOptions)
    assert calls_for_phone(RegistrationRequest(options, "example.com", bytes(32), ())) is offered
