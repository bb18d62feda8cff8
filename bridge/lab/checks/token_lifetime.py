"""What ends a token."""

from __future__ import annotations

from bridge.ctap.names import Permission
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.fixtures import signer
from bridge.lab.needs import CTAP2, CTAP2_1, HID, PERMISSIONS, PIN_FOR_CEREMONIES, SLOW, WITH_PIN
from bridge.lab.outcome import expect
from bridge.lab.protocol.ceremonies import Registration, get, register, sign
from bridge.lab.protocol.client_pin import change_pin_for_check, get_token, other_pin

FIRST_USE_SECONDS = 30
CLOCK_SLACK_SECONDS = 3

group = Group("token", "Tokens and permissions", needs=(CTAP2, PIN_FOR_CEREMONIES))


@group.safe("6.5.5.7.1", WITH_PIN, CTAP2_1)
def fresh(key: KeyUnderTest) -> None:
    """Each request gets a new token."""
    expect(get_token(key).value != get_token(key).value, "The key gave the same token twice.")


@group.safe("6.2.2", WITH_PIN, PERMISSIONS, signer)
def serves_silent_assertions(key: KeyUnderTest, made: Registration) -> None:
    """A token outlasts assertions without presence, with which platforms search a long list."""
    token = get_token(key, Permission.GET_ASSERTION)
    sign(key, made, token=token)
    expect(get(key, made, token=token).accepted, "One silent assertion used the token up.")


@group.safe("6.2.2", WITH_PIN, PERMISSIONS, CTAP2_1, signer, touches=1)
def spent_by_assertion(key: KeyUnderTest, made: Registration) -> None:
    """An assertion with presence uses a token up."""
    token = get_token(key)
    sign(key, made, token=token, touch=True)
    key.refuses(get(key, made, token=token), "a token that an assertion had used", ERR.PIN_AUTH_INVALID)


@group.safe("6.1.2", WITH_PIN, PERMISSIONS, CTAP2_1, signer, touches=1)
def spent_by_registration(key: KeyUnderTest, made: Registration) -> None:
    """A registration uses a token up."""
    token = get_token(key)
    register(key, token=token)
    key.refuses(get(key, made, token=token), "a token that a registration had used", ERR.PIN_AUTH_INVALID)


@group.safe("6.5.2.1", SLOW, WITH_PIN, PERMISSIONS, CTAP2_1, HID, signer)
def expires(key: KeyUnderTest, made: Registration) -> None:
    """A token that is not used within 30 seconds is void."""
    token, seconds = get_token(key), FIRST_USE_SECONDS + CLOCK_SLACK_SECONDS
    key.line.let_pass(seconds)
    key.refuses(get(key, made, token=token), f"a token first used after {seconds} s", ERR.PIN_AUTH_INVALID)


@group.destructive("6.5.5.7.2", WITH_PIN, CTAP2_1, signer)
def ended_by_the_next(key: KeyUnderTest, made: Registration) -> None:
    """A new token, under any protocol, ends the one before it."""
    for number in key.info.pin_protocols:
        old = get_token(key)
        get_token(key, protocol=number)
        key.refuses(get(key, made, token=old), "a token that another had replaced", ERR.PIN_AUTH_INVALID)


@group.destructive("6.5.5.6", WITH_PIN, CTAP2_1, signer)
def ended_by_pin_change(key: KeyUnderTest, made: Registration) -> None:
    """A change of PIN ends the token."""
    token = get_token(key)
    change_pin_for_check(key, other_pin(key))
    key.refuses(get(key, made, token=token), "a token for the old PIN", ERR.PIN_AUTH_INVALID)


@group.destructive("6.5.5.1", WITH_PIN, signer, replugs=1)
def ended_by_power_cycle(key: KeyUnderTest, made: Registration) -> None:
    """A power cycle ends the token."""
    token = get_token(key)
    key.replug()
    key.refuses(get(key, made, token=token), "a token from before a power cycle", ERR.PIN_AUTH_INVALID)
