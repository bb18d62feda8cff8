"""A scripted pipe plays keys that break the rules, report by report."""

from collections import deque

import pytest
from fido2.hid import CTAPHID
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.transports.scenes import expire, patiently
from transports.ctaphid.connection import HidConnection
from transports.ctaphid.reports import BROADCAST, Reassembler, split
from transports.device import Status
from transports.errors import Cancelled, CommandRefused, ProtocolError, TimedOut, TransportError

CBOR, MSG, PING, INIT, CANCEL = CTAPHID.CBOR, CTAPHID.MSG, CTAPHID.PING, CTAPHID.INIT, CTAPHID.CANCEL
OK = (CBOR, b"\0ok")
TOUCH = (CTAPHID.KEEPALIVE, b"\2")
BUSY = (CTAPHID.ERROR, b"\x06")
INVALID_CHANNEL = (CTAPHID.ERROR, b"\x0b")


class ScriptedPipe:
    """Answers INIT and PING properly, and each other request with the next list in the script.

    An item of a list is a message, or a whole report. A wait for a report that is not scripted times out.
    If it `lags`, all but the first report of an answer stay on their way until the next request.
    """

    def __init__(self, *script, lags=False):
        self.script = deque(script)
        self.channel = 0
        self.commands = []
        self.unread = deque()
        self.on_the_way = []
        self.lags = lags
        self.reassemblers = {}

    def write(self, report, deadline):
        channel = int.from_bytes(report[:4])
        if not (request := self.reassemblers.setdefault(channel, Reassembler(channel)).feed(report)):
            return
        self.commands.append(request.command)
        reports = [
            report
            for item in self.answer(channel, request)
            for report in ([item] if isinstance(item, bytes) else split(channel, *item))
        ]
        prompt = 1 if self.lags else len(reports)
        self.unread.extend([*self.on_the_way, *reports[:prompt]])
        self.on_the_way = reports[prompt:]

    def answer(self, channel, request):
        if request.command == INIT and channel == BROADCAST:
            self.channel += 1
            return [(INIT, request.payload + self.channel.to_bytes(4) + b"\2\1\2\3\5")]
        if request.command == PING:
            return [(PING, request.payload)]
        return self.script.popleft() if self.script else []

    def read(self, deadline):
        if self.unread:
            return self.unread.popleft()
        expire(deadline)
        return None


def greeted(pipe):
    connection = HidConnection(pipe, "key", patiently())
    connection.greet()
    pipe.commands.clear()
    return connection


def test_each_change_of_status_is_told_once():
    processing, unknown = (CTAPHID.KEEPALIVE, b"\1"), (CTAPHID.KEEPALIVE, b"\x7e")
    connection, statuses = greeted(ScriptedPipe([processing, TOUCH, TOUCH, unknown, OK])), []
    connection.on_status = statuses.append
    assert connection.call(CBOR, b"\1") == b"\0ok"
    assert statuses == [Status.PROCESSING, Status.TOUCH, Status.PROCESSING]


def test_forgotten_channel_is_replaced_and_the_command_sent_again():
    pipe = ScriptedPipe([INVALID_CHANNEL], [OK])
    assert greeted(pipe).call(CBOR, b"\1") == b"\0ok"
    assert pipe.commands == [CBOR, INIT, CBOR]


def test_key_that_forgets_every_channel_is_not_asked_for_ever():
    with pytest.raises(CommandRefused, match="INVALID_CHANNEL"):
        greeted(ScriptedPipe([INVALID_CHANNEL], [INVALID_CHANNEL], [OK])).call(CBOR, b"\1")


@pytest.mark.parametrize("error", [BUSY, INVALID_CHANNEL])
@pytest.mark.parametrize("sign_of_work", [TOUCH, split(1, CBOR, bytes(100))[0]], ids=["keepalive", "reply"])
def test_command_that_may_have_run_is_never_sent_again(sign_of_work, error):
    pipe = ScriptedPipe([sign_of_work, error], [OK])
    with pytest.raises(CommandRefused) as refusal:
        greeted(pipe).call(CBOR, b"\1")
    assert refusal.value.status == error[1][0]
    assert pipe.commands == [CBOR]


def test_late_refusal_of_each_packet_does_not_make_a_command_run_twice():
    pipe = ScriptedPipe([BUSY, BUSY, BUSY], [OK], [OK], lags=True)
    assert greeted(pipe).call(CBOR, bytes(150)) == b"\0ok"
    assert pipe.commands.count(CBOR) == 2


def test_retries_take_no_channels_from_the_program_that_has_the_key():
    pipe = ScriptedPipe([BUSY], [BUSY], [OK])
    greeted(pipe).call(CBOR, b"\1")
    assert pipe.commands == [CBOR, CBOR, CBOR]


def test_reply_sent_twice_is_not_taken_for_the_next():
    connection = greeted(ScriptedPipe([OK, OK], [(CBOR, b"\0second")]))
    connection.call(CBOR, b"\1")
    assert connection.call(CBOR, b"\1") == b"\0second"


def test_reply_that_comes_after_we_gave_up_is_not_taken_for_the_next():
    connection = greeted(ScriptedPipe([], [], [], [*split(1, CBOR, b"\0late"), OK]))
    with pytest.raises(TimedOut):
        connection.call(CBOR, b"\1")
    connection.deadline = patiently()
    assert connection.call(CBOR, b"\1") == b"\0ok"


