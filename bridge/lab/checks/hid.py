"""CTAPHID: channels, sizes and commands, one transaction at a time."""

from __future__ import annotations

from fido2.hid import CAPABILITY, CTAPHID

from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from bridge.lab.bench.guard import HEADER_SIZE, INITIAL
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need
from bridge.lab.ctap import UNASSIGNED
from bridge.lab.info import LEAST_MESSAGE_SIZE
from bridge.lab.needs import BROKEN_FRAMING, CBOR, HID, MALFORMED, U2F, UNUSUAL
from bridge.lab.outcome import Failed, expect, skip_unless
from bridge.lab.protocol import u2f
from bridge.lab.protocol.hid import FIRST_PAYLOAD, NEXT_PAYLOAD, Hid, allocated, describe, is_error, noise
from transports.ctaphid.connection import NONCE_SIZE, Channel
from transports.ctaphid.reports import BROADCAST, MAX_MESSAGE_SIZE, Message, split
from transports.nfc.apdu import SW_OK

group = Group("hid", "CTAPHID framing", needs=(HID,))

_PROTOCOL_VERSION = 2
_KNOWN_CAPABILITIES = CAPABILITY.WINK | CAPABILITY.LOCK | CAPABILITY.CBOR | CAPABILITY.NMSG
_MANY = 32
_WINKS = Need("The key does not offer WINK.", lambda key: key.line.capabilities & CAPABILITY.WINK)


@group.safe("11.2.9.1.3")
def init_reply(key: KeyUnderTest) -> None:
    """INIT's reply repeats the nonce, has all its fields, and allocates a channel that is not reserved."""
    Channel.parse(Hid(key).init())


@group.safe("11.2.9.1.3")
def protocol_version(key: KeyUnderTest) -> None:
    """The protocol's version is 2."""
    version = Channel.parse(Hid(key).init()).protocol_version
    expect(version == _PROTOCOL_VERSION, f"The key speaks version {version} of CTAPHID.")


@group.safe("11.2.9.1.3")
def capabilities(key: KeyUnderTest) -> None:
    """The capability flags leave a protocol to speak, and the reserved ones are zero."""
    flags = key.line.capabilities
    expect(flags & CAPABILITY.CBOR or not flags & CAPABILITY.NMSG, "The key offers neither CBOR nor MSG.")
    expect(not flags & ~int(_KNOWN_CAPABILITIES), f"The capabilities {flags:#04x} have reserved bits set.")


@group.safe("11.2.9.1.3", MALFORMED)
def init_length(key: KeyUnderTest) -> None:
    """An INIT whose nonce is too short does not put the key out of order."""
    hid = Hid(key)
    channel = hid.channel()
    hid.send(channel, CTAPHID.INIT, noise(NONCE_SIZE - 1))
    answers = hid.before_echo(channel, "a short INIT")
    if not (answers and is_error(answers[0], ERR.INVALID_LENGTH)):
        key.observe("It did not refuse a nonce of 7 bytes with INVALID_LENGTH.")


@group.safe("11.2.9.1.3")
def init_keeps_channel(key: KeyUnderTest) -> None:
    """INIT on an allocated channel answers with that channel."""
    hid = Hid(key)
    channel = hid.channel()
    named = allocated(hid.init(channel))
    expect(named == channel, f"INIT on channel {channel:08x} answered with channel {named:08x}.")


@group.safe("11.2.3")
def channels_differ(key: KeyUnderTest) -> None:
    """Two programs do not get the same channel."""
    hid = Hid(key)
    expect(hid.channel() != hid.channel(), "The key allocated the same channel twice in a row.")


@group.safe("11.2.3")
def channels_coexist(key: KeyUnderTest) -> None:
    """A channel still works after another has been allocated."""
    hid = Hid(key)
    older, newer = hid.channel(), hid.channel()
    hid.ping(newer)
    hid.ping(older, what="a PING on the older of two channels")


@group.safe("11.2.3", UNUSUAL)
def channels_last(key: KeyUnderTest) -> None:
    """The key does not run out of channels, which no program can give back."""
    hid = Hid(key)
    for number in range(1, _MANY + 1):
        hid.ping(hid.channel(), what=f"a PING on channel number {number}")


