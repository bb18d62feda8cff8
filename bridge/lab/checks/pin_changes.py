"""Setting the first PIN, and changing it."""

from __future__ import annotations

from typing import Any

from bridge.ctap.names import ClientPin
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.ctap import UNASSIGNED, spelled, status_name
from bridge.lab.info import MAX_PIN_BYTES
from bridge.lab.needs import BLANK, CLIENT_PIN, CTAP2, CTAP2_1, MALFORMED, WITH_PIN, protocol
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.client_pin import (
    PADDED_PIN_BYTES,
    change_pin,
    change_pin_for_check,
    current_pin,
    flipped,
    lab_pin,
    other_pin,
    pin_of_length,
    retries,
    set_pin,
    try_pin,
)

TWO_BYTE_LETTERS = "éñßøλжüç"
Y = -3

group = Group("pin-change", "Setting and changing the PIN", needs=(CTAP2, CLIENT_PIN))


def _expect_pin(key: KeyUnderTest, pin: str, what: str) -> None:
    reply = try_pin(key, pin)
    expect(reply.accepted, f"The key then refused {what}: {status_name(reply.status)}.")


def _expect_change(key: KeyUnderTest, pin: str, number: int | None = None) -> None:
    change_pin_for_check(key, pin, number)
    _expect_pin(key, pin, "the new PIN")


def _off_the_curve(point: dict[int, Any]) -> dict[int, Any]:
    """With the same x, so that a key which does not look at y arrives at the right secret."""
    return point | {Y: flipped(point[Y])}


@group.destructive("6.5.5.5", BLANK, spoils=True)
def set_(key: KeyUnderTest) -> None:
    """A first PIN is accepted, shows in getInfo, and works."""
    set_pin(key, lab_pin(key)).ok()
    expect(key.info.offers("clientPin"), "The option clientPin is not true after setPIN.")
    _expect_pin(key, current_pin(key), "the PIN")


@group.destructive("6.5.5.5", BLANK)
def set_too_short(key: KeyUnderTest) -> None:
    """A first PIN below the minimum length is refused."""
    for length in (key.info.min_pin_length - 1, 0):
        key.refuses(
            set_pin(key, pin_of_length(length)), f"a PIN of {length} characters", ERR.PIN_POLICY_VIOLATION
        )


