"""A relay on a socket, cards in this process, and python-fido2 as the program."""

import queue
import socket
from contextlib import ExitStack, closing

import pytest
from fido2.ctap import CtapError
from fido2.ctap2 import ClientPin, Ctap2
from fido2.hid import CtapHidDevice
from fido2.hid.base import CtapHidConnection, HidDescriptor

from bridge.hid_device.ctaphid import Ctaphid
from bridge.hid_device.report_socket import ReportSocket
from bridge.hid_device.server import HidServer
from bridge.relay.cards import Cards
from bridge.relay.key import RelayKey
from bridge.relay.prompts import TapPrompt
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import virtual_card
from tests.rigs.daemon import eventually
from transports.monitor import Monitor

PIN = "4821-fido"
SITE = "example.com"
PATIENCE = 60
DIGEST = bytes(32)


class _Connection(CtapHidConnection):
    def __init__(self, path):
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.socket.settimeout(PATIENCE)
        self.socket.connect(str(path))
        self.channel = None

    def write_packet(self, data):
        self.channel = data[:4]
        self.socket.send(data)

    def read_packet(self):
        while (report := self.socket.recv(64))[:4] != self.channel:  # python-fido2 expects to be alone.
            assert report
        return report

    def close(self):
        self.socket.close()


def connect(path):
    return CtapHidDevice(HidDescriptor(str(path), 0, 0, 64, 64, None, None), _Connection(path))


def register(ctap, **more):
    """Returns the allow list for the new credential."""
    algorithms = [{"type": "public-key", "alg": -7}]
    made = ctap.make_credential(DIGEST, {"id": SITE}, {"id": b"ada", "name": "ada"}, algorithms, **more)
    return [{"type": "public-key", "id": made.auth_data.credential_data.credential_id}]


def status_of(call, *arguments, **named):
    with pytest.raises(CtapError) as caught:
        call(*arguments, **named)
    return caught.value.code


def try_pin(ctap, pin):
    return ClientPin(ctap).get_pin_token(pin, ClientPin.PERMISSION.GET_ASSERTION, SITE)


class Desktop:
    def __init__(self):
        self.prompts, self.showing = queue.SimpleQueue(), False

    def notify(self, title, text, seconds):
        self.showing = True
        self.prompts.put((title, text))
        return self

    def close(self):
        self.showing = False

    def next_prompt(self):
        return self.prompts.get(timeout=PATIENCE)


class Relay(Desktop):
    def __init__(self, stack, path, **options):
        super().__init__()
        self._stack, self.path = stack, path
        self.monitor = stack.enter_context(Monitor(usb=False, nfc=False))
        self.cards = stack.enter_context(closing(Cards()))
        self.cards.follow(self.monitor)
        key, port = RelayKey(self.cards, TapPrompt(self.notify), **options), ReportSocket(path)
        server = HidServer(Ctaphid(key, port.send), key.answer)
        stack.callback(server.abort)
        stack.callback(port.close)
        port.listen(server.receive, on_hang_up=server.abort)

    def tap(self, authenticator=None, **options):
        before = self.cards.latest
        card = virtual_card(authenticator or Authenticator(), monitor=self.monitor, **options)
        self._stack.callback(card.unplug)
        eventually(lambda: self.cards.latest is not before)
        return card

    def tap_again(self, card):
        before = self.cards.latest
        card.replug()
        eventually(lambda: self.cards.latest is not before)

    def device(self):
        return self._stack.enter_context(connect(self.path))

    def ctap(self):
        return Ctap2(self.device())


@pytest.fixture
def start_relay(short_path):
    with ExitStack() as stack:
        yield lambda **options: Relay(stack, short_path / "relay.sock", **options)


@pytest.fixture
def relay(start_relay):
    return start_relay()
