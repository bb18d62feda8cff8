"""CTAPHID when packets come out of order, or two programs talk at once."""

from __future__ import annotations

import time

from fido2.hid import CTAPHID

from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Prerequisite, Risk
from bridge.lab.needs import BROKEN_FRAMING, HID, UNUSUAL
from bridge.lab.outcome import Failed, expect, require_feature, skip_unless
from bridge.lab.protocol.hid import FIRST_PAYLOAD, NEXT_PAYLOAD, Hid, describe, is_error, noise
from transports.ctaphid.reports import Message, split

group = Group("hid", "CTAPHID framing", needs=(HID,))

_THREE_REPORTS = FIRST_PAYLOAD + 2 * NEXT_PAYLOAD
_LOCK_SECONDS = 5
_TOO_SLOW = "The key gave up on the message before the lab could finish it."
# A key that takes even INIT for the rest of a message does so with every other packet.
_DROPS_HALF_A_MESSAGE = Prerequisite("hid.resynchronisation")


@group.safe("11.2.5.3", BROKEN_FRAMING)
def resynchronisation(key: KeyUnderTest) -> None:
    """INIT drops half a message on its channel, which then works again."""
    hid = Hid(key)
    channel = hid.channel()
    hid.begin_ping(channel, noise(_THREE_REPORTS))
    hid.init(channel)
    hid.ping(channel, _THREE_REPORTS, "a PING after INIT")


@group.safe("11.2.5.4", BROKEN_FRAMING, _DROPS_HALF_A_MESSAGE)
def sequence_skipped(key: KeyUnderTest) -> None:
    """A message whose packets come in the wrong order is not served."""
    hid = Hid(key)
    channel = hid.channel()
    first, second = hid.begin_ping(channel, noise(_THREE_REPORTS))
    hid.send_reports(second, first)
    hid.refuses(channel, "packets in the wrong order", ERR.INVALID_SEQ)


@group.safe("11.2.5.4", BROKEN_FRAMING, _DROPS_HALF_A_MESSAGE)
def sequence_repeated(key: KeyUnderTest) -> None:
    """A packet that comes twice does not count twice."""
    hid = Hid(key)
    channel = hid.channel()
    first, _ = hid.begin_ping(channel, noise(_THREE_REPORTS))
    hid.send_reports(first, first)
    hid.refuses(channel, "a repeated packet", ERR.INVALID_SEQ)


@group.safe("11.2.5.4", BROKEN_FRAMING, _DROPS_HALF_A_MESSAGE)
def sequence_error_ends(key: KeyUnderTest) -> None:
    """After a sequence error, the channel takes a new message."""
    hid = Hid(key)
    channel = hid.channel()
    _, second = hid.begin_ping(channel, noise(_THREE_REPORTS))
    hid.send_reports(second)
    error = hid.receive(channel, key.line.timeouts.silence)
    skip_unless(error and error.command == CTAPHID.ERROR, "The key reported no sequence error.")
    hid.ping(channel, _THREE_REPORTS, "a PING after a sequence error")


@group.safe("11.2.5.4", BROKEN_FRAMING)
def spurious_continuation(key: KeyUnderTest) -> None:
    """A continuation packet that continues nothing is ignored."""
    hid = Hid(key)
    channel, what = hid.channel(), "a stray continuation packet"
    hid.send_reports(split(channel, CTAPHID.PING, noise(_THREE_REPORTS))[1])
    for answer in hid.before_echo(channel, what):
        expect(answer.command == CTAPHID.ERROR, f"The key answered {what} with {describe(answer)}.")
        key.observe(f"It answered {what} with {describe(answer)}, rather than ignore it.")


@group.safe("11.2.5.1", BROKEN_FRAMING, _DROPS_HALF_A_MESSAGE)
def foreign_continuation(key: KeyUnderTest) -> None:
    """Another channel's continuation packet does not get into a message."""
    hid = Hid(key)
    ours, theirs, payload = hid.channel(), hid.channel(), noise(_THREE_REPORTS)
    rest = hid.begin_ping(ours, payload)
    hid.send_reports(split(theirs, CTAPHID.PING, noise(_THREE_REPORTS))[1], *rest)
    _expect_intact(hid, ours, payload, "another channel's packet")


