"""Requests with PIN or token parameters that are missing, or of the wrong type."""

from __future__ import annotations

from functools import partial
from typing import Any

from bridge.ctap.names import ClientPin, Command
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.ctap import Reply, spelled
from bridge.lab.fixtures import signer
from bridge.lab.needs import BLANK, CLIENT_PIN, CTAP2, MALFORMED, MAY_WAIT, PIN_FOR_CEREMONIES, WITH_PIN
from bridge.lab.protocol.ceremonies import Registration, get, make
from bridge.lab.protocol.client_pin import change_pin, current_pin, get_token, lab_pin, set_pin, try_pin
from bridge.lab.protocol.wrong_types import refuses_wrong_types, survives_wrong_types

group = Group("pin", "PIN protocols", needs=(CTAP2, CLIENT_PIN, MALFORMED, MAY_WAIT))

_TYPES: dict[int, type] = {
    ClientPin.KEY_AGREEMENT: dict,
    ClientPin.PIN_UV_AUTH_PARAM: bytes,
    ClientPin.NEW_PIN_ENC: bytes,
    ClientPin.PIN_HASH_ENC: bytes,
}


def _then_right_pin(key: KeyUnderTest, reply: Reply) -> Reply:
    """The right PIN gives back an attempt that the request may have cost."""
    if not reply.accepted:
        try_pin(key, current_pin(key)).ok()
    return reply


@group.destructive("8")
def subcommand_type(key: KeyUnderTest) -> None:
    """A subcommand that is no number is refused."""

    def send(value: object) -> Reply:
        protocol = next(iter(key.info.pin_protocols), 1)
        return key.send(
            Command.CLIENT_PIN, {ClientPin.PIN_UV_AUTH_PROTOCOL: protocol, ClientPin.SUBCOMMAND: value}
        )

    refuses_wrong_types(key, "subCommand", int, send)


@group.destructive("8", BLANK)
def set_types(key: KeyUnderTest) -> None:
    """setPIN refuses a parameter of the wrong type."""

    def send(name: int, value: object) -> Reply:
        return set_pin(key, lab_pin(key), {name: value})

    for name in (ClientPin.KEY_AGREEMENT, ClientPin.PIN_UV_AUTH_PARAM, ClientPin.NEW_PIN_ENC):
        refuses_wrong_types(key, spelled(name), _TYPES[name], partial(send, name), strict=True)


@group.destructive("8", WITH_PIN)
def change_types(key: KeyUnderTest) -> None:
    """changePIN refuses a parameter of the wrong type."""

    def send(name: int, value: object) -> Reply:
        return _then_right_pin(key, change_pin(key, current_pin(key), {name: value}))

    for name, kind in _TYPES.items():
        refuses_wrong_types(key, spelled(name), kind, partial(send, name), strict=True)


@group.destructive("6.5.5.7.1", WITH_PIN)
def token_request(key: KeyUnderTest) -> None:
    """getPinToken needs its keyAgreement and its pinHashEnc, each of the right type."""

    def send(name: int, value: object) -> Reply:
        return _then_right_pin(key, try_pin(key, current_pin(key), {name: value}))

    for name in (ClientPin.KEY_AGREEMENT, ClientPin.PIN_HASH_ENC):
        key.refuses(send(name, None), f"getPinToken without {spelled(name)}", ERR.MISSING_PARAMETER)
        refuses_wrong_types(key, spelled(name), _TYPES[name], partial(send, name), strict=True)


@group.destructive("8", WITH_PIN, PIN_FOR_CEREMONIES, signer)
def token_types(key: KeyUnderTest, made: Registration) -> None:
    """In a ceremony, a wrong type as pinUvAuthParam or its protocol does no harm, and should be refused."""

    def sign_with(name: str, value: object) -> Reply:
        changes: dict[str, Any] = {name: value}
        return get(key, made, token=get_token(key), **changes)

    def register_with(name: str, value: object) -> Reply:
        changes: dict[str, Any] = {name: value}
        return make(key, token=get_token(key), **changes)

    for send in (sign_with, register_with):
        survives_wrong_types(key, "pinUvAuthParam", bytes, partial(send, "pin_uv_auth_param"))
        survives_wrong_types(key, "pinUvAuthProtocol", int, partial(send, "pin_uv_auth_protocol"))
