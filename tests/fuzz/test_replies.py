"""What the target `replies` found in one member, tried in every member of every reply."""

import cbor2
import pytest
from fido2.hid import CTAPHID

from tests.fuzz.replies import conversations, false_reply


# `bytes(n)` makes n zeros, `int` overflows at infinity, and JSON has no simple values.
@pytest.mark.parametrize(
    ("kind", "wrong"), [(bytes, 2**60), (int, float("inf")), (int, cbor2.CBORSimpleValue(3)), (list, [{}])]
)
def test_a_member_of_the_wrong_type_ends_in_no_internal_error(kind, wrong):
    tried = 0
    for scene, conversation in enumerate(conversations()):
        for step, (command, _, reply) in enumerate(conversation):
            members = cbor2.loads(reply[1:]) if command == CTAPHID.CBOR and reply[1:] else {}
            for number in (number for number, value in members.items() if type(value) is kind):
                false_reply(bytes([scene, step, 0]) + cbor2.dumps(members | {number: wrong}))
                tried += 1
    assert tried > 50