@group.safe("11.2.3", MALFORMED)
def channel_zero(key: KeyUnderTest) -> None:
    """The reserved channel 0 serves no request."""
    hid = Hid(key)
    hid.send(0, CTAPHID.PING, noise(8))
    hid.refuses(0, "a PING on channel 0", ERR.INVALID_CHANNEL)


@group.safe("11.2.3", MALFORMED)
def broadcast_only_allocates(key: KeyUnderTest) -> None:
    """The broadcast channel serves nothing but INIT."""
    hid = Hid(key)
    hid.send(BROADCAST, CTAPHID.PING, noise(8))
    hid.refuses(BROADCAST, "a PING on the broadcast channel", ERR.INVALID_CHANNEL)


@group.safe("11.2.9.1.4")
def ping(key: KeyUnderTest) -> None:
    """PING echoes a payload that fits into one report."""
    hid = Hid(key)
    channel = hid.channel()
    for size in (1, 8, FIRST_PAYLOAD):
        hid.ping(channel, size)


@group.safe("11.2.9.1.4", UNUSUAL)
def ping_empty(key: KeyUnderTest) -> None:
    """PING echoes an empty payload."""
    hid = Hid(key)
    hid.ping(hid.channel(), 0)


@group.safe("11.2.4")
def continuation(key: KeyUnderTest) -> None:
    """Messages that end just before, at and after the end of a report arrive whole, in both directions."""
    hid = Hid(key)
    channel = hid.channel()
    two_reports = FIRST_PAYLOAD + NEXT_PAYLOAD
    for size in (FIRST_PAYLOAD + 1, two_reports - 1, two_reports, two_reports + 1):
        hid.ping(channel, size)


@group.safe("11.2.4", UNUSUAL)
def long_message(key: KeyUnderTest) -> None:
    """A message of 1024 bytes arrives whole, in both directions."""
    hid = Hid(key)
    channel, payload = hid.channel(), noise(LEAST_MESSAGE_SIZE)
    echo = hid.call(channel, CTAPHID.PING, payload)
    promised = CBOR.holds(key) and key.info.max_message_size >= LEAST_MESSAGE_SIZE
    skip_unless(promised or not is_error(echo, ERR.INVALID_LENGTH), "The key promises no message so long.")
    expect(echo.command == CTAPHID.PING, f"The key answered a PING of 1024 bytes with {describe(echo)}.")
    expect(echo.payload == payload, "The echo of a PING of 1024 bytes differs from it.")


@group.safe("11.2.4", BROKEN_FRAMING)
def impossible_length(key: KeyUnderTest) -> None:
    """A length that 128 continuation packets cannot carry is not served."""
    hid = Hid(key)
    channel = hid.channel()
    [report] = split(channel, CTAPHID.PING, noise(FIRST_PAYLOAD))
    hid.send_reports(report[:5] + (MAX_MESSAGE_SIZE + 1).to_bytes(2) + report[HEADER_SIZE:])
    hid.refuses(channel, f"a length of {MAX_MESSAGE_SIZE + 1}", ERR.INVALID_LENGTH)


@group.safe("11.2.4", UNUSUAL)
def request_padding(key: KeyUnderTest) -> None:
    """What follows the payload in a report is not part of the message."""
    hid = Hid(key)
    channel, payload = hid.channel(), noise(8)
    [report] = split(channel, CTAPHID.PING, payload)
    hid.send_reports(report[: HEADER_SIZE + len(payload)].ljust(len(report), b"\xff"))
    hid.expect_echo(channel, payload, "a PING padded with FF")


@group.safe("11.2.4")
def reply_padding(key: KeyUnderTest) -> None:
    """The unused bytes of a reply do not give away another channel's message."""
    hid = Hid(key)
    theirs, ours, secret = hid.channel(), hid.channel(), noise(FIRST_PAYLOAD)
    hid.call(theirs, CTAPHID.PING, secret)
    hid.send(ours, CTAPHID.PING, noise(1))
    padding = hid.lone_report(ours, "a PING")[HEADER_SIZE + 1 :]
    expect(secret[-8:] not in padding, "The padding of a reply holds the message before it.")
    if any(padding):
        key.observe("It does not pad its reports with zeros.")


