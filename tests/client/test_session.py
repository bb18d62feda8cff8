from types import SimpleNamespace

import cbor2
import pytest

from bridge.client.session import Ctap
from bridge.ctap.replies import U2F_INFO
from bridge.virtual.authenticator import Gesture, Quirk
from bridge.virtual.wire import HidQuirk
from tests.client.bench import PATIENCE, Person, foreign, refused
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


def denying_after(seconds, bench, monkeypatch):
    key = bench.key(quirks=[Quirk.TIMEOUT_AS_DENIED])
    key.authenticator.user.will(Gesture.WALK_AWAY)
    clock = SimpleNamespace(monotonic=lambda: seconds * key.authenticator.commands.count("makeCredential"))
    monkeypatch.setattr("bridge.client.session.time", clock)
    return key


def test_denial_after_ten_seconds_is_the_keys_timeout_and_it_is_asked_again(bench, monkeypatch):
    key = denying_after(10, bench, monkeypatch)
    assert bench.create().id
    assert key.authenticator.commands.count("makeCredential") == 2


def test_quicker_denial_is_a_refusal(bench, monkeypatch):
    denying_after(9.9, bench, monkeypatch)
    with refused("operation_denied"):
        bench.create()


def test_passing_signal_for_a_touch_in_a_silent_request_is_not_reported(bench, monkeypatch):
    monkeypatch.setattr("bridge.client.session._LASTING_SECONDS", PATIENCE)
    bench.key(quirks=[Quirk.SILENT_ASKS_FOR_TOUCH])
    person = Person()
    assert bench.get(*foreign(20), bench.create(), person=person).id
    assert len(person.heard("touch")) == 1


def test_lasting_wait_for_a_touch_in_a_silent_request_is_reported(bench):
    key, person = bench.key(), Person()
    answer = key.authenticator.cbor

    def after_a_touch(request, link):
        if request[0] == Ctap.CMD.GET_ASSERTION:
            with link.wait_for_touch():
                person.wait_for("touch")
        return answer(request, link)

    key.authenticator.cbor = after_a_touch
    with refused("no_credentials"):
        bench.get(*foreign(20), person=person, on=key)
    assert person.heard("touch")


def test_key_that_labels_its_cbor_replies_msg_works(bench):
    bench.key(wire=[HidQuirk.CBOR_REPLY_AS_MSG])
    assert bench.get(bench.create(rk="required")).id
