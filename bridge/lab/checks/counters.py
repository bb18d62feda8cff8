"""Signature counters. A key may have none, one for each credential, or one for all."""

from __future__ import annotations

from itertools import pairwise

from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.fixtures import Restart, assertion, credential, signer, survived
from bridge.lab.needs import CTAP2
from bridge.lab.outcome import expect, require_feature
from bridge.lab.protocol.ceremonies import Assertion, Registration, sign

group = Group("counter", "Signature counters", (CTAP2,), document="WebAuthn")

_IN_A_ROW = 8


@group.safe("6.1.1", credential, assertion)
def above_registration(key: KeyUnderTest, made: Registration, signed: Assertion) -> None:
    """An assertion counts higher than the registration did."""
    before, after = _counted(made.sign_count, signed.sign_count)
    expect(after > before, f"The counter went from {before} to {after}.")


@group.safe("6.3.3", credential, assertion, touches=1)
def increases(key: KeyUnderTest, made: Registration, earlier: Assertion) -> None:
    """Each assertion with a touch counts higher than the one before."""
    before, after = _counted(earlier.sign_count, sign(key, made, touch=True).sign_count)
    expect(after > before, f"The counter went from {before} to {after}.")


@group.safe("6.1.1", signer)
def never_falls(key: KeyUnderTest, made: Registration) -> None:
    """The counter never falls in a run of silent assertions."""
    for before, after in pairwise(_counted(*(sign(key, made).sign_count for _ in range(_IN_A_ROW)))):
        expect(after >= before, f"The counter fell from {before} to {after}.")
        if after == before:
            key.observe("It does not count every silent assertion.")


@group.safe("6.1.1", survived)
def survives_power_cycle(key: KeyUnderTest, cycles: list[Restart]) -> None:
    """The counter does not fall back when the key loses power."""
    for cycle in cycles:
        before, after = _counted(Assertion(cycle.before).sign_count, Assertion(cycle.signed).sign_count)
        expect(after >= before, f"The counter fell from {before} to {after}.")


def _counted(*counts: int) -> tuple[int, ...]:
    require_feature(any(counts), "The key keeps no counter.")
    return counts
