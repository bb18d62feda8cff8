"""What wrong PINs cost: an attempt each, a replug after three, and in the end the key's contents."""

from __future__ import annotations

from dataclasses import dataclass

from bridge.ctap.names import ClientPin, ClientPinReply, Permission, PinSubcommand
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, fixture
from bridge.lab.ctap import Members, Reply, status_name
from bridge.lab.needs import CLIENT_PIN, CTAP2, CTAP2_1, PERMISSIONS, PIN_FOR_CEREMONIES, WITH_PIN
from bridge.lab.outcome import expect, require_feature, skip_unless
from bridge.lab.protocol.client_pin import (
    MOST_PIN_RETRIES,
    agree,
    agreement_key,
    ask,
    change_pin,
    current_pin,
    flipped,
    other_pin,
    retries,
    set_pin,
    token_parameters,
    try_pin,
)

IN_A_ROW = 3  # Wrong PINs, after which the key wants a power cycle.

group = Group("retries", "Wrong PINs", needs=(CTAP2, CLIENT_PIN))


@dataclass(frozen=True)
class Lockout:
    """What the key said, in this order."""

    mismatches: list[Reply]
    counters: Members
    right_pin: Reply
    left_before_replug: int
    left_after_replug: int
    right_pin_after_replug: Reply


def _require_attempts(key: KeyUnderTest, mismatches: int) -> int:
    """The attempts of a key that has just had the right PIN, and will have it again when the check ends."""
    try_pin(key, current_pin(key)).ok()
    left = retries(key)
    skip_unless(left > mismatches, f"The key allows only {left} attempts.")
    key.defer(lambda: try_pin(key, current_pin(key)).ok())
    return left


def _expect_left(key: KeyUnderTest, wanted: int, after: str) -> None:
    left = retries(key)
    expect(left == wanted, f"The key has {left} attempts after {after}, not {wanted}.")


@fixture("three wrong PINs in a row", WITH_PIN, replugs=1)
def lockout(key: KeyUnderTest) -> Lockout:
    _require_attempts(key, IN_A_ROW + 1)
    mismatches = [try_pin(key, other_pin(key)) for _ in range(IN_A_ROW)]
    counters = ask(key, PinSubcommand.GET_PIN_RETRIES).ok()
    right_pin, left = try_pin(key, current_pin(key)), retries(key)
    key.replug()
    return Lockout(mismatches, counters, right_pin, left, retries(key), try_pin(key, current_pin(key)))


@group.destructive("6.5.5.7.1", WITH_PIN)
def wrong_pin(key: KeyUnderTest) -> None:
    """getPinToken refuses a wrong PIN, and counts it."""
    left = _require_attempts(key, 1)
    key.refuses(try_pin(key, other_pin(key)), "a wrong PIN", ERR.PIN_INVALID)
    _expect_left(key, left - 1, "a wrong PIN")


@group.destructive("6.5.5.7.2", WITH_PIN, PERMISSIONS, PIN_FOR_CEREMONIES)
def wrong_pin_with_permissions(key: KeyUnderTest) -> None:
    """A request for permissions refuses a wrong PIN, and counts it."""
    left = _require_attempts(key, 1)
    reply = try_pin(key, other_pin(key), token_parameters(key, Permission.GET_ASSERTION))
    key.refuses(reply, "a wrong PIN", ERR.PIN_INVALID)
    _expect_left(key, left - 1, "a wrong PIN")


@group.destructive("6.5.5.6", WITH_PIN)
def wrong_pin_in_change(key: KeyUnderTest) -> None:
    """changePIN refuses a wrong PIN, and counts it."""
    left = _require_attempts(key, 1)
    key.refuses(
        change_pin(key, other_pin(key), old=other_pin(key)), "a change with a wrong PIN", ERR.PIN_INVALID
    )
    _expect_left(key, left - 1, "a wrong PIN")


@group.destructive("6.5.5.7.1", WITH_PIN)
def whole_hash(key: KeyUnderTest) -> None:
    """A PIN hash that is wrong only in its last bit is refused."""
    _require_attempts(key, 1)
    secret, pin = agree(key), current_pin(key)
    nearly = secret.encrypt(flipped(secret.decrypt(secret.pin_hash_enc(pin))))
    reply = try_pin(key, pin, {ClientPin.PIN_HASH_ENC: nearly}, secret=secret)
    key.refuses(reply, "a PIN hash with a wrong last bit", ERR.PIN_INVALID)


