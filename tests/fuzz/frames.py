"""Targets in `transports`: a key's reports and a card's APDUs."""

from collections import deque
from unittest.mock import patch

from fido2.hid import CTAPHID

from bridge.virtual.authenticator import Authenticator
from tests.fuzz.target import Target
from transports.ctaphid.connection import Channel, HidConnection
from transports.ctaphid.reports import MAX_MESSAGE_SIZE, REPORT_SIZE, Reassembler, split
from transports.deadline import Deadline
from transports.errors import DeviceGone, TransportError
from transports.nfc.apdu import MAX_REPLY_SIZE
from transports.nfc.connection import NfcConnection

CHANNEL = Channel(0x01020304, 2, b"\0\0\0", 0x04)
GET_INFO = b"\x04"


class _Hurried(Deadline):
    def sleep(self, seconds):
        self.check()


class _Script:
    """A pipe or a card that answers with these frames, whatever it is asked, and then is gone."""

    def __init__(self, frames):
        self._frames = deque(frames)

    def write(self, report, deadline):
        assert len(report) == REPORT_SIZE

    def read(self, deadline):
        return self.transmit(b"", deadline) if deadline.remaining else None

    def transmit(self, apdu, deadline):
        assert len(apdu) <= 261, "not a short APDU"
        if not self._frames:
            raise DeviceGone("The script is over.")
        return self._frames.popleft()


def ctaphid(data):
    """Reports, end to end."""
    if len(data) <= MAX_MESSAGE_SIZE:
        reassembler = Reassembler(CHANNEL.id)
        *unfinished, message = map(reassembler.feed, split(CHANNEL.id, CTAPHID.CBOR, data))
        assert not any(unfinished)
        assert message.payload == data
    reports = (data[at : at + REPORT_SIZE] for at in range(0, len(data), REPORT_SIZE))
    connection = HidConnection(_Script(reports), "key", _Hurried(60))
    connection.greet(CHANNEL)
    try:
        assert 0 < len(connection.call(CTAPHID.CBOR, GET_INFO)) <= MAX_MESSAGE_SIZE
    except TransportError:
        return False
    return True


def ctaphid_seeds():
    def reports(command, payload, channel=CHANNEL.id):
        return b"".join(split(channel, command, payload))

    info = reports(CTAPHID.CBOR, Authenticator().cbor(GET_INFO))
    before = [(CTAPHID.KEEPALIVE, b"\x02"), (CTAPHID.ERROR, b"\x06"), (CTAPHID.CBOR, bytes(80), 9)]
    return [info, *(reports(*message) + info for message in before)]


@patch("transports.nfc.connection.Deadline", _Hurried)  # For the pauses after a cancel.
def apdu(data):
    """Responses, each after one byte with its length."""
    responses = []
    while data:
        responses.append(data[1 : 1 + data[0]])
        data = data[1 + data[0] :]
    connection = NfcConnection(_Script(responses), "card", _Hurried(60))
    try:
        connection.greet()
        assert 0 < len(connection.call(CTAPHID.CBOR, b"\x01" + bytes(300))) <= MAX_REPLY_SIZE
        assert len(connection.call(CTAPHID.MSG, b"\0\x03\0\0")) >= 2
    except TransportError:
        return False
    return True


def apdu_seeds():
    ok, version = b"\x90\x00", b"U2F_V2\x90\x00"
    conversations = [
        [b"FIDO_2_0" + ok, ok, b"\0\xa0" + ok, version],
        [
            version,
            b"\0\xa0" + ok,
            ok,
            b"\x02\x91\x00",
            b"\0\x61\x04",
            b"\x6e\x00",
            b"\x6c\x01",
            b"\xa0" + ok,
            ok,
        ],
        [b"\x61\x06", version, b"\x6d\x00", ok, b"\0" + ok, b"\x69\x85"],
    ]
    return [b"".join(bytes([len(frame)]) + frame for frame in frames) for frames in conversations]


TARGETS = {
    "ctaphid": Target(ctaphid, ctaphid_seeds, ("transports.ctaphid",)),
    "apdu": Target(apdu, apdu_seeds, ("transports.nfc",)),
}