@group.safe("11.2.5.4", BROKEN_FRAMING, _DROPS_HALF_A_MESSAGE)
def request_inside_request(key: KeyUnderTest) -> None:
    """A request that begins in the middle of another is refused or served, but not mixed with it."""
    hid = Hid(key)
    channel, payload = hid.channel(), noise(8)
    hid.begin_ping(channel, noise(FIRST_PAYLOAD + 1))
    hid.send(channel, CTAPHID.PING, payload)
    answer = hid.reply(channel, "a request inside another")
    if not is_error(answer, ERR.INVALID_SEQ):
        harmless = answer.command == CTAPHID.ERROR or answer == Message(CTAPHID.PING, payload)
        expect(harmless, "The key mixed two requests.")
        key.observe(f"It answered a request inside another with {describe(answer)}, not INVALID_SEQ.")


@group.safe("11.2.5.1", BROKEN_FRAMING, _DROPS_HALF_A_MESSAGE)
def busy(key: KeyUnderTest) -> None:
    """While one channel's message is arriving, another channel is told that the key is busy."""
    hid = Hid(key)
    ours, theirs = hid.channel(), hid.channel()
    hid.begin_ping(ours, noise(_THREE_REPORTS))
    answer = hid.call(theirs, CTAPHID.PING, noise(8))
    if answer.command != CTAPHID.ERROR:
        skip_unless(not hid.receive(ours, 0), _TOO_SLOW)
        raise Failed("The key served a second channel in the middle of a transaction.")
    if not is_error(answer, ERR.CHANNEL_BUSY):
        key.observe(f"It refused a second channel with {describe(answer)}, not CHANNEL_BUSY.")


@group.safe("11.2.5.1", BROKEN_FRAMING, _DROPS_HALF_A_MESSAGE)
def busy_keeps_transaction(key: KeyUnderTest) -> None:
    """Another channel's request does not disturb a message that is arriving."""
    hid = Hid(key)
    ours, theirs, payload = hid.channel(), hid.channel(), noise(_THREE_REPORTS)
    rest = hid.begin_ping(ours, payload)
    hid.send(theirs, CTAPHID.PING, noise(8))
    hid.send_reports(*rest)
    _expect_intact(hid, ours, payload, "another channel's request")


@group.safe("11.2.5.2", Risk.ABANDONED_MESSAGE, _DROPS_HALF_A_MESSAGE)
def stalled_message(key: KeyUnderTest) -> None:
    """A program that stops in the middle of a message does not keep the key for ever."""
    hid, timeouts = Hid(key), key.line.timeouts
    stalled, other = hid.channel(), hid.channel()
    hid.begin_ping(stalled, noise(_THREE_REPORTS))
    end = time.monotonic() + timeouts.stall
    notice = hid.receive(stalled, timeouts.silence)
    while is_error(hid.call(other, CTAPHID.PING, noise(8)), ERR.CHANNEL_BUSY):
        expect(time.monotonic() < end, f"Half a message kept the key busy for {timeouts.stall:g} s.")
        notice = hid.receive(stalled, timeouts.silence) or notice
    notice = notice or hid.receive(stalled, 0)
    if not (notice and is_error(notice, ERR.TIMEOUT)):
        key.observe("It did not answer half a message with TIMEOUT.")


@group.safe("11.2.6", UNUSUAL)
def lock(key: KeyUnderTest) -> None:
    """A lock keeps other channels out, and lets its own in."""
    hid = Hid(key)
    ours, theirs = hid.channel(), hid.channel()
    _lock(key, hid, ours)
    hid.ping(ours, what="a PING on the channel that holds the lock")
    hid.send(theirs, CTAPHID.PING, noise(8))
    hid.refuses(theirs, "a PING from outside the lock", ERR.CHANNEL_BUSY)


@group.safe("11.2.9.2.2", UNUSUAL)
def unlock(key: KeyUnderTest) -> None:
    """A lock of zero seconds releases the key at once."""
    hid = Hid(key)
    ours, theirs = hid.channel(), hid.channel()
    _lock(key, hid, ours)
    hid.call(ours, CTAPHID.LOCK, b"\0")
    hid.ping(theirs, what="a PING after the lock was released")


def _lock(key: KeyUnderTest, hid: Hid, channel: int) -> None:
    reply = hid.call(channel, CTAPHID.LOCK, bytes([_LOCK_SECONDS]))
    require_feature(reply.command == CTAPHID.LOCK, "The key does not have LOCK, which is optional.")
    key.defer(lambda: hid.call(channel, CTAPHID.LOCK, b"\0"))


def _expect_intact(hid: Hid, channel: int, payload: bytes, intruder: str) -> None:
    echo = hid.reply(channel, f"a message with {intruder} in the middle")
    skip_unless(not is_error(echo, ERR.TIMEOUT), _TOO_SLOW)
    expect(echo == Message(CTAPHID.PING, payload), f"A message was spoiled by {intruder}: {describe(echo)}.")
