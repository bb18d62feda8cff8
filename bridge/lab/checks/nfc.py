"""CTAP over NFC, APDU by APDU."""

from __future__ import annotations

import time
from itertools import pairwise

from fido2.ctap import STATUS

from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from bridge.lab.bench.guard import (
    CHAINING,
    GET_RESPONSE,
    NFCCTAP_CONTROL,
    NFCCTAP_GETRESPONSE,
    NFCCTAP_MSG,
    SELECT,
)
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.ctap import UNASSIGNED, UNKNOWN_AID, Reply, status_name
from bridge.lab.info import Info
from bridge.lab.needs import CTAP2, CTAP2_1, MALFORMED, NFC, U2F, UNUSUAL
from bridge.lab.outcome import Skipped, expect, skip_unless
from bridge.lab.protocol import probe, u2f
from transports.errors import ReaderFailed
from transports.nfc import apdu
from transports.nfc.apdu import CLA_CTAP, CLA_ISO, SW_OK, Response
from transports.nfc.connection import FIDO_AID

group = Group("nfc", "NFC APDUs", needs=(NFC,))

_BY_NAME, _CLIENT_POLLS, _END_SESSION = 0x04, 0x80, 0x01  # Values of P1.
_MORE_DATA = 0x61
_STILL_WORKING, _NOT_FOUND = 0x9100, 0x6A82
_SHORT_REPLY = 256
_MOST_PARTS = 64
_GET_INFO = bytes([Command.GET_INFO])
_VERSIONS = {True: b"U2F_V2", False: b"FIDO_2_0"}


@group.safe("11.3.3")
def select(key: KeyUnderTest) -> None:
    """Selecting the FIDO applet gives one of the two version strings."""
    version = _select(key)
    expect(version in _VERSIONS.values(), f"SELECT answered {version[:16]!r}.")


@group.safe("11.3.3")
def select_names_u2f(key: KeyUnderTest) -> None:
    """A card that speaks U2F says so when it is selected."""
    version, speaks_u2f = _select(key), bool(U2F.holds(key))
    expect(version == _VERSIONS[True] or not speaks_u2f, "The card lists U2F_V2, but SELECT does not say it.")
    if version == _VERSIONS[True] and not speaks_u2f:
        key.observe("SELECT says U2F_V2, which getInfo does not list.")


@group.safe("11.3.3", MALFORMED)
def select_unknown(key: KeyUnderTest) -> None:
    """An applet that the card does not have cannot be selected."""
    response = _run(key, apdu.Command(CLA_ISO, SELECT, _BY_NAME, data=UNKNOWN_AID))
    u2f.refuses(key, response, "to select an unknown applet", _NOT_FOUND)


@group.safe("11.3.4", UNUSUAL, CTAP2_1)
def deselect(key: KeyUnderTest) -> None:
    """After NFCCTAP_CONTROL has ended the session, CTAP is ignored until the next SELECT."""
    _select(key)
    ended = key.line.transmit(bytes([CLA_CTAP, NFCCTAP_CONTROL, _END_SESSION, 0]))
    if ended.status != SW_OK:
        key.observe(f"It refused NFCCTAP_CONTROL with status {ended.status:04X}.")
        return
    expect(not _is_served(_run(key, _message(_GET_INFO))), "The card served getInfo after the session ended.")
    _select(key)
    _expect_info(key, _run(key, _message(_GET_INFO)), "after a new SELECT")


@group.safe("11.3.5.1", CTAP2)
def short_apdu(key: KeyUnderTest) -> None:
    """A request in a short APDU is served."""
    _select(key)
    _expect_info(key, _run(key, _message(_GET_INFO)), "in a short APDU")


@group.safe("11.3.6", UNUSUAL, CTAP2)
def extended_apdu(key: KeyUnderTest) -> None:
    """A request in an extended APDU is served."""
    _expect_info(key, _joined(_parts(key, _extended_get_info(key))), "in an extended APDU")


@group.safe("11.3.6", UNUSUAL, CTAP2)
def extended_reply(key: KeyUnderTest) -> None:
    """An extended APDU is answered in one piece."""
    expect(_extended_get_info(key).sw1 != _MORE_DATA, "The card chained its reply to an extended APDU.")


@group.safe("11.3.6", UNUSUAL, CTAP2)
def chained_request(key: KeyUnderTest) -> None:
    """A request may come as a chain of short APDUs, cut anywhere."""
    usual, request = probe.usual_status(key), bytes([Command.GET_ASSERTION]) + probe.encoded()
    *leading, last = (_message(part).segments()[0] for part in (request[:1], request[1:40], request[40:]))
    _select(key)
    response = key.line.transmit(*(bytes([CLA_CTAP | CHAINING]) + each[1:-1] for each in leading), last)
    status = u2f.succeeded(response, "a chain of three APDUs")[:1]
    expect(status, "The reply to a chain is empty.")
    expect(
        status[0] == usual, f"In a chain, a request got {status_name(status[0])}, not {status_name(usual)}."
    )


@group.safe("11.3.6", CTAP2)
def chained_reply(key: KeyUnderTest) -> None:
    """A long reply to a short APDU comes in short parts, each as long as was announced."""
    _select(key)
    parts = _parts(key, key.line.transmit(*_message(_GET_INFO).segments()))
    longest = max(len(part.data) for part in parts)
    expect(longest <= _SHORT_REPLY, f"The card answered a short APDU with {longest} bytes.")
    skip_unless(len(parts) > 1, "The card's getInfo fits into one short reply.")
    for before, part in pairwise(parts):
        if before.sw2 and before.sw2 != len(part.data):
            key.observe(f"It announced {before.sw2} more bytes, and sent {len(part.data)}.")