@group.safe("11.2.5.1")
def back_to_back(key: KeyUnderTest) -> None:
    """The key is idle as soon as it has answered."""
    hid = Hid(key)
    channels = (hid.channel(), hid.channel())
    for number in range(_MANY):
        hid.ping(channels[number % 2], what="a PING right after another channel's")


@group.safe("11.2.9.1.6", MALFORMED)
def unknown_command(key: KeyUnderTest) -> None:
    """An unknown command gets an error."""
    hid = Hid(key)
    channel = hid.channel()
    hid.send(channel, UNASSIGNED)
    hid.refuses(channel, "an unknown command", ERR.INVALID_COMMAND, may_ignore=False)


@group.safe("11.2.9.1.6", MALFORMED)
def error_length(key: KeyUnderTest) -> None:
    """An error is one byte long."""
    hid = Hid(key)
    channel = hid.channel()
    hid.send(channel, UNASSIGNED)
    report = hid.lone_report(channel, "an unknown command")
    skip_unless(report[4] == INITIAL | CTAPHID.ERROR, "The key sent no error to look at.")
    length = int.from_bytes(report[5:HEADER_SIZE])
    expect(length == 1, f"The error has {length} bytes.")


@group.safe("11.2.9.1.2", CBOR)
def cbor(key: KeyUnderTest) -> None:
    """A CBOR request gets one CBOR reply."""
    hid = Hid(key)
    channel = hid.channel()
    reply = hid.call(channel, CTAPHID.CBOR, bytes([Command.GET_INFO]))
    expect(reply.command == CTAPHID.CBOR, f"The key answered getInfo with {describe(reply)}.")
    expect(not hid.before_echo(channel, "getInfo"), "The key answered getInfo more than once.")


@group.safe("11.2.9.1.2", MALFORMED, CBOR)
def cbor_empty(key: KeyUnderTest) -> None:
    """A CBOR request without a command byte is refused."""
    hid = Hid(key)
    channel = hid.channel()
    hid.ping(channel)  # Leaves getInfo's number in the buffer.
    reply = hid.call(channel, CTAPHID.CBOR)
    expect(any(reply.payload[:1]), "The key accepted an empty CBOR request.")
    if reply.payload[0] != ERR.INVALID_LENGTH:
        key.observe(f"It refused an empty CBOR request with {reply.payload[0]:#04x}, not INVALID_LENGTH.")


@group.safe("11.2.9.1.1")
def msg_flag(key: KeyUnderTest) -> None:
    """The flag NMSG tells the truth about U2F."""
    hid = Hid(key)
    denied = bool(key.line.capabilities & CAPABILITY.NMSG)
    expect(not (denied and "U2F_V2" in key.info.versions), "The key lists U2F_V2, but sets NMSG.")
    reply = hid.call(hid.channel(), CTAPHID.MSG, bytes([0, u2f.VERSION, 0, 0, 0, 0, 0]))
    if not denied and reply.command != CTAPHID.MSG:
        key.observe(f"It does not set NMSG, but answers MSG with {describe(reply)}.")


@group.safe("11.2.9.1.5", UNUSUAL, CBOR)
def cancel_when_idle(key: KeyUnderTest) -> None:
    """CANCEL is ignored when there is nothing to cancel."""
    hid = Hid(key)
    channel = hid.channel()
    hid.send(channel, CTAPHID.CANCEL)
    if answers := hid.before_echo(channel, "CANCEL"):
        raise Failed(f"The key answered CANCEL with {describe(answers[0])}.")


@group.safe("11.2.9.2.1", _WINKS)
def wink(key: KeyUnderTest) -> None:
    """A key that offers WINK answers it."""
    hid = Hid(key)
    reply = hid.call(hid.channel(), CTAPHID.WINK)
    expect(reply == Message(CTAPHID.WINK, b""), f"The key answered WINK with {describe(reply)}.")


@group.safe("11.2.9.1.1", U2F, MALFORMED)
def msg_empty(key: KeyUnderTest) -> None:
    """A U2F message without an APDU is refused."""
    hid = Hid(key)
    reply = hid.call(hid.channel(), CTAPHID.MSG)
    served = reply.command == CTAPHID.MSG and reply.payload.endswith(SW_OK.to_bytes(2))
    expect(not served, "The key accepted an empty U2F message.")
