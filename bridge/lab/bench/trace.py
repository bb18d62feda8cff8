"""What went to and from a key during a check. It is decoded only if the check fails."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from fido2.ctap1 import Ctap1
from fido2.hid import CTAPHID

from bridge.ctap.names import Command
from bridge.lab.bench import redaction
from bridge.lab.bench.guard import HEADER_SIZE, INITIAL, SELECT
from bridge.lab.ctap import status_name
from bridge.lab.report import TraceLine
from bridge.verify import cbor
from bridge.verify.rejection import Rejected
from transports.ctaphid.reports import REPORT_SIZE
from transports.device import Exchange
from transports.trace import decode

MOST_LINES = 40
_LONGEST_BARE_APDU = 10  # An extended one with a single byte of data.
_U2F_COMMANDS = [bytes([0, instruction]) for instruction in (*Ctap1.INS, SELECT)]
_SHOWN_WHOLE = (CTAPHID.INIT, CTAPHID.PING, CTAPHID.LOCK, CTAPHID.WINK)


@dataclass(frozen=True)
class Frame:
    """A lone CTAPHID report."""

    data: bytes = field(repr=False)
    sent: bool


Event = Exchange | Frame | TraceLine


def lines(events: Sequence[Event], *, erased: bool = False) -> list[TraceLine]:
    """The last lines, which lead up to the failure. `erased` says that the key holds only test data."""
    shown = [line(each, erased=erased) for each in events[-MOST_LINES:]]
    left_out = len(events) - len(shown)
    return [TraceLine(command=f"({left_out} earlier lines left out)"), *shown] if left_out else shown


def line(event: Event, *, erased: bool = False) -> TraceLine:
    if isinstance(event, Frame):
        return _report(event.data, sent=event.sent)
    return event if isinstance(event, TraceLine) else _exchange(event, erased=erased)


def _report(frame: bytes, *, sent: bool) -> TraceLine:
    """Part of a CTAP message may hold secrets, and so may the padding of a reply."""
    shown = HEADER_SIZE
    members: dict[str, object] = {"channel": frame[:4].hex()}
    status = ""
    if len(frame) != REPORT_SIZE:
        name, members = "report", {"bytes": len(frame)}
    elif frame[4] & INITIAL:
        command = frame[4] ^ INITIAL
        name = CTAPHID(command).name if command in tuple(CTAPHID) else f"CTAPHID {command:#04x}"
        members["length"] = int.from_bytes(frame[5:HEADER_SIZE])
        if not sent and command in (CTAPHID.ERROR, CTAPHID.CBOR):
            status = status_name(frame[HEADER_SIZE])
        elif command == CTAPHID.KEEPALIVE:
            members["status"] = frame[HEADER_SIZE]
        length = int.from_bytes(frame[5:HEADER_SIZE])
        shown += length if command in _SHOWN_WHOLE else min(length, 1)
    else:
        name, members["sequence"], shown = "continuation", frame[4], 5
    raw = frame[:shown].hex() + ("xx" * len(frame[shown:]) if any(frame[shown:]) else frame[shown:].hex())
    if sent:
        return TraceLine(command=name, request=members, request_hex=raw)
    return TraceLine(command=name, status=status, reply=members, reply_hex=raw)


def apdu(command: bytes, response: bytes) -> TraceLine:
    """The data is hidden: it may be part of a CTAP message, or left over from another applet."""
    shown = len(command) if len(command) <= _LONGEST_BARE_APDU or command[1] == SELECT else 5
    return TraceLine(
        command="APDU",
        request={"header": command[:4].hex(" ").upper(), "bytes": len(command)},
        status=response[-2:].hex().upper(),
        reply={"bytes": len(response[:-2])},
        request_hex=command[:shown].hex() + "xx" * len(command[shown:]),
        reply_hex="xx" * len(response[:-2]) + response[-2:].hex(),
    )


def _exchange(exchange: Exchange, *, erased: bool) -> TraceLine:
    members = decode(exchange).as_json()
    del members["device"]
    shown, request, reply = TraceLine(**members), exchange.request, exchange.reply or b""
    if exchange.command != CTAPHID.CBOR:  # U2F and CTAPHID have no secrets, but a vendor's command may.
        is_u2f = exchange.command == CTAPHID.MSG and request[:2] in _U2F_COMMANDS
        if is_u2f or exchange.command in _SHOWN_WHOLE:
            shown.request_hex, shown.reply_hex = request.hex(), reply.hex()
    elif request:
        shown.request_hex = redaction.request_hex(request, erased=erased)
        shown.reply_hex = redaction.reply_hex(request, reply, erased=erased)
        if reply:
            shown.status = (
                status_name(reply[0]).partition(" ")[0] if shown.status[:2] == "0x" else shown.status
            )
        if request[0] in (Command.MAKE_CREDENTIAL, Command.GET_ASSERTION):
            shown.request = _with_test_data(request, shown.request)
    return shown


def _with_test_data(request: bytes, named: dict[str, Any]) -> dict[str, Any]:
    """The transports' trace hides users and unknown members. In the lab they are what is tested."""
    with suppress(Rejected, ValueError):
        if isinstance(value := cbor.decode(request[1:]).value, dict):
            members = redaction.members(value, redaction.public_in_request(request, erased=False))
            return dict(zip(named, members.values(), strict=True))
    return named
