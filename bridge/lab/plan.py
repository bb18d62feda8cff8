"""Which checks can run on a key, in what order, and what they will ask of the person at the bench."""

from __future__ import annotations

from collections.abc import Sequence

from bridge.lab.bench.budget import Cost
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Check, Fixture, Need, Procedure, Risk, Start, Trait
from bridge.lab.needs import CLIENT_PIN
from bridge.lab.outcome import Skipped, Unsupported

QUICK_TOUCHES = 5
SPARE_FOR_A_PERSON, SPARE_FOR_A_ROBOT = 5, 60


def unmet(need: Need) -> Skipped:
    return (Unsupported if need.feature and not need.passing else Skipped)(need.reason)


def needs_of(check: Check) -> list[Need]:
    return [*check.needs(), *([CLIENT_PIN] if check.has(Start.WITH_PIN) else [])]


def wants_pin(key: KeyUnderTest, start: Start) -> bool:
    return start is Start.WITH_PIN or (start is Start.AS_FOUND and key.info.offers("alwaysUv"))


def in_order(checks: Sequence[Check], *, wipes: bool) -> list[Check]:
    """What may crash the key comes last. A run that wipes also keeps its resets few."""

    def place(check: Check) -> tuple[int, ...]:
        start = check.start if check.start is Start.BLANK else max(step.start for step in check.steps())
        if not wipes:
            return (check.risk,)
        if check.risk > Risk.MALFORMED:
            return 2, check.risk
        # The basic checks leave a blank key blank. They go first, so that a basic fault fails one of them.
        basic = check.tier == "safe" and start is Start.AS_FOUND and check.risk is Risk.NONE
        return check.risk > Risk.NONE, check.spoils, not basic, start, check.risk

    return sorted(checks, key=place)


def costs(key: KeyUnderTest, checks: Sequence[Check], *, wipes: bool) -> dict[Check, Cost]:
    """What each check takes if all goes well, with the reset and the fixtures that it is first to need."""
    found, made, clean, has_pin = {}, set[Procedure](), False, False
    for check in checks:
        cost = found[check] = Cost()
        if wipes and (not clean or (has_pin and check.start is Start.BLANK)):
            cost = found[check] = reset_cost(key)
            has_pin, made = False, set()
        for step in (each for each in check.steps() if each not in made):
            cost.touches += step.touches_on(key)
            cost.replugs += step.replugs
            has_pin |= wants_pin(key, step.start)
            if isinstance(step, Fixture) and step.resets:
                has_pin = False
                made.clear()
            made.add(step)
        clean = not check.spoils
    return found


def reset_cost(key: KeyUnderTest) -> Cost:
    return Cost(touches=1, replugs=int(key.line.slot.can_replug))


def promised(key: KeyUnderTest, cost: Cost) -> Cost:
    """A card takes its tap for a touch. Only some want a new tap, or a touch, for each ceremony."""
    return Cost(0, cost.replugs, cost.touches + cost.spare) if key.line.over_nfc else cost


def quick(key: KeyUnderTest, checks: Sequence[Check]) -> list[Check]:
    """The safe checks that need no replug and no long wait, and the few touches that serve the most of them.

    A check of a feature that the key lacks stays, so that a baseline shows the loss.
    """
    lacking = {check for check in checks if not all(need.holds(key) for need in needs_of(check))}
    touched = {
        check: frozenset(step for step in check.steps() if step.touches_on(key))
        for check in checks
        if check.tier == "safe" and check.risk < Risk.OVERSIZED and not check.has(Trait.SLOW)
        if not any(step.replugs for step in check.steps())
    }
    has_pin = key.pin_session.pin and key.info.offers("clientPin")
    wanted = [
        steps
        for check, steps in touched.items()
        if check not in lacking and (has_pin or not check.has(Start.WITH_PIN))
    ]
    chosen = frozenset[Procedure]()

    def touches(steps: frozenset[Procedure]) -> int:
        return sum(step.touches_on(key) for step in steps)

    def worth(steps: frozenset[Procedure]) -> float:
        return sum(each <= steps and not each <= chosen for each in wanted) / touches(steps - chosen)

    while more := [
        chosen | steps for steps in wanted if not steps <= chosen and touches(chosen | steps) <= QUICK_TOUCHES
    ]:
        chosen = max(more, key=worth)
    return [check for check, steps in touched.items() if check in lacking or steps <= chosen]