@pytest.mark.parametrize("answer", [[], [BUSY]], ids=["ignores", "misreads"])
def test_key_that_does_not_obey_cancel_is_resynchronised(answer):
    pipe = ScriptedPipe([TOUCH], answer)
    with pytest.raises(TimedOut):
        greeted(pipe).call(CBOR, b"\1")
    assert pipe.commands == [CBOR, CANCEL, INIT]


def test_another_programs_command_is_not_cancelled():
    pipe = ScriptedPipe([BUSY, *split(77, *TOUCH)], [OK])
    greeted(pipe).call(CBOR, b"\1")
    assert pipe.commands == [CBOR, CBOR]


def test_u2f_command_gets_no_cancel():
    pipe = ScriptedPipe([])
    with pytest.raises(TimedOut):
        greeted(pipe).call(MSG, bytes(7))
    assert CANCEL not in pipe.commands


def test_reply_that_is_half_read_at_the_deadline_is_completed():
    first, second = split(1, CBOR, bytes(100))
    assert greeted(ScriptedPipe([first], [second])).call(CBOR, b"\1") == bytes(100)


def test_wrong_pin_is_not_hidden_by_a_cancellation():
    assert greeted(ScriptedPipe([], [(CBOR, b"\x31")])).call(CBOR, b"\6") == b"\x31"


def test_ctrl_c_cancels_the_command():
    def interrupt(status):
        raise KeyboardInterrupt

    pipe = ScriptedPipe([TOUCH], [(CBOR, b"\x2d")])
    connection = greeted(pipe)
    connection.on_status = interrupt
    with pytest.raises(KeyboardInterrupt):
        connection.call(CBOR, b"\1")
    assert pipe.commands == [CBOR, CANCEL]


def test_nothing_is_sent_once_cancelled():
    pipe = ScriptedPipe([OK])
    connection = greeted(pipe)
    connection.deadline.cancel()
    with pytest.raises(Cancelled):
        connection.call(CBOR, b"\1")
    assert pipe.commands == []


@pytest.mark.parametrize(
    ("command", "reply", "complaint"),
    [
        (CBOR, (PING, b"\0"), "answered command 0x10"),
        (MSG, (CBOR, b"\x90\0"), "answered command 0x03"),
        (CBOR, (CBOR, b""), "no status"),
        (MSG, (MSG, b"\0"), "no status"),
    ],
)
def test_malformed_reply_is_a_protocol_error(command, reply, complaint):
    with pytest.raises(ProtocolError, match=complaint):
        greeted(ScriptedPipe([reply])).call(command, b"\1")


@pytest.mark.parametrize(
    ("after_nonce", "complaint"), [(b"\1", "9 bytes"), (bytes(9), "reserved"), (b"\xff" * 9, "reserved")]
)
def test_malformed_init_reply_is_a_protocol_error(after_nonce, complaint):
    pipe = ScriptedPipe()
    pipe.answer = lambda channel, request: [(INIT, request.payload + after_nonce)]
    with pytest.raises(ProtocolError, match=complaint):
        greeted(pipe)


def test_listener_hears_replies_and_failures_with_no_bytes_in_their_repr():
    connection, heard = greeted(ScriptedPipe([OK], [(CTAPHID.ERROR, b"\1")])), []
    connection.on_exchange = heard.append
    connection.call(CBOR, b"secret")
    with pytest.raises(CommandRefused):
        connection.call(CBOR, b"secret")
    assert [(each.reply, each.error) for each in heard] == [(b"\0ok", None), (None, "command_refused")]
    assert "secret" not in repr(heard)


def test_raw_reports_bypass_the_framing_and_cost_the_channel():
    pipe = ScriptedPipe([OK])
    connection = greeted(pipe)
    (ping,) = split(connection.channel.id, PING, b"raw")
    connection.unsafe_send_report(ping)
    assert connection.unsafe_receive_report(1) == ping
    assert connection.unsafe_receive_report(1) is None
    connection.call(CBOR, b"\1")
    assert pipe.commands == [PING, INIT, CBOR]


_kinds = st.sampled_from([0, 1, 2, 0x81, 0x90, 0xBB, 0xBF])
_reports = st.builds(
    lambda kind, length, data: (bytes([0, 0, 0, 1, kind, 0, length]) + data).ljust(64, b"\0"),
    _kinds,
    st.integers(0, 255),
    st.binary(max_size=2),
)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.lists(_reports, max_size=6))
def test_any_reports_end_in_a_reply_or_a_named_error_and_the_next_command_works(reports):
    pipe = ScriptedPipe(reports)
    connection = greeted(pipe)
    try:
        assert connection.call(CBOR, b"\1")
    except TransportError as error:
        failure = error.code
        assert failure in ("timeout", "device_busy", "command_refused", "device_protocol_error")
    pipe.script, connection.deadline = deque([[OK]]), patiently()
    assert connection.call(CBOR, b"\1") == b"\0ok"


def test_reply_to_cbor_that_is_labelled_msg_is_taken_and_counted():
    connection = greeted(ScriptedPipe([OK], [(MSG, b"\0late")]))
    assert (connection.call(CBOR, b"\1"), connection.mislabelled_replies) == (b"\0ok", 0)
    assert (connection.call(CBOR, b"\1"), connection.mislabelled_replies) == (b"\0late", 1)
