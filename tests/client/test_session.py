from types import SimpleNamespace

import cbor2
import pytest

from bridge.client.session import Ctap
from bridge.ctap.replies import U2F_INFO
from transports.errors import ProtocolError


def answered(reply):
    key = SimpleNamespace(call=lambda *_: b"\0" + cbor2.dumps(reply))
    return Ctap(key, U2F_INFO).send_cbor(Ctap.CMD.CLIENT_PIN)


def test_the_largest_plain_number_is_read():
    assert answered({3: 2**64 - 1}) == {3: 2**64 - 1}


@pytest.mark.parametrize(
    "value", [10**5000, cbor2.CBORTag(1, 0), cbor2.CBORTag(99, 0)], ids=["bignum", "date", "unknown"]
)
def test_a_reply_with_a_tag_is_a_protocol_error(value):
    with pytest.raises(ProtocolError, match="not valid CBOR"):
        answered({3: value})
