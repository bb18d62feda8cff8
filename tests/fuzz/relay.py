"""What a program can send to the relay: reports, and the requests in them."""

import cbor2
from fido2.hid import CAPABILITY, CTAPHID

from bridge.hid_device.ctaphid import Ctaphid, Error
from bridge.relay.commands import summarize_cbor, summarize_u2f
from tests.fuzz.target import Target
from transports.ctaphid.reports import BROADCAST, MAX_MESSAGE_SIZE, REPORT_SIZE, Reassembler, split
from transports.nfc.apdu import Command

STEP = 1 + REPORT_SIZE
# Bits of the byte before each report: what else happens then.
ANSWER, WAIT, PAUSE, LONG_PAUSE, CUT_SHORT = 1, 2, 4, 8, 0xF0


class _Relay:
    capabilities, device_version = CAPABILITY.CBOR, bytes(3)

    def __init__(self):
        self.now, self.answered, self.sent = 0.0, 0, []
        self.ctaphid = Ctaphid(self, self.sent.append, clock=lambda: self.now, first_channel=1)

    def step(self, events, report):
        cut = events & CUT_SHORT == CUT_SHORT
        self.ctaphid.receive(report[: report[-1] % REPORT_SIZE] if cut and report else report)
        self.now += 0.06 * bool(events & PAUSE) + 4 * bool(events & LONG_PAUSE)
        self.ctaphid.tick()
        if request := self.ctaphid.current:
            assert len(request.data) <= request.length <= MAX_MESSAGE_SIZE
            if request.deadline and events & WAIT:
                self.ctaphid.set_waiting(request, True)
            if request.deadline and events & ANSWER:
                self.answer(request)

    def answer(self, request):
        if request.command == CTAPHID.CBOR:
            assert len(summarize_cbor(request.data).site or "") <= 253
        elif summarize_u2f(request.data).instruction:
            assert Command.parse(request.data).segments()[-1][:2] in (b"\0\1", b"\0\2", b"\0\3")
        self.answered += 1
        self.ctaphid.finish(request, request.data)

    def messages(self):
        """Takes what was sent, which must be whole messages, one after another."""
        reports = iter(self.sent.copy())
        self.sent.clear()
        for report in reports:
            assert len(report) == REPORT_SIZE
            if report[4] == 0x80 | CTAPHID.ERROR:  # It may be on any channel.
                assert (report[5:7], Error(report[7])) == (b"\0\1", report[7])
                continue
            reassembler = Reassembler(int.from_bytes(report[:4]))
            message = reassembler.feed(report)
            while not message:
                message = reassembler.feed(next(reports))
            yield message


def reports(data):
    """Reports, each after a byte of events. Two channels are allocated beforehand."""
    relay = _Relay()
    for report in 2 * split(BROADCAST, CTAPHID.INIT, bytes(8)):
        relay.step(0, report)
    for at in range(0, len(data), STEP):
        relay.step(data[at], data[at + 1 : at + STEP])
    list(relay.messages())

    # Whatever came, the relay serves the next program.
    relay.now += 11
    relay.step(ANSWER | LONG_PAUSE, bytes(REPORT_SIZE))
    relay.sent.clear()
    relay.step(0, *split(1, CTAPHID.PING, b"next"))
    assert [message.payload for message in relay.messages()] == [b"next"]
    return relay.answered > 0


def report_seeds():
    def steps(command, payload=b"", channel=1, events=ANSWER):
        return b"".join(bytes([events]) + report for report in split(channel, command, payload))

    def cbor(command, members, **how):
        return steps(CTAPHID.CBOR, bytes([command]) + cbor2.dumps(members), **how)

    info = steps(CTAPHID.CBOR, b"\x04")
    get = {1: "example.com", 2: bytes(32), 5: {"up": False}, 6: bytes(16)}
    return [
        cbor(1, {1: bytes(32), 2: {"id": "example.com"}, 8: bytes(16)}),
        cbor(2, get),
        cbor(6, {1: 2, 2: 9, 6: bytes(32), 10: "example.com"}),
        cbor(2, get, events=WAIT | PAUSE) + steps(CTAPHID.PING, channel=2, events=0) + steps(CTAPHID.CANCEL),
        steps(CTAPHID.MSG, b"\0\2\7\0\0\0\x42" + bytes(66) + b"\0\0"),
        steps(CTAPHID.LOCK, b"\5") + steps(CTAPHID.PING, bytes(200)) + info,
        steps(CTAPHID.PING, bytes(100), events=LONG_PAUSE) + steps(CTAPHID.INIT, bytes(8)) + info,
    ]


TARGETS = {"relay": Target(reports, report_seeds, ("bridge.hid_device", "bridge.relay", "bridge.ctap"))}
