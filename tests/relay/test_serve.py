import socket
from contextlib import closing

from fido2.hid import CTAPHID

from bridge.hid_device.ctaphid import split
from bridge.relay import serve
from bridge.relay.cards import Cards
from tests.relay.rig import Desktop, connect
from tests.rigs.daemon import eventually


def test_a_program_that_hangs_up_leaves_no_request_for_the_next_tap(short_path, monkeypatch):
    monkeypatch.setattr("bridge.relay.key.TAP_SECONDS", 600)
    path, desktop = short_path / "relay.sock", Desktop()
    with closing(Cards()) as cards, serve.on_socket(cards, desktop.notify, path), connect(path) as other:
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as program:
            program.connect(str(path))
            program.send(*split(0xFFFFFFFF, CTAPHID.INIT, bytes(8)))
            channel = int.from_bytes(program.recv(64)[15:19])
            program.send(*split(channel, CTAPHID.CBOR, b"\x0b"))
            desktop.next_prompt()
        eventually(lambda: not desktop.showing)
        assert other.ping(b"free") == b"free"
