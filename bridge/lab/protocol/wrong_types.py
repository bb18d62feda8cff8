"""Requests in which one value is missing, or of the wrong type.

CTAP 2.1, 8 only recommends refusing them. So a key fails only if it has to make up a value that the command
cannot do without, or is out of order afterwards.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.line import NotTouched
from bridge.lab.ctap import RP_ID, TYPE_NAMES, Reply

# The text and the bytes have a hash's length, so that a key has only the type to object to.
_SAMPLES: tuple[object, ...] = (7, True, bytes(range(32)), RP_ID.rjust(32, "x"), [], {})
_STATUSES = (ERR.CBOR_UNEXPECTED_TYPE, ERR.INVALID_CBOR)


def refuses_wrong_types(
    key: KeyUnderTest, name: str, right: type, send: Callable[[Any], Reply], *, strict: bool = False
) -> None:
    """For a required value. `send` is given one of each other type.

    Text may pass for bytes, and back, unless `strict` says that the content would be wrong as well.
    """
    for value, what in _others(name, right):
        if {type(value), right} == {str, bytes} and not strict:
            should_refuse_untouched(key, partial(send, value), what)
        else:
            key.refuses(send(value), what, *_STATUSES)


def survives_wrong_types(key: KeyUnderTest, name: str, right: type, send: Callable[[Any], Reply]) -> None:
    """For a value that the key can do without."""
    for value, what in _others(name, right):
        should_refuse_untouched(key, partial(send, value), what)


def should_refuse_untouched(
    key: KeyUnderTest, send: Callable[[], Reply], what: str, *other_statuses: int
) -> None:
    """Accepting it would be no failure, so finding that out is not worth a touch."""
    try:
        with key.line.untouched():
            reply = send()
    except NotTouched:
        key.observe(f"It asked for a touch for {what}, which it should refuse.")
        key.expect_in_order(what)
    else:
        should_refuse(key, reply, what, *other_statuses)


def should_refuse(key: KeyUnderTest, reply: Reply, what: str, *other_statuses: int) -> None:
    if reply.accepted:
        key.observe(f"It accepted {what}, which it should refuse.")
        key.expect_in_order(what)
    else:
        key.refuses(reply, what, *_STATUSES, *other_statuses)


def refuses_without(key: KeyUnderTest, name: str, reply: Reply) -> None:
    key.refuses(reply, f"a request without {name}", ERR.MISSING_PARAMETER, ERR.CBOR_UNEXPECTED_TYPE)


def _others(name: str, right: type) -> list[tuple[object, str]]:
    return [(each, f"{TYPE_NAMES[type(each)]} as {name}") for each in _SAMPLES if type(each) is not right]
