"""A ceremony's request, as far as it gets without a key. It may raise `BridgeError`, and nothing else."""

import cbor2

from bridge.client.config import ClientConfig
from bridge.client.webauthn import payment
from bridge.client.webauthn.request import AuthenticationRequest, RegistrationRequest, timeout_seconds
from bridge.client.webauthn.scope import check_scope, in_frame
from bridge.service import limits
from bridge.service.operations.credentials import CreateRequest, GetRequest
from bridge.wire import codec
from bridge.wire.errors import BridgeError
from tests.fuzz.target import Target, as_json

COVERS = ("bridge.wire", "bridge.client.options", "bridge.client.webauthn", "bridge.client.extensions")
WORDS = ("https://", "http://", "localhost", "[::1]", "xn--", "co.uk", "%41", "0x", "1e3", "Infinity", "ß")
CONFIG = ClientConfig(third_party_payments=True)


def options(data):
    try:
        members = limits.parse_body(as_json(data[1:]), limits.MAX_BODY_BYTES)
        request = codec.convert(members, CreateRequest if data[:1] == b"c" else GetRequest)
        given = request.public_key
        scope = check_scope(request.origin, given, CONFIG)
        if request.top_origin is not None:
            scope = in_frame(scope, request.top_origin)
        if isinstance(request, CreateRequest):
            RegistrationRequest(given, scope.rp_id, bytes(32))
        else:
            payment.transaction(given, scope)
            AuthenticationRequest(given, scope.rp_id, bytes(32))
    except BridgeError as error:
        codec.encode(error.to_json())
        return False
    assert 1 <= timeout_seconds(given) <= 600
    assert codec.convert(codec.to_json(given), type(given)) == given  # Converting again changes nothing.
    return True


def options_seeds():
    listed = [{"type": "public-key", "id": b"a credential", "transports": ["usb"]}]
    common = {"challenge": bytes(16), "timeout": "60000", "hints": ["security-key"]}
    creating = common | {
        "rp": {"id": "example.com", "name": "Example"},
        "user": {"id": [1, 2, -3], "name": "alice", "displayName": "Alice"},
        "pubKeyCredParams": [{"type": "public-key", "alg": "-7"}],
        "excludeCredentials": listed,
        "authenticatorSelection": {"residentKey": "required", "requireResidentKey": 1},
        "extensions": {
            "appidExclude": "https://example.com/u2f",
            "prf": {"eval": {"first": b"salt"}},
            "largeBlob": {"support": "preferred"},
            "credentialProtectionPolicy": "userVerificationRequired",
            "credBlob": b"blob",
        },
    }
    paying = {
        "isPayment": True,
        "rpId": "example.com",
        "payeeOrigin": "https://shop.example",
        "total": {"currency": "EUR", "value": "1.00"},
        "instrument": {"displayName": "Card", "icon": "data:,"},
    }
    extensions = [
        {
            "appid": "https://example.com/u2f",
            "prf": {"evalByCredential": {"YSBjcmVkZW50aWFs": {"first": b""}}},
        },
        {"hmacGetSecret": {"salt1": bytes(32)}, "largeBlob": {"write": b"blob"}, "txAuthSimple": "Pay"},
        {"payment": paying},
    ]
    getting = [
        common | {"rpId": "example.com", "allowCredentials": listed, "extensions": e} for e in extensions
    ]
    where = {"origin": "https://login.example.com:8443", "topOrigin": "https://shop.example"}
    return [
        route + cbor2.dumps(where | {"publicKey": public_key})
        for route, public_key in [(b"c", creating), *((b"g", each) for each in getting)]
    ]


TARGETS = {"options": Target(options, options_seeds, (*COVERS, "bridge.verify.origins"), 1, WORDS)}
