"""CTAPHID while the key waits for a touch that does not come."""

from __future__ import annotations

import time
from itertools import pairwise
from statistics import median

from fido2 import cbor
from fido2.ctap import STATUS
from fido2.hid import CTAPHID

from bridge.ctap.names import Command, MakeCredential
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.ctap import status_name
from bridge.lab.needs import CTAP2, HID, UNUSUAL
from bridge.lab.outcome import Failed, Skipped, expect, require_feature, skip_unless
from bridge.lab.protocol.ceremonies import make_request
from bridge.lab.protocol.hid import Hid, describe, is_error, noise
from transports.ctaphid.reports import Message

group = Group("hid", "CTAPHID framing", needs=(UNUSUAL, HID, CTAP2))

_KEEPALIVE_GAP = 0.1
_CLOCK_SLACK = 1.25  # A key that aims at exactly 100 ms is not to blame for the host's timer.
_GAPS = 5
_UP_NEEDED = Message(CTAPHID.KEEPALIVE, bytes([STATUS.UPNEEDED]))
_AFTER_A_TOUCH = (ERR.SUCCESS, ERR.PIN_NOT_SET, ERR.PIN_INVALID, ERR.PIN_AUTH_INVALID)
_CTAP_REPLIES = (CTAPHID.CBOR, CTAPHID.MSG)  # The wrong label is a failure of hid.cbor alone.
_NO_WAIT = "The key did not wait: it was touched, or needs no touch."


class _Wait:
    """A makeCredential that waits. With an empty pinUvAuthParam, a touch would not create anything."""

    def __init__(self, key: KeyUnderTest, hid: Hid | None = None, channel: int | None = None) -> None:
        self.hid = hid or Hid(key)
        self.channel = channel or self.hid.channel()
        self._timeouts = key.line.timeouts
        request = make_request(key)
        if "clientPin" in key.info.options and key.info.pin_protocols:
            request |= {
                MakeCredential.PIN_UV_AUTH_PARAM: b"",
                MakeCredential.PIN_UV_AUTH_PROTOCOL: key.info.pin_protocols[0],
            }
        self.hid.send(self.channel, CTAPHID.CBOR, bytes([Command.MAKE_CREDENTIAL]) + cbor.encode(request))

    def next_message(self) -> Message | None:
        return self.hid.receive(self.channel, self._timeouts.silence, keepalives=True)

    def keepalive(self) -> Message | None:
        """The next one, or None if the key is silent."""
        message = self.next_message()
        skip_unless(not message or message.command == CTAPHID.KEEPALIVE, _NO_WAIT)
        return message

    def settle(self) -> list[Message]:
        """The keepalives up to the first that asks for a touch. Some keys never do."""
        seen: list[Message] = []
        end = time.monotonic() + self._timeouts.silence
        while _UP_NEEDED not in seen and time.monotonic() < end and (message := self.keepalive()):
            seen.append(message)
        return seen

    def cancel(self) -> Message:
        self.hid.send(self.channel, CTAPHID.CANCEL)
        reply = self.hid.reply(self.channel, "the request after CANCEL")
        skip_unless(not _touched(reply), _NO_WAIT)
        return reply


@group.safe("11.2.9.1.7")
def keepalive_status(key: KeyUnderTest) -> None:
    """Keepalives say that a touch is needed."""
    seen = _Wait(key).settle()
    require_feature(seen, "The key sends no keepalives.")
    for status in {message.payload[0] for message in seen}:
        expect(status in tuple(STATUS), f"A keepalive has the unknown status {status:#04x}.")
    if _UP_NEEDED not in seen:
        key.observe("Its keepalives do not say that it waits for a touch.")


@group.safe("11.2.9.1.7")
def keepalive_gaps(key: KeyUnderTest) -> None:
    """A waiting key stays alive, and should send a keepalive every 100 ms."""
    wait, times = _Wait(key), []
    for _ in range(_GAPS + 1):
        if not wait.keepalive():
            wait.cancel()
            key.observe(f"It sent no keepalive for {key.line.timeouts.silence:g} s.")
            return
        times.append(time.monotonic())
    gap = median(later - earlier for earlier, later in pairwise(times))
    if gap > _KEEPALIVE_GAP * _CLOCK_SLACK:
        key.observe(f"Its keepalives come {gap * 1000:.0f} ms apart, not within 100 ms.")


