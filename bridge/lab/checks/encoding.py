"""CTAP2's messages: canonical CBOR out, and anything at all in."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import cbor2
from fido2 import cbor as canonical

from bridge.ctap.names import Command, GetAssertion, PinSubcommand
from bridge.ctap.status import ERR
from bridge.lab import cbor_layout
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need
from bridge.lab.ctap import UNASSIGNED, UNKNOWN_NAME, Refused, Reply, brief, status_name
from bridge.lab.fixtures import assertion, credential
from bridge.lab.info import LEAST_MESSAGE_SIZE
from bridge.lab.needs import CAN_REGISTER, CBOR, CTAP2, MALFORMED, MAY_WAIT, OVERSIZED, UNUSUAL, member
from bridge.lab.outcome import Failed, expect, skip_unless
from bridge.lab.protocol import client_pin, probe
from bridge.lab.protocol.ceremonies import (
    Assertion,
    Registration,
    make_request,
    new_user,
    wants_uv_to_register,
)
from bridge.lab.protocol.wrong_types import should_refuse_untouched
from bridge.verify import cbor
from transports.ctaphid.reports import MAX_MESSAGE_SIZE

group = Group(
    "cbor",
    "Canonical CBOR",
    needs=(
        MAY_WAIT,
        CBOR,
    ),
)

_MALFORMED = (ERR.INVALID_CBOR, ERR.CBOR_UNEXPECTED_TYPE)
_CREDENTIAL_ID_AT = 55  # In authenticator data.
_AGREES_ON_KEYS = Need("The key has no PIN protocol.", lambda key: key.info.pin_protocols)
_TAKES_1024 = Need(
    "The key declares a maxMsgSize below 1024.", lambda key: key.info.max_message_size >= LEAST_MESSAGE_SIZE
)


@group.safe("8")
def info_well_formed(key: KeyUnderTest) -> None:
    """getInfo's reply is one item of definite length, without tags or repeated keys."""
    cbor.decode(_get_info(key), "getInfo's reply")


@group.safe("8", CTAP2)
def info_sorted(key: KeyUnderTest) -> None:
    """The maps in getInfo's reply are in canonical order."""
    _expect_sorted(_get_info(key), 0, "getInfo's reply")


@group.safe("8", CTAP2)
def info_shortest(key: KeyUnderTest) -> None:
    """The numbers and lengths in getInfo's reply are as short as they can be."""
    _expect_shortest(_get_info(key), 0, "getInfo's reply")


@group.safe("8", credential)
def registration_canonical(key: KeyUnderTest, made: Registration) -> None:
    """makeCredential's reply is canonical."""
    _expect_canonical_reply(made.reply, "makeCredential's reply")


@group.safe("8", credential)
def public_key_canonical(key: KeyUnderTest, made: Registration) -> None:
    """The public key inside the authenticator data is canonical."""
    _expect_canonical(made.auth_data, _CREDENTIAL_ID_AT + len(made.id), "The credential's public key")


@group.safe("8", assertion)
def assertion_canonical(key: KeyUnderTest, signed: Assertion) -> None:
    """getAssertion's reply is canonical."""
    _expect_canonical_reply(signed.reply, "getAssertion's reply")


@group.safe("8", _AGREES_ON_KEYS)
def key_agreement_canonical(key: KeyUnderTest) -> None:
    """The reply with the key agreement key is canonical."""
    _expect_canonical_reply(client_pin.ask(key, PinSubcommand.GET_KEY_AGREEMENT), "clientPIN's reply")


@group.safe("8.1", MALFORMED, CTAP2)
def unknown_command(key: KeyUnderTest) -> None:
    """An unknown command byte is refused."""
    key.refuses(key.send(UNASSIGNED), "an unknown command", ERR.INVALID_COMMAND)


@group.safe("8", UNUSUAL, CTAP2)
def unknown_parameter(key: KeyUnderTest) -> None:
    """A map key that the key does not know is ignored."""
    _expect_understood(key, probe.request() | {UNASSIGNED: 1}, "an unknown parameter")


