"""The phrases and figures that every form of a report shares."""

from __future__ import annotations

import json

from msgspec.structs import asdict

from bridge.lab.diff import CheckChange, KeyDiff, LatencyChange
from bridge.lab.report import CheckResult, Counts, KeyIdentity, KeyReport, Report, TraceLine


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def effort(touches: int, replugs: int) -> str:
    return f"{counted(touches, 'touch', 'touches')} and {counted(replugs, 'replug')}"


def tally(counts: Counts) -> str:
    return ", ".join(f"{count} {status}" for status, count in asdict(counts).items())


def verdict(report: Report) -> str:
    total = len(report.keys)
    if troubled := sum(not part.ok for part in report.keys):
        failed = sum(part.counts.failed for part in report.keys)
        errors = sum(sum(part.soak.errors.values()) for part in report.keys if part.soak)
        if total > 1:
            return f"{troubled} of {total} keys did not pass"
        if failed or errors:
            what = counted(failed, "check") if failed else counted(errors, "ceremony", "ceremonies")
            causes = sum(each.status == "failed" and not each.cause for each in report.keys[0].results)
            return f"{what} failed" + (f", for {counted(causes, 'cause')}" if causes < failed else "")
        counts = report.keys[0].counts
        if counts.skipped and not (counts.passed or counts.observed):
            return "Nothing was tested: every check was skipped"
        return "The run is incomplete"
    return "No failures"


def consequences(part: KeyReport, result: CheckResult) -> str:
    """What else a failure has led to."""
    failed, skipped = part.following(result, "failed"), part.following(result, "skipped")
    sentences = [
        failed and f"Probably for the same cause, these fail too: {', '.join(each.id for each in failed)}.",
        skipped and f"Because of it, {counted(len(skipped), 'check')} could not be judged.",
    ]
    return " ".join(each for each in sentences if isinstance(each, str))


def exchange(line: TraceLine) -> list[str]:
    """A line of a trace, and then its bytes."""
    request, reply = (
        json.dumps(each, ensure_ascii=False) if each else "" for each in (line.request, line.reply)
    )
    time = "" if line.milliseconds is None else f"({figure(line.milliseconds)} ms)"
    parts = (line.command, request, (line.status or reply) and "->", line.status, reply, time)
    raw = (("sent", line.request_hex), ("received", line.reply_hex))
    return [" ".join(filter(None, parts)), *(f"  {name} {data}" for name, data in raw if data)]


def work_done(part: KeyReport) -> str:
    beyond = f", {part.recoveries} of them for recoveries" if part.recoveries else ""
    return effort(part.touches, part.replugs) + beyond


def changed_checks(key: KeyDiff) -> list[list[CheckChange]]:
    """The notable changes, with those together that are skipped for one reason."""
    together: dict[object, list[CheckChange]] = {}
    for each in notable(key):
        together.setdefault(
            (each.direction, each.message) if each.after == "skipped" else each.id, []
        ).append(each)
    return list(together.values())


def particulars(key: KeyIdentity) -> str:
    firmware, serial = key.firmware and f"firmware {key.firmware}", key.serial and f"serial {key.serial}"
    return ", ".join(filter(None, (key.path, firmware, serial)))


def pairing(key: KeyDiff) -> str:
    if key.before and key.after:
        old, new = key.before, key.after
        name = new.label if old.label == new.label else f"{old.label} → {new.label}"
        update = f", firmware {old.firmware or 'unknown'} → {new.firmware or 'unknown'}"
        return name if old.firmware == new.firmware else name + update
    alone = key.after or key.before
    return f"{alone.label if alone else ''}, only in the {'later' if key.after else 'earlier'} run"


def notable(key: KeyDiff) -> list[CheckChange]:
    """The worst first, and without the checks that only one run had, unless they fail now."""
    shown = (each for each in key.checks if each.direction == "worse" or (each.before and each.after))
    return sorted(shown, key=lambda each: ("worse", "better", "changed").index(each.direction))


def unmatched(key: KeyDiff) -> str:
    count = len(key.checks) - len(notable(key))
    return f"{counted(count, 'other check')} ran in only one of the two." if count else ""


def value(member: object) -> str:
    return "absent" if member is None else json.dumps(member, ensure_ascii=False)


def figure(number: float) -> str:
    """With three significant digits, or all those before the point."""
    return f"{number:,.{sum(number < limit for limit in (1, 10, 100))}f}"


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else "{} min {} s".format(*divmod(round(seconds), 60))


def rate(bytes_per_second: float) -> str:
    return f"{figure(bytes_per_second / 1000)} kB/s"


def drift(share: float | None) -> str:
    return "unknown" if share is None else f"{share:+.1%}"


def latency_change(median: LatencyChange) -> str:
    share = f" ({median.after / median.before - 1:+.0%})" if median.before else ""
    return f"{figure(median.before)} → {figure(median.after)} ms{share}"