@group.safe("11.2.9.1.5")
def cancel(key: KeyUnderTest) -> None:
    """CANCEL ends the wait, and the request is answered with KEEPALIVE_CANCEL."""
    wait = _Wait(key)
    wait.settle()
    reply = wait.cancel()
    answered = reply.command in (*_CTAP_REPLIES, CTAPHID.ERROR) and reply.payload
    expect(answered, f"The key ended the cancelled request with {describe(reply)}.")
    if reply.command == CTAPHID.ERROR:
        key.observe(f"It ended the cancelled request with {describe(reply)}, not with a CBOR reply.")
    elif reply.payload[0] != ERR.KEEPALIVE_CANCEL:
        key.observe(f"It ended the request with {status_name(reply.payload[0])}, not KEEPALIVE_CANCEL.")


@group.safe("11.2.9.1.5")
def cancel_has_no_reply(key: KeyUnderTest) -> None:
    """After the cancelled request's reply, nothing more comes."""
    wait = _Wait(key)
    wait.settle()
    wait.cancel()
    if extra := wait.hid.before_echo(wait.channel, "CANCEL"):
        raise Failed(f"After the cancelled request's reply came {describe(extra[0])}.")


@group.safe("11.2.9.1.5")
def cancel_from_another_channel(key: KeyUnderTest) -> None:
    """One program cannot cancel another's request."""
    hid = Hid(key)
    other, wait = hid.channel(), _Wait(key, hid)
    require_feature(wait.settle(), "The key sends no keepalives, so nothing shows that it still waits.")
    hid.send(other, CTAPHID.CANCEL)
    for _ in range(3):  # The first keepalives may have been on their way.
        _expect_waiting(wait, "A CANCEL on another channel ended the request.")


@group.safe("11.2.9.1.5")
def cancel_is_forgotten(key: KeyUnderTest) -> None:
    """A CANCEL that came too late does not end the next request."""
    hid = Hid(key)
    channel = hid.channel()
    hid.send(channel, CTAPHID.CANCEL)
    hid.before_echo(channel, "CANCEL")
    wait = _Wait(key, hid, channel)
    for _ in range(2):
        _expect_waiting(wait, "An earlier CANCEL ended a new request.")


@group.safe("11.2.5.1")
def busy_while_waiting(key: KeyUnderTest) -> None:
    """While the key waits for a touch, another channel is told at once that it is busy."""
    hid = Hid(key)
    other, wait = hid.channel(), _Wait(key, hid)
    wait.settle()
    answer = hid.call(other, CTAPHID.PING, noise(8))
    if answer.command != CTAPHID.ERROR:
        skip_unless(not hid.receive(wait.channel, 0), _NO_WAIT)
        raise Failed("The key served another channel while it waited for a touch.")
    if not is_error(answer, ERR.CHANNEL_BUSY):
        key.observe(f"It refused another channel with {describe(answer)}, not CHANNEL_BUSY.")


@group.safe("11.2.5.3")
def resynchronisation_while_waiting(key: KeyUnderTest) -> None:
    """INIT on its channel ends a wait, and frees the key."""
    hid = Hid(key)
    other, wait = hid.channel(), _Wait(key, hid)
    wait.settle()
    hid.init(wait.channel)
    end = time.monotonic() + key.line.timeouts.silence
    while is_error(hid.call(other, CTAPHID.PING, noise(8)), ERR.CHANNEL_BUSY):
        expect(time.monotonic() < end, "The key is still busy after INIT.")
        key.line.pause(_KEEPALIVE_GAP)


def _touched(reply: Message) -> bool:
    return reply.command in _CTAP_REPLIES and any(status in _AFTER_A_TOUCH for status in reply.payload[:1])


def _expect_waiting(wait: _Wait, otherwise: str) -> None:
    message = wait.next_message()
    if message and message.command != CTAPHID.KEEPALIVE:
        expect(message.payload[:1] != bytes([ERR.KEEPALIVE_CANCEL]), otherwise)
        raise Skipped(_NO_WAIT)
