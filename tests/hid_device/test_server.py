"""Bad and excessive input. The protocol's rules are tested through the virtual key, in tests/virtual/wire."""

import queue
import socket
import threading
from contextlib import ExitStack, closing

import pytest
from fido2.hid import CAPABILITY, CTAPHID

from bridge.hid_device.ctaphid import BROADCAST, LAST_CHANNEL, Ctaphid, Error, split
from bridge.hid_device.report_socket import ReportSocket
from bridge.hid_device.server import HidServer

PATIENCE = 60


class Key:
    capabilities, device_version = CAPABILITY.CBOR, bytes(3)

    def __init__(self, first_channel=1):
        self.sent, self.requests, self.free = [], queue.SimpleQueue(), threading.Event()
        self.server = HidServer(Ctaphid(self, self.sent.append, first_channel=first_channel), self.answer)
        for _ in range(2):
            self.send(BROADCAST, CTAPHID.INIT, bytes(8))

    def answer(self, request):
        self.requests.put(request.data)
        self.free.wait(PATIENCE)
        return b"\0"

    def send(self, channel, command, payload):
        for report in split(channel, command, payload):
            self.server.receive(report)


def error(channel, code):
    return next(split(channel, CTAPHID.ERROR, bytes([code])))


@pytest.mark.parametrize(("size", "channel"), [(0, BROADCAST), (3, BROADCAST), (7, 1), (63, 1), (65, 1)])
def test_a_report_of_the_wrong_size_gets_an_error(size, channel):
    key = Key()
    key.server.receive((next(split(1, CTAPHID.PING, b"")) + b"\0")[:size])
    assert key.sent[-1] == error(channel, Error.INVALID_LEN)


def test_a_flood_is_refused_or_dropped_and_never_queued():
    key = Key()
    key.send(1, CTAPHID.CBOR, b"first")
    assert key.requests.get(timeout=PATIENCE) == b"first"
    for _ in range(1000):
        key.send(2, CTAPHID.CBOR, b"refused")
        key.send(1, CTAPHID.INIT, bytes(8))
        key.send(1, CTAPHID.CBOR, b"dropped")
    key.send(1, CTAPHID.INIT, bytes(8))
    key.send(1, CTAPHID.CBOR, b"last")
    key.free.set()
    assert key.requests.get(timeout=PATIENCE) == b"last"
    assert key.sent.count(error(2, Error.CHANNEL_BUSY)) == 1000


def test_channels_do_not_run_into_the_reserved_ones():
    assert [int.from_bytes(reply[15:19]) for reply in Key(LAST_CHANNEL).sent] == [LAST_CHANNEL, 1]


def test_a_socket_hangs_up_on_one_client_too_many(short_path, monkeypatch):
    monkeypatch.setattr("bridge.hid_device.report_socket.MAX_CLIENTS", 1)
    with ExitStack() as stack:
        port = stack.enter_context(closing(ReportSocket(short_path / "key")))
        port.listen(port.send)
        first, second = (
            stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)) for _ in "12"
        )
        for client in (first, second):
            client.settimeout(PATIENCE)
            client.connect(str(short_path / "key"))
        first.send(b"echo")
        assert (first.recv(64), second.recv(64)) == (b"echo", b"")
