"""What the relay answers by itself while no card is on a reader."""

from __future__ import annotations

from bridge.ctap.names import Command
from bridge.hid_device.ctaphid import Error
from bridge.relay.card import Card
from bridge.relay.commands import U2F_AUTHENTICATE, U2F_REGISTER, U2F_VERSION, Summary

SW_TOUCH_NEEDED = b"\x69\x85"
_SW_NOT_MY_HANDLE = b"\x6a\x80"
_VERSION = b"U2F_V2\x90\x00"
_AS_AN_EMPTY_KEY: dict[int | None, bytes] = {
    U2F_REGISTER: SW_TOUCH_NEEDED,
    U2F_AUTHENTICATE: _SW_NOT_MY_HANDLE,
    U2F_VERSION: _VERSION,
}


def stand_aside(summary: Summary) -> bytes | Error:
    """Play a U2F key that holds nothing and is never touched, which every program knows to pass over.

    A CTAP2 error would not do: some make a browser, or systemd, give up on the other keys too.
    """
    return _AS_AN_EMPTY_KEY.get(summary.instruction, Error.INVALID_CMD)


def answer_at_once(summary: Summary, latest: Card | None) -> bytes | None:
    """None if the request is to wait for a tap."""
    if summary.instruction == U2F_VERSION:
        return _VERSION
    if summary.command == Command.GET_INFO and latest and latest.info:
        return latest.info  # Programs ask this of every key. The request that follows names the site.
    return None
