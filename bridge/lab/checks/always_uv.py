"""The setting alwaysUv, under which a key does nothing for a user whom it has not verified."""

from __future__ import annotations

import os

from fido2.ctap1 import Ctap1

from bridge.ctap.names import ConfigSubcommand
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need
from bridge.lab.ctap import Reply
from bridge.lab.fixtures import credential
from bridge.lab.needs import (
    CTAP2,
    MAY_WAIT,
    NO_BUILT_IN_UV,
    PIN_FOR_CEREMONIES,
    U2F,
    WITH_PIN,
    option,
    setting,
)
from bridge.lab.outcome import expect
from bridge.lab.protocol import u2f
from bridge.lab.protocol.admin import config_token, configure
from bridge.lab.protocol.ceremonies import ABSENT, Registration, get, make

COMMAND_NOT_ALLOWED = 0x6986
NO_SENSOR = Need(
    "The key may protect U2F with its own verification.",
    lambda key: "uv" not in key.info.options,
    feature=False,
)

group = Group(
    "config", "authenticatorConfig", needs=(MAY_WAIT, CTAP2, option("authnrCfg"), setting("alwaysUv"))
)


def _toggle(key: KeyUnderTest) -> Reply:
    return configure(key, config_token(key), ConfigSubcommand.TOGGLE_ALWAYS_UV)


def _turn_on(key: KeyUnderTest) -> None:
    """Until the check ends, if the key allows that: it need not let the setting be turned off."""
    if not key.info.offers("alwaysUv"):
        _toggle(key).ok()
        key.defer(lambda: _toggle(key))


@group.destructive("6.11.2", WITH_PIN)
def always_uv_toggles(key: KeyUnderTest) -> None:
    """toggleAlwaysUv turns the option over, and back."""
    for _ in range(2):
        was_on, reply = key.info.offers("alwaysUv"), _toggle(key)
        if was_on and reply.status == ERR.OPERATION_DENIED:
            key.observe("It does not let alwaysUv be turned off.")
            return
        reply.ok()
        expect(key.info.offers("alwaysUv") != was_on, "The option alwaysUv is the same after a toggle.")


@group.destructive("6.4", WITH_PIN)
def always_uv_options(key: KeyUnderTest) -> None:
    """Under alwaysUv, the key does not offer to register without verification."""
    _turn_on(key)
    expect(not key.info.offers("makeCredUvNotRqd"), "makeCredUvNotRqd is true under alwaysUv.")


@group.destructive("6.1.2", WITH_PIN, NO_BUILT_IN_UV, PIN_FOR_CEREMONIES)
def always_uv_registration(key: KeyUnderTest) -> None:
    """Under alwaysUv, a registration needs a token."""
    _turn_on(key)
    key.refuses(make(key, token=None), "a registration without verification", ERR.PUAT_REQUIRED)


@group.destructive("6.2.2", WITH_PIN, NO_BUILT_IN_UV, PIN_FOR_CEREMONIES, credential)
def always_uv_assertion(key: KeyUnderTest, made: Registration) -> None:
    """Under alwaysUv, an assertion with presence needs a token."""
    _turn_on(key)
    key.refuses(
        get(key, made, token=None, options=ABSENT), "an assertion without verification", ERR.PUAT_REQUIRED
    )


@group.destructive("7.2.4", WITH_PIN, U2F, NO_SENSOR)
def always_uv_unlists_u2f(key: KeyUnderTest) -> None:
    """Under alwaysUv, getInfo no longer lists U2F."""
    _turn_on(key)
    expect("U2F_V2" not in key.info.versions, "getInfo lists U2F_V2 under alwaysUv.")


@group.destructive("7.2.4", WITH_PIN, U2F, NO_SENSOR)
def always_uv_stops_u2f(key: KeyUnderTest) -> None:
    """Under alwaysUv, U2F is no way around the PIN."""
    _turn_on(key)
    response = u2f.send(key, Ctap1.INS.REGISTER, os.urandom(32) + u2f.APPLICATION, p1=u2f.ENFORCE_PRESENCE)
    expect(response.status != u2f.NOT_SATISFIED, "The key asks for a touch to register over U2F.")
    u2f.refuses(key, response, "a U2F registration", COMMAND_NOT_ALLOWED)


@group.destructive("7.2", WITH_PIN, replugs=1)
def always_uv_kept_without_power(key: KeyUnderTest) -> None:
    """alwaysUv outlasts a power cycle."""
    _turn_on(key)
    key.replug()
    expect(key.refresh().offers("alwaysUv"), "A power cycle turned alwaysUv off.")
