"""A request that needs nobody and changes nothing: a silent getAssertion for a credential of no key.

It has no byte 06, which could label a pinUvAuthParam, so the guard lets it pass however it is encoded.
"""

from __future__ import annotations

from typing import Any

from fido2 import cbor

from bridge.ctap.names import Command, GetAssertion
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.ctap import RP_ID, is_status_word, status_name
from bridge.lab.outcome import skip_unless
from bridge.lab.protocol.ceremonies import descriptor


def request() -> dict[int, Any]:
    return {
        GetAssertion.RP_ID: RP_ID,
        GetAssertion.CLIENT_DATA_HASH: b"\xc1" * 32,
        GetAssertion.ALLOW_LIST: [descriptor(b"\xc2" * 32)],
        GetAssertion.OPTIONS: {"up": False},
    }


def encoded() -> bytes:
    return cbor.encode(request())


def usual_status(key: KeyUnderTest) -> int:
    """How the key refuses it when nothing is changed: NO_CREDENTIALS, as a rule."""
    reply = key.send(Command.GET_ASSERTION, request())
    skip_unless(not reply.accepted, "The key signs for any credential, so its refusals show nothing.")
    broken = reply.status == ERR.OTHER or is_status_word(reply.status)
    skip_unless(not broken, f"The key answers the plain request with {status_name(reply.status)}.")
    return reply.status