@group.safe("ISO 7816-4 §5.3.4", MALFORMED)
def nothing_left_over(key: KeyUnderTest) -> None:
    """GET RESPONSE gives no data once a reply has been fetched."""
    _select(key)
    for cla in (CLA_ISO, CLA_CTAP):
        left = key.line.transmit(bytes([cla, GET_RESPONSE, 0, 0, 0])).data
        expect(not left, f"GET RESPONSE gave {len(left)} bytes, though no reply was pending.")


@group.safe("11.3.7.1", CTAP2)
def no_updates_unasked(key: KeyUnderTest) -> None:
    """A client that has not offered to poll gets no status 9100."""
    _select(key)
    response = _run(key, _message(bytes([Command.GET_ASSERTION]) + probe.encoded()))
    expect(response.status != _STILL_WORKING, "The card sent 9100 to a client that does not poll.")


@group.safe("11.3.7.2", CTAP2)
def status_updates(key: KeyUnderTest) -> None:
    """A client that offers to poll gets the reply, after any updates with a known status."""
    _select(key)
    end = time.monotonic() + key.line.timeouts.answer
    response = _run(key, _message(_GET_INFO, _CLIENT_POLLS))
    while response.status == _STILL_WORKING:
        known = len(response.data) == 1 and response.data[0] in tuple(STATUS)
        expect(known, f"A status update holds {response.data[:8].hex() or 'nothing'}.")
        expect(time.monotonic() < end, "The status updates do not end.")
        response = _run(key, apdu.Command(CLA_CTAP, NFCCTAP_GETRESPONSE))
    _expect_info(key, response, "for a client that polls")


@group.safe("11.3.7.2", MALFORMED, CTAP2)
def poll_when_idle(key: KeyUnderTest) -> None:
    """NFCCTAP_GETRESPONSE does not repeat a reply that was delivered."""
    _select(key)
    _run(key, _message(_GET_INFO))
    response = _run(key, apdu.Command(CLA_CTAP, NFCCTAP_GETRESPONSE))
    expect(not _is_served(response), "Polling gave a reply, though no request was pending.")


@group.safe("11.3.5.1", MALFORMED, CTAP2)
def empty_message(key: KeyUnderTest) -> None:
    """NFCCTAP_MSG without a command byte is refused."""
    _select(key)
    expect(not _is_served(_run(key, _message(b""))), "The card accepted an empty NFCCTAP_MSG.")


@group.safe("11.3.5.2", MALFORMED, CTAP2)
def unknown_instruction(key: KeyUnderTest) -> None:
    """An unknown instruction in CTAP's class is refused."""
    _select(key)
    response = _run(key, apdu.Command(CLA_CTAP, UNASSIGNED))
    u2f.refuses(key, response, "an unknown instruction", apdu.SW_INS_NOT_SUPPORTED)


@group.safe("U2F NFC 1.2 §3", UNUSUAL, U2F)
def u2f_extended_apdu(key: KeyUnderTest) -> None:
    """U2F is served in an extended APDU too."""
    response = _transmit_extended(key, bytes([CLA_ISO, u2f.VERSION, 0, 0, 0, 0, 0]))
    version = u2f.succeeded(response, "U2F's version request in an extended APDU")
    expect(version == _VERSIONS[True], f"In an extended APDU, U2F's version is {version[:16]!r}.")


def _message(request: bytes, p1: int = 0) -> apdu.Command:
    return apdu.Command(CLA_CTAP, NFCCTAP_MSG, p1, data=request)


def _select(key: KeyUnderTest) -> bytes:
    return u2f.succeeded(_run(key, apdu.Command(CLA_ISO, SELECT, _BY_NAME, data=FIDO_AID)), "SELECT")


def _run(key: KeyUnderTest, command: apdu.Command) -> Response:
    return _joined(_parts(key, key.line.transmit(*command.segments()), command.cla))


def _parts(key: KeyUnderTest, first: Response, cla: int = CLA_CTAP) -> list[Response]:
    """Cards disagree on the class of GET RESPONSE, and either will do."""
    parts = [first]
    while parts[-1].sw1 == _MORE_DATA:
        expect(len(parts) < _MOST_PARTS, "The card's reply does not end.")
        for each in (cla, cla ^ CLA_CTAP):
            part = key.line.transmit(bytes([each, GET_RESPONSE, 0, 0, parts[-1].sw2]))
            if part.status not in (apdu.SW_CLA_NOT_SUPPORTED, apdu.SW_INS_NOT_SUPPORTED):
                break
        parts.append(part)
    return parts


def _joined(parts: list[Response]) -> Response:
    return Response(b"".join(part.data for part in parts), parts[-1].status)


def _extended_get_info(key: KeyUnderTest) -> Response:
    return _transmit_extended(key, bytes([CLA_CTAP, NFCCTAP_MSG, 0, 0, 0, 0, 1]) + _GET_INFO + b"\0\0")


def _transmit_extended(key: KeyUnderTest, command: bytes) -> Response:
    """Nothing tells a reader's refusal from the card's."""
    reason = "The reader, or else the card, takes no extended APDUs."
    _select(key)
    try:
        response = key.line.transmit(command)
    except ReaderFailed:
        raise Skipped(reason) from None
    skip_unless(response.status != u2f.WRONG_LENGTH, reason)
    return response


def _is_served(response: Response) -> bool:
    return response.status == SW_OK and response.data[:1] == bytes([ERR.SUCCESS])


def _expect_info(key: KeyUnderTest, response: Response, how: str) -> None:
    data = u2f.succeeded(response, f"getInfo {how}")
    expect(data, f"The reply to getInfo {how} is empty.")
    info = Info(Reply(Command.GET_INFO, {}, data[0], data[1:]).ok().values)
    expect(info.sent.keys() == key.info.sent.keys(), f"getInfo {how} has other members than before.")