@group.safe("8", UNUSUAL, CTAP2)
def four_levels(key: KeyUnderTest) -> None:
    """Four levels of maps and arrays are understood."""
    _skip_unless_extension_ignored(key)
    _expect_understood(key, _with_extension({"a": [1]}), "four levels of nesting")


@group.safe("8", OVERSIZED, CTAP2, _TAKES_1024)
def least_message_size(key: KeyUnderTest) -> None:
    """A request of 1024 bytes is understood."""
    _skip_unless_extension_ignored(key)
    _expect_understood(key, _of_size(LEAST_MESSAGE_SIZE), f"{LEAST_MESSAGE_SIZE} bytes")


@group.safe("8", OVERSIZED, member("maxMsgSize"))
def claimed_message_size(key: KeyUnderTest) -> None:
    """A request as long as maxMsgSize is understood."""
    size = min(key.info.max_message_size, MAX_MESSAGE_SIZE)
    _skip_unless_extension_ignored(key)
    _expect_understood(key, _of_size(size), f"{size} bytes")


@group.safe("8", MALFORMED, CTAP2)
def truncated(key: KeyUnderTest) -> None:
    """A request that ends too early is refused."""
    _expect_refused(key, probe.encoded()[:-1], "a request that ends too early")


@group.safe("8", OVERSIZED, CTAP2)
def length_beyond_message(key: KeyUnderTest) -> None:
    """A string that claims four gigabytes is refused."""
    honest = canonical.encode(probe.request()[GetAssertion.CLIENT_DATA_HASH])
    request = probe.encoded().replace(honest, b"\x5a\xff\xff\xff\xff")
    _expect_refused(key, request, "a string longer than its message")


@group.safe("8", MALFORMED, CTAP2)
def not_a_map(key: KeyUnderTest) -> None:
    """Parameters in an array are refused."""
    _expect_refused(key, canonical.encode(list(probe.request().values())), "an array of parameters")


@group.safe("8", OVERSIZED, CTAP2)
def deep_nesting(key: KeyUnderTest) -> None:
    """Hundreds of levels of arrays do not overflow the key's stack."""
    request = canonical.encode(probe.request() | {UNASSIGNED: 0})[:-1] + b"\x81" * 300 + b"\0"
    _expect_refused(key, request, "300 levels of nesting")


@group.safe("8", MALFORMED, CTAP2)
def repeated_key(key: KeyUnderTest) -> None:
    """A map with a key twice does no harm, and should be refused."""
    head, members = probe.encoded()[0], probe.encoded()[1:]
    again = canonical.encode({GetAssertion.OPTIONS: probe.request()[GetAssertion.OPTIONS]})[1:]
    _expect_refused(key, bytes([head + 1]) + members + again, "a map with a key twice")


@group.safe("8", MALFORMED, CTAP2)
def not_canonical(key: KeyUnderTest) -> None:
    """CBOR that is valid, but not canonical, does no harm, and should be refused."""
    head, members = probe.encoded()[:1], probe.encoded()[1:]
    forms = {
        "an unsorted map": cbor2.dumps(
            {int(name): value for name, value in reversed(probe.request().items())}
        ),
        "a number in a longer form": head + b"\x18" + members,
        "a map of indefinite length": b"\xbf" + members + b"\xff",
        "a tag": b"\xd9\xd9\xf7" + head + members,
    }
    for what, request in forms.items():
        _expect_refused(key, request, what)


@group.safe("8", MALFORMED, CTAP2)
def trailing_bytes(key: KeyUnderTest) -> None:
    """Bytes after the parameters do no harm, and should be refused."""
    _expect_refused(key, probe.encoded() + b"\0", "bytes after the parameters")


@group.destructive("8", CTAP2, OVERSIZED)
def long_extension_name(key: KeyUnderTest) -> None:
    """An unknown extension is ignored whatever the length of its name, up to WebAuthn's 32 bytes.

    It is not in the safe tier, because some firmware crashes on it.
    """
    _skip_unless_extension_ignored(key)
    for length in (14, 19, 32):  # Those of hmac-secret-mc and pinComplexityPolicy, and the limit.
        request = probe.request() | {GetAssertion.EXTENSIONS: {UNKNOWN_NAME.ljust(length, "x"): True}}
        _expect_understood(key, request, f"an extension name of {length} bytes")


