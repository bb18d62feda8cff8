"""Requests in which one value is missing, or of the wrong type.

CTAP 2.1, 8 only recommends refusing them. So a key fails only if it has to make up a value that the command
cannot do without, or is out of order afterwards.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.ctap import RP_ID, TYPE_NAMES, Reply, status_name
from bridge.lab.outcome import expect

# The text and the bytes have a hash's length, so that a key has only the type to object to.
_SAMPLES: tuple[object, ...] = (7, True, bytes(range(32)), RP_ID.rjust(32, "x"), [], {})
_STATUSES = (ERR.CBOR_UNEXPECTED_TYPE, ERR.INVALID_CBOR)


def refuses_wrong_types(key: KeyUnderTest, name: str, right: type, send: Callable[[Any], Reply]) -> None:
    """For a required value. `send` is given one of each other type. Text may pass for bytes, and back."""
    for value, what in _others(name, right):
        if {type(value), right} == {str, bytes}:
            should_refuse(key, send(value), what)
        else:
            key.refuses(send(value), what, *_STATUSES)


def survives_wrong_types(key: KeyUnderTest, name: str, right: type, send: Callable[[Any], Reply]) -> None:
    """For a value that the key can do without."""
    for value, what in _others(name, right):
        should_refuse(key, send(value), what)


def should_refuse(key: KeyUnderTest, reply: Reply, what: str, *other_statuses: int) -> None:
    if reply.accepted:
        key.observe(f"It accepted {what}, which it should refuse.")
    else:
        key.refuses(reply, what, *_STATUSES, *other_statuses)
    after = key.send(Command.GET_INFO)
    expect(after.accepted, f"After {what}, getInfo got {status_name(after.status)}.")


def refuses_without(key: KeyUnderTest, name: str, reply: Reply) -> None:
    key.refuses(reply, f"a request without {name}", ERR.MISSING_PARAMETER, ERR.CBOR_UNEXPECTED_TYPE)


def _others(name: str, right: type) -> list[tuple[object, str]]:
    return [(each, f"{TYPE_NAMES[type(each)]} as {name}") for each in _SAMPLES if type(each) is not right]