@group.destructive("6.5.1", BLANK, CTAP2_1)
def set_counts_code_points(key: KeyUnderTest) -> None:
    """The minimum length counts code points, not bytes."""
    pin = pin_of_length(min(key.info.min_pin_length - 1, MAX_PIN_BYTES // 2), TWO_BYTE_LETTERS)
    key.refuses(set_pin(key, pin), f"a PIN of {len(pin)} two-byte characters", ERR.PIN_POLICY_VIOLATION)


@group.destructive("6.5.1", MALFORMED, BLANK, CTAP2_1)
def set_too_long(key: KeyUnderTest) -> None:
    """A first PIN of 64 bytes is refused."""
    reply = set_pin(key, pin_of_length(MAX_PIN_BYTES + 1))
    key.refuses(reply, "a PIN of 64 bytes", ERR.PIN_POLICY_VIOLATION, ERR.INVALID_PARAMETER)


@group.destructive("6.5.5.5", MALFORMED, BLANK, CTAP2_1)
def set_padding(key: KeyUnderTest) -> None:
    """A PIN that is not padded to 64 bytes is refused."""
    pin = lab_pin(key)
    for size in (PADDED_PIN_BYTES - 16, PADDED_PIN_BYTES + 16):
        if size > len(pin):
            key.refuses(
                set_pin(key, pin, padded_to=size), f"a PIN padded to {size} bytes", ERR.INVALID_PARAMETER
            )


@group.destructive("6.5.5.5", BLANK)
def set_forged(key: KeyUnderTest) -> None:
    """setPIN verifies its pinUvAuthParam."""
    reply = set_pin(key, lab_pin(key), {ClientPin.PIN_UV_AUTH_PARAM: flipped})
    key.refuses(reply, "setPIN with a wrong pinUvAuthParam", ERR.PIN_AUTH_INVALID)


@group.destructive("6.5.5.5", MALFORMED, BLANK)
def set_incomplete(key: KeyUnderTest) -> None:
    """setPIN needs each of its parameters."""
    for name in (ClientPin.KEY_AGREEMENT, ClientPin.NEW_PIN_ENC, ClientPin.PIN_UV_AUTH_PARAM):
        reply = set_pin(key, lab_pin(key), {name: None})
        key.refuses(reply, f"setPIN without {spelled(name)}", ERR.MISSING_PARAMETER)


@group.destructive("6.5.5.5", MALFORMED, BLANK, CTAP2_1)
def set_unknown_protocol(key: KeyUnderTest) -> None:
    """setPIN refuses an unassigned protocol."""
    reply = set_pin(key, lab_pin(key), {ClientPin.PIN_UV_AUTH_PROTOCOL: UNASSIGNED})
    key.refuses(reply, "setPIN with an unassigned protocol", ERR.INVALID_PARAMETER)


@group.destructive("6.5.6", MALFORMED, BLANK, CTAP2_1)
def point_off_the_curve(key: KeyUnderTest) -> None:
    """A platform key that is not on the curve is refused."""
    reply = set_pin(key, lab_pin(key), {ClientPin.KEY_AGREEMENT: _off_the_curve})
    key.refuses(reply, "a point that is not on P-256", ERR.INVALID_PARAMETER)


@group.destructive("6.5.5.6", BLANK)
def change_without_pin(key: KeyUnderTest) -> None:
    """A key without a PIN has none to change."""
    reply = change_pin(key, lab_pin(key), old=lab_pin(key))
    key.refuses(reply, "changePIN before any PIN was set", ERR.PIN_NOT_SET)


@group.destructive("6.5.5.7.1", BLANK)
def token_without_pin(key: KeyUnderTest) -> None:
    """A key without a PIN gives no token for one."""
    key.refuses(try_pin(key, lab_pin(key)), "getPinToken before any PIN was set", ERR.PIN_NOT_SET)


@group.destructive("6.5.5.5", WITH_PIN)
def set_twice(key: KeyUnderTest) -> None:
    """setPIN does not replace a PIN."""
    pin = current_pin(key)
    key.refuses(set_pin(key, other_pin(key)), "setPIN over a PIN", ERR.PIN_AUTH_INVALID, ERR.NOT_ALLOWED)
    _expect_pin(key, pin, "its PIN")


@group.destructive("6.5.5.6", WITH_PIN, protocol(1))
def protocol_1(key: KeyUnderTest) -> None:
    """The PIN can be changed under protocol 1."""
    _expect_change(key, other_pin(key), 1)


@group.destructive("6.5.5.6", WITH_PIN, protocol(2))
def protocol_2(key: KeyUnderTest) -> None:
    """The PIN can be changed under protocol 2."""
    _expect_change(key, other_pin(key), 2)


@group.destructive("6.5.5.6", WITH_PIN)
def old_pin_ends(key: KeyUnderTest) -> None:
    """After a change, the old PIN is refused."""
    skip_unless(retries(key) > 1, "One wrong PIN would block the key.")
    old = current_pin(key)
    change_pin_for_check(key, other_pin(key))
    key.refuses(try_pin(key, old), "the old PIN", ERR.PIN_INVALID)


@group.destructive("6.5.1", WITH_PIN)
def shortest(key: KeyUnderTest) -> None:
    """A PIN of the minimum length works."""
    _expect_change(key, pin_of_length(key.info.min_pin_length))


@group.destructive("6.5.1", WITH_PIN)
def longest(key: KeyUnderTest) -> None:
    """A PIN of the maximum length works."""
    _expect_change(key, pin_of_length(min(key.info.number("maxPINLength", MAX_PIN_BYTES), MAX_PIN_BYTES)))


@group.destructive("6.5.1", WITH_PIN)
def beyond_ascii(key: KeyUnderTest) -> None:
    """A PIN with letters beyond ASCII works."""
    _expect_change(key, other_pin(key)[:-2] + TWO_BYTE_LETTERS[:2])


@group.destructive("6.5.5.6", WITH_PIN)
def too_short(key: KeyUnderTest) -> None:
    """A new PIN below the minimum length is refused, and the old one stays."""
    short = pin_of_length(key.info.min_pin_length - 1)
    key.refuses(change_pin(key, short), f"a PIN of {len(short)} characters", ERR.PIN_POLICY_VIOLATION)
    _expect_pin(key, current_pin(key), "its PIN")


@group.destructive("6.5.1", MALFORMED, WITH_PIN, CTAP2_1)
def too_long(key: KeyUnderTest) -> None:
    """A new PIN of 64 bytes is refused."""
    reply = change_pin(key, pin_of_length(MAX_PIN_BYTES + 1))
    key.refuses(reply, "a PIN of 64 bytes", ERR.PIN_POLICY_VIOLATION, ERR.INVALID_PARAMETER)


@group.destructive("6.5.5.6", WITH_PIN)
def forged(key: KeyUnderTest) -> None:
    """changePIN verifies its pinUvAuthParam."""
    reply = change_pin(key, other_pin(key), {ClientPin.PIN_UV_AUTH_PARAM: flipped})
    key.refuses(reply, "changePIN with a wrong pinUvAuthParam", ERR.PIN_AUTH_INVALID)
    _expect_pin(key, current_pin(key), "its PIN")


@group.destructive("6.5.5.6", MALFORMED, WITH_PIN)
def incomplete(key: KeyUnderTest) -> None:
    """changePIN needs each of its parameters."""
    for name in (
        ClientPin.KEY_AGREEMENT,
        ClientPin.PIN_HASH_ENC,
        ClientPin.NEW_PIN_ENC,
        ClientPin.PIN_UV_AUTH_PARAM,
    ):
        reply = change_pin(key, other_pin(key), {name: None})
        key.refuses(reply, f"changePIN without {spelled(name)}", ERR.MISSING_PARAMETER)
        _expect_pin(key, current_pin(key), "its PIN")