@group.destructive("8", CTAP2, CAN_REGISTER, MALFORMED)
def invalid_text(key: KeyUnderTest) -> None:
    """A name that is not UTF-8 does no harm, and should be refused."""
    skip_unless(not wants_uv_to_register(key), "The key registers only a verified user.")
    request = canonical.encode(make_request(key, user=new_user() | {"displayName": "Zoë"}))
    broken = request.replace("Zoë".encode(), b"Zo\x80\x80")
    send = partial(key.send, Command.MAKE_CREDENTIAL, broken)
    should_refuse_untouched(key, send, "a displayName that is not UTF-8")


def _skip_unless_extension_ignored(key: KeyUnderTest) -> None:
    """The control for the checks that carry what they vary in an unknown extension."""
    status = key.send(Command.GET_ASSERTION, _with_extension(True)).status
    skip_unless(status == probe.usual_status(key), "The key does not ignore even a short, unknown extension.")


def _get_info(key: KeyUnderTest) -> bytes:
    reply = key.send(Command.GET_INFO)
    if not reply.accepted:
        raise Refused(reply)
    return reply.data


def _expect_canonical_reply(reply: Reply, what: str) -> None:
    reply.ok()
    cbor.decode(reply.data, what)
    _expect_canonical(reply.data, 0, what)


def _expect_canonical(data: bytes, start: int, what: str) -> None:
    _expect_sorted(data, start, what)
    _expect_shortest(data, start, what)


def _expect_sorted(data: bytes, start: int, what: str) -> None:
    if cbor.decode_from(data, start, what).is_sorted:
        return
    maps = (item for item in cbor_layout.items(data, start) if item.kind == cbor_layout.MAP)
    *_, last = (item for item in maps if not cbor.decode_from(data, item.start).is_sorted)
    order = ", ".join(map(brief, cbor.decode_from(data, last.start).value))
    raise Failed(f"{what} has a map that is not sorted, {_place(last)}. Its keys come as {order}.")


def _expect_shortest(data: bytes, start: int, what: str) -> None:
    cbor.decode_from(data, start, what)
    for item in cbor_layout.items(data, start):
        head = data[item.start : item.body].hex(" ")
        expect(item.is_shortest, f"{what} has a head that is longer than it need be, {_place(item)}: {head}.")


def _place(item: cbor_layout.Item) -> str:
    return f"in member {' > '.join(map(str, item.path))}" if item.path else "at its top level"


def _with_extension(value: object) -> dict[int, Any]:
    return probe.request() | {GetAssertion.EXTENSIONS: {UNKNOWN_NAME: value}}


def _of_size(size: int) -> dict[int, Any]:
    """With its command byte. An unknown extension, which a key must ignore, takes up the room."""
    filler = size
    while filler and 1 + len(canonical.encode(_with_extension(bytes(filler)))) > size:
        filler -= 1
    return _with_extension(bytes(filler))


def _expect_understood(key: KeyUnderTest, request: Mapping[int, Any], what: str) -> None:
    usual, status = probe.usual_status(key), key.send(Command.GET_ASSERTION, request).status
    expect(status == usual, f"With {what}, a request got {status_name(status)}, not {status_name(usual)}.")


def _expect_refused(key: KeyUnderTest, request: bytes, what: str) -> None:
    """The credential is unknown, so a lenient key refuses too, and shows itself by the usual status."""
    usual, reply = probe.usual_status(key), key.send(Command.GET_ASSERTION, request)
    if reply.status == usual and usual not in _MALFORMED:
        key.observe(f"It read {what}, rather than answer INVALID_CBOR.")
    else:
        key.refuses(reply, what, *_MALFORMED)
    after = key.send(Command.GET_ASSERTION, probe.request()).status
    expect(after == usual, f"After {what}, a proper request got {status_name(after)}.")
