import pytest
from cbor2 import CBORTag, dumps

from transports.hybrid.errors import BadMessage
from transports.hybrid.messages import read_post_handshake, read_reply


@pytest.mark.parametrize("others", [{}, {3: ["dc", "ctap", 7]}, {2: {1: b"linking"}}, {99: "new"}])
def test_get_info_is_read_whatever_else_the_phone_says(others):
    assert read_post_handshake(dumps({1: b"info", **others})) == b"info"


@pytest.mark.parametrize(
    "message",
    [
        b"",
        dumps([b"info"]),
        dumps({}),
        dumps({1: "info"}),
        dumps({1: b"info"}) + b"\0",
        dumps({1: b"info", 3: ["dc"]}),
        dumps({1: b"info", 3: "ctap"}),
        dumps({1: b"info", 4: CBORTag(1, 0)}),
        b"\xa2\x01\x40\x01\x40",
    ],
)
def test_a_bad_first_message_is_refused(message):
    with pytest.raises(BadMessage):
        read_post_handshake(message)


def test_a_reply_is_returned_and_an_update_passed_over():
    assert read_reply(b"\1\x2e") == b"\x2e"
    assert read_reply(b"\2" + dumps({0: bytes(9), 1: {}})) is None


@pytest.mark.parametrize("message", [b"", b"\0", b"\1", b"\2", b"\2\x80", b"\3{}", b"\xff\0"])
def test_any_other_message_is_refused(message):
    with pytest.raises(BadMessage):
        read_reply(message)
