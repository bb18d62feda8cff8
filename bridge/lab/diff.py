"""What changed from one report to another."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterator
from typing import Any, Literal

from msgspec import field

from bridge.lab.report import (
    NO_SPARE_TOUCH,
    CheckResult,
    KeyIdentity,
    KeyReport,
    Report,
    ReportSummary,
    Status,
)
from bridge.wire.codec import Message

Direction = Literal["worse", "better", "changed"]

# Members of getInfo that differ from one reading to the next on the same firmware.
VOLATILE_MEMBERS = frozenset(
    {"remainingDiscoverableCredentials", "uvCountSinceLastPinEntry", "encIdentifier", "encCredStoreState"}
)
_UNSUPPORTED_IN_FIRST_RELEASE = re.compile(
    r"The key (does not (offer|list|have|speak)|lacks|has no|speaks only)|The key's getInfo|The rule is new"
)
_LIKENESSES: tuple[Callable[[KeyIdentity], object], ...] = (
    lambda key: key.serial and (key.aaguid, key.serial),
    lambda key: (key.aaguid, key.transport, key.port or key.path),
    lambda key: key.aaguid and (key.aaguid, key.transport),
    lambda key: (key.transport, key.port or key.path),
)


class CheckChange(Message, kw_only=True):
    """A status is null where that run did not have the check. `message` is the later one's, if it has one."""

    id: str
    title: str
    before: Status | None
    after: Status | None
    direction: Direction
    message: str


class InfoChange(Message, kw_only=True):
    member: str
    before: Any
    after: Any


class LatencyChange(Message, kw_only=True):
    """Medians, in milliseconds."""

    name: str
    before: float
    after: float


class KeyDiff(Message, kw_only=True):
    """A side is null for a key that only the other run has.

    `setbacks` are what got worse outside the checks: a run that ended early or tested nothing, or more
    errors in a soak.
    """

    before: KeyIdentity | None
    after: KeyIdentity | None
    setbacks: list[str] = field(default_factory=list)
    checks: list[CheckChange] = field(default_factory=list)
    info: list[InfoChange] = field(default_factory=list)
    latencies: list[LatencyChange] = field(default_factory=list)


class Diff(Message, kw_only=True):
    """`worse` counts the setbacks and the checks that got worse, `better` the checks that no longer fail.

    A check got worse if it newly fails, or if it passed and is now skipped because the key lacks its
    feature or waits for a touch in it.
    `keys` begins with those of the later run, in its order.
    """

    before: ReportSummary
    after: ReportSummary
    worse: int
    better: int
    keys: list[KeyDiff]


def compare(before: Report, after: Report) -> Diff:
    keys = [_compare_keys(old, new) for old, new in _pairs(before.keys, after.keys)]
    directions = [change.direction for key in keys for change in key.checks]
    return Diff(
        before=before.summary(),
        after=after.summary(),
        worse=directions.count("worse") + sum(len(key.setbacks) for key in keys),
        better=directions.count("better"),
        keys=keys,
    )


def _pairs(
    before: list[KeyReport], after: list[KeyReport]
) -> Iterator[tuple[KeyReport | None, KeyReport | None]]:
    """Each later key with the likest earlier one. A lone earlier key is the baseline of them all."""
    matches = [before[0] if len(before) == 1 else _likest(new, before) for new in after]
    yield from zip(matches, after, strict=True)
    yield from ((old, None) for old in before if not any(old is match for match in matches))


def _likest(new: KeyReport, candidates: list[KeyReport]) -> KeyReport | None:
    for likeness in _LIKENESSES:
        for old in candidates:
            if likeness(new.key) and likeness(new.key) == likeness(old.key):
                return old
    return None


def _compare_keys(old: KeyReport | None, new: KeyReport | None) -> KeyDiff:
    if new is None:
        return KeyDiff(before=old.key if old else None, after=None)
    if old is None:
        failures = [_change(None, result) for result in new.results if result.status == "failed"]
        return KeyDiff(before=None, after=new.key, setbacks=list(_setbacks(None, new)), checks=failures)
    earlier = {result.id: result for result in old.results}
    known = {result.id for result in old.results if result.status == "failed"}
    medians = {latency.name: latency.p50 for latency in old.latencies}
    return KeyDiff(
        before=old.key,
        after=new.key,
        setbacks=list(_setbacks(old, new)),
        checks=[
            *(
                _change(earlier.get(now.id), now, known)
                for now in new.results
                if _differs(earlier.get(now.id), now)
            ),
            *(_dropped(result) for result in _only_in(old, new)),
        ],
        info=list(_info_changes(_flatten(old.info), _flatten(new.info))),
        latencies=[
            LatencyChange(name=latency.name, before=medians[latency.name], after=latency.p50)
            for latency in new.latencies
            if latency.name in medians
        ],
    )


def _setbacks(old: KeyReport | None, new: KeyReport) -> Iterator[str]:
    if new.problem and not (old and old.problem == new.problem):
        yield new.problem
    elif new.inconclusive and (old is None or old.counts.passed or old.counts.observed):
        yield new.inconclusive
    then, now = (part.soak.error_rate if part and part.soak else 0.0 for part in (old, new))
    if now > then:
        yield f"The error rate rose from {then:.2%} to {now:.2%}."


def _differs(then: CheckResult | None, now: CheckResult) -> bool:
    return now.status != "skipped" if then is None else then.status != now.status


def _only_in(old: KeyReport, new: KeyReport) -> list[CheckResult]:
    later = {result.id for result in new.results}
    return [result for result in old.results if result.id not in later and result.status != "skipped"]


def _change(then: CheckResult | None, now: CheckResult, known: Container[str | None] = ()) -> CheckChange:
    """`known` has the baseline's failures, behind which a new one must not hide."""
    before = then.status if then else None
    direction: Direction = "changed"
    lost = _lacks_feature(now) or now.message == NO_SPARE_TOUCH or now.cause in known
    if now.status == "failed" or (before in ("passed", "observed") and lost):
        direction = "worse"
    elif before == "failed" and now.status != "skipped":
        direction = "better"
    message = now.message or (then.message if then else "")
    return CheckChange(
        id=now.id, title=now.title, before=before, after=now.status, direction=direction, message=message
    )


def _lacks_feature(result: CheckResult) -> bool:
    if result.unsupported is None:
        return result.status == "skipped" and bool(_UNSUPPORTED_IN_FIRST_RELEASE.match(result.message))
    return result.unsupported


def _dropped(then: CheckResult) -> CheckChange:
    return CheckChange(
        id=then.id, title=then.title, before=then.status, after=None, direction="changed", message=""
    )


def _flatten(info: dict[str, Any]) -> dict[str, Any]:
    members = {name: value for name, value in info.items() if name not in VOLATILE_MEMBERS}
    if isinstance(members.get("options"), dict):
        members |= {f"options.{name}": value for name, value in members.pop("options").items()}
    return members


def _info_changes(old: dict[str, Any], new: dict[str, Any]) -> Iterator[InfoChange]:
    for member in old | new:
        if old.get(member) != new.get(member):
            yield InfoChange(member=member, before=old.get(member), after=new.get(member))