@group.destructive("6.5.2.2", WITH_PIN)
def restored(key: KeyUnderTest) -> None:
    """The right PIN restores every attempt."""
    left = _require_attempts(key, 1)
    try_pin(key, other_pin(key))
    try_pin(key, current_pin(key)).ok()
    _expect_left(key, left, "the right PIN")


@group.destructive("6.5.5.7.1", WITH_PIN)
def new_key_agreement(key: KeyUnderTest) -> None:
    """A wrong PIN brings a new key agreement key."""
    _require_attempts(key, 1)
    secret, before = agree(key), agreement_key(key)
    try_pin(key, other_pin(key), secret=secret)
    expect(agreement_key(key) != before, "The key agreement key is the same after a wrong PIN.")


@group.destructive("6.5.5.7.1", WITH_PIN)
def old_shared_secret(key: KeyUnderTest) -> None:
    """After a wrong PIN, the shared secret that carried it no longer serves."""
    _require_attempts(key, 2)
    secret = agree(key)
    try_pin(key, other_pin(key), secret=secret)
    reply = try_pin(key, current_pin(key), secret=secret)
    key.refuses(reply, "the right PIN under the old shared secret", ERR.PIN_INVALID)


@group.destructive("6.5.5.7.1", WITH_PIN)
def only_in_a_row(key: KeyUnderTest) -> None:
    """Wrong PINs with the right one between them do not lock the key."""
    _require_attempts(key, 1)
    for _ in range(IN_A_ROW):
        try_pin(key, other_pin(key))
        reply = try_pin(key, current_pin(key))
        expect(
            reply.accepted,
            f"After one wrong PIN, the key refused the right one: {status_name(reply.status)}.",
        )


@group.destructive("6.5.5.7.1", lockout)
def three_in_a_row(key: KeyUnderTest, seen: Lockout) -> None:
    """After three wrong PINs in a row, even the right one is refused."""
    key.refuses(seen.mismatches[-1], "the third wrong PIN", ERR.PIN_AUTH_BLOCKED)
    key.refuses(seen.right_pin, "a fourth attempt without a power cycle", ERR.PIN_AUTH_BLOCKED)


@group.destructive("6.5.5.2", CTAP2_1, lockout)
def power_cycle_state(key: KeyUnderTest, seen: Lockout) -> None:
    """powerCycleState does not deny that a locked key needs a power cycle."""
    state = seen.counters.optional(ClientPinReply.POWER_CYCLE_STATE, bool)
    require_feature(state is not None, "The key does not report powerCycleState.")
    expect(state, "powerCycleState is false after three wrong PINs.")


@group.destructive("6.5.5.7.1", lockout)
def lock_spends_nothing(key: KeyUnderTest, seen: Lockout) -> None:
    """Software cannot use up the attempts of a key that waits for a power cycle."""
    spent = seen.counters.required(ClientPinReply.PIN_RETRIES, int) - seen.left_before_replug
    expect(spent <= 0, "The key counted an attempt while it was locked.")


@group.destructive("6.5.2.2", lockout)
def kept_without_power(key: KeyUnderTest, seen: Lockout) -> None:
    """A power cycle gives no attempt back."""
    before, after = seen.left_before_replug, seen.left_after_replug
    expect(before == after, f"The key had {before} attempts before a power cycle, and {after} after it.")


@group.destructive("6.5.5.7.1", lockout)
def power_cycle_unlocks(key: KeyUnderTest, seen: Lockout) -> None:
    """After a power cycle, a locked key takes the right PIN again."""
    reply = seen.right_pin_after_replug
    expect(
        reply.accepted, f"After a power cycle, the key refused the right PIN: {status_name(reply.status)}."
    )


@group.destructive("6.5.2.2", WITH_PIN, replugs=3, spoils=True)
def blocked(key: KeyUnderTest) -> None:
    """With no attempt left, the PIN can be neither used, changed nor set, even after a power cycle."""
    pin, wrong = current_pin(key), other_pin(key)
    try_pin(key, pin).ok()
    for attempt in range(min(retries(key), MOST_PIN_RETRIES)):
        if attempt and attempt % IN_A_ROW == 0:
            key.replug()
        key.refuses(try_pin(key, wrong), "a wrong PIN")
    key.replug()
    _expect_left(key, 0, "all were used")
    key.refuses(try_pin(key, pin), "a blocked PIN", ERR.PIN_BLOCKED)
    key.refuses(change_pin(key, wrong), "a change of a blocked PIN", ERR.PIN_BLOCKED)
    key.refuses(set_pin(key, wrong), "setPIN over a blocked PIN")
