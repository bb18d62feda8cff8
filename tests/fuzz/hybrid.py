"""Targets in `transports.hybrid`: what the air, a phone and a tunnel server can send. None opens a socket."""

import re
from contextlib import suppress

import cbor2
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from websockets.frames import Frame, Opcode
from websockets.utils import accept_key

from bridge.client.options import PrfInputs, PrfValues
from bridge.client.phone import prf
from bridge.ctap import replies
from bridge.virtual.phone import PhoneAuthenticator
from tests.fuzz.target import Target
from transports.deadline import Deadline
from transports.errors import ProtocolError
from transports.hybrid import noise
from transports.hybrid.advert import PLAINTEXT, decrypt_advert, encrypt_advert
from transports.hybrid.errors import BadMessage, HandshakeFailed, PhoneError
from transports.hybrid.messages import read_post_handshake, read_reply
from transports.hybrid.tunnel import MAX_MESSAGE_SIZE, Tunnel

KEY = bytes(range(64))
DOMAIN = re.compile(r"cable\.[a-z2-7]{1,13}\.(com|org|net|info)")
IDENTITY = noise.new_key()
UPGRADED = (
    b"HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    b"Sec-WebSocket-Accept: ACCEPT\r\nSec-WebSocket-Protocol: fido.cable\r\n\r\n"
)


def advert(data):
    """As it is heard; and as a plaintext under the right key, which a fuzzer would never guess."""
    heard = decrypt_advert(data, KEY)
    assert heard is None or encrypt_advert(heard.plaintext, KEY) == data
    plaintext = data[: PLAINTEXT.size].ljust(PLAINTEXT.size, b"\0")
    if sent := decrypt_advert(encrypt_advert(plaintext, KEY), KEY):
        assert sent.plaintext == plaintext
        assert DOMAIN.fullmatch(sent.domain)
    return bool(heard or sent)


def advert_seeds():
    plaintexts = [PLAINTEXT.pack(0, bytes(10), b"abc", number) for number in (0, 1, 256, 65535)]
    return [*plaintexts, encrypt_advert(plaintexts[2], KEY)]


def handshake(data):
    """What is changed in a true answer, by exclusive or. Only no change at all may be accepted."""
    initiator = noise.Initiator(IDENTITY, KEY[:32])
    answer, _ = noise.respond(IDENTITY.public_key(), KEY[:32], initiator.message)
    changed = bytes(a ^ b for a, b in zip(data, answer, strict=False)) + data[len(answer) :]
    try:
        initiator.finish(changed)
    except HandshakeFailed:
        assert changed != answer
        return False
    assert changed == answer
    return True


def phone_messages(data):
    """One byte says which message this is, and whether it carries its own padding."""
    choice, message = data[0] if data else 0, data[1:]
    phone, ours = (noise.Crypter(write_key=KEY[:32], read_key=KEY[:32]) for _ in range(2))
    sealed = AESGCM(KEY[:32]).encrypt(bytes(12), message, None) if choice & 4 else phone.encrypt(message)
    try:
        opened = ours.decrypt(sealed)
        assert opened == message or choice & 4
        with suppress(BadMessage):
            ours.decrypt(sealed)
            raise AssertionError("A replay was accepted.")
        if choice & 3 == 0:
            assert isinstance(read_post_handshake(opened), bytes)
        else:
            assert read_reply(b"\x02" + opened if choice & 3 == 1 else opened) != b""
    except BadMessage:
        return False
    return True


def phone_message_seeds():
    info = PhoneAuthenticator().get_info()
    return [
        b"\0" + cbor2.dumps({1: info}),
        b"\0" + cbor2.dumps({1: info, 2: {1: b"link"}, 3: ["ctap", "dc"]}),
        b"\1" + cbor2.dumps({0: bytes(40), 1: {5: "A phone"}}),
        b"\2\1\0" + info,
        b"\6\1\x2e\0\0\2",
    ]


def phone_prf(data):
    """One byte says what was asked. Then a reply, whose member 1 stands for the unsigned outputs."""
    choice = sum(data[:1])
    salts = PrfValues(first=b"a", second=b"b" if choice & 1 else None)
    inputs = PrfInputs(eval=salts if choice & 2 else None)
    try:
        unsigned = replies.member(replies.decode(data[1:]), 1, dict)
        results = prf.read_output(unsigned, inputs, b"id", registering=bool(choice & 4)).results
    except ProtocolError:
        return False
    if results:
        assert inputs.eval
        assert [len(each) for each in (results.first, results.second) if each] == [32] * (1 + choice % 2)
    return True


def phone_prf_seeds():
    output = {"enabled": True, "results": {"first": bytes(32), "second": bytes(32)}}
    return [bytes([choice]) + cbor2.dumps({1: {"prf": output}}) for choice in range(8)]


class _Server:
    """Sends these bytes in small parts, whatever it is asked, and then hangs up."""

    def __init__(self, data):
        self._data = data

    def write(self, data, deadline):
        if key := re.search(rb"Sec-WebSocket-Key: (\S+)", data):
            self._data = self._data.replace(b"ACCEPT", accept_key(key[1].decode()).encode(), 1)

    def read(self, deadline):
        part, self._data = self._data[:97], self._data[97:]
        return part


def tunnel(data):
    """All that a tunnel server sends, from its HTTP reply on."""
    connection, deadline, received = Tunnel(_Server(data), "tunnel.invalid", "/"), Deadline(60), 0
    with suppress(PhoneError):
        connection.upgrade(deadline)
        while True:
            assert len(connection.receive(deadline)) <= MAX_MESSAGE_SIZE
            received += 1
            connection.send(b"next", deadline)
    connection.close()
    return received > 0


def tunnel_seeds():
    conversations = [
        [Frame(Opcode.BINARY, bytes(81)), Frame(Opcode.BINARY, bytes(200)), Frame(Opcode.CLOSE, b"\x03\xe8")],
        [Frame(Opcode.BINARY, b"a", fin=False), Frame(Opcode.PING, b"b"), Frame(Opcode.CONT, b"c")],
        [Frame(Opcode.BINARY, b""), Frame(Opcode.PONG, b""), Frame(Opcode.TEXT, b"d")],
    ]
    accepted = [UPGRADED + b"".join(frame.serialize(mask=False) for frame in each) for each in conversations]
    return [
        *accepted,
        b"HTTP/1.1 302 Found\r\nLocation: /\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n",
    ]


TARGETS = {
    "advert": Target(advert, advert_seeds, ("transports.hybrid",)),
    "handshake": Target(handshake, lambda: [bytes(81)], ("transports.hybrid",)),
    "phone-messages": Target(phone_messages, phone_message_seeds, ("transports.hybrid",), cbor_from=1),
    "tunnel": Target(tunnel, tunnel_seeds, ("transports.hybrid", "websockets")),
    "phone-prf": Target(phone_prf, phone_prf_seeds, ("bridge.client.phone", "bridge.ctap"), cbor_from=1),
}
