"""Reports, and the differences between them, as text for a terminal."""

from __future__ import annotations

from collections import Counter

from bridge.cli.output import print_table, say
from bridge.lab.diff import Diff, KeyDiff
from bridge.lab.render import words
from bridge.lab.report import CheckResult, KeyReport, Report, Soak

_MOST_REASONS = 6
_COLOURS = {"worse": "red", "better": "green"}


def print_report(report: Report, changes: Diff | None = None) -> None:
    for number, part in enumerate(report.keys):
        say(f"{part.key.label} ({words.particulars(part.key)})", bold=True)
        _print_findings(part, changes.keys[number] if changes else None)
        if report.kind != "run":
            _print_measurements(part)
        if part.soak:
            _print_soak(part.soak)
        if part.problem:
            say(part.problem, colour="red")
        if part.results:
            say(f"{words.tally(part.counts)}, with {words.work_done(part)}.")
        say("")
    say(f"{words.verdict(report)}.", colour="green" if report.ok else "red", bold=True)
    label = f" ({report.label})" if report.label else ""
    say(f"Report {report.id}{label}, made in {words.duration(report.seconds)}.")
    if changes:
        say("")
        print_diff(changes, with_failures=False)


def print_diff(changes: Diff, *, with_failures: bool = True) -> None:
    for key in changes.keys:
        _print_changes(key, with_failures=with_failures)
    colour = "red" if changes.worse else "green"
    say(
        f"Since {changes.before.id}: {changes.worse} worse, {changes.better} better.",
        colour=colour,
        bold=True,
    )


def _print_findings(part: KeyReport, since: KeyDiff | None) -> None:
    """Each failure is named once: under its cause or, if the baseline has it too, in a short list."""
    failures = [each for each in part.results if each.status == "failed"]
    new = {each.id for each in (since.checks if since else failures)}
    for result in (each for each in part.results if each.status == "observed"):
        say(f"  observed  {result.id} ({result.section})", colour="yellow")
        say(f"            {result.message}")
    for result in (each for each in failures if each.id not in new):
        say(f"  known     {result.id}: fails as in the baseline.")
    failures = [each for each in failures if each.id in new]
    causes = {each.id for each in failures}
    for result in (each for each in failures if each.cause not in causes):
        _print_failure(part, result, [each for each in failures if each.cause == result.id])
    skipped = (each for each in part.results if each.status == "skipped" and not each.cause)
    reasons = Counter(result.message for result in skipped).most_common()
    if blocked := sum(each.status == "skipped" and bool(each.cause) for each in part.results):
        say(f"  skipped   {blocked:3}: A failure above keeps them from being judged.")
    for reason, count in reasons[:_MOST_REASONS]:
        say(f"  skipped   {count:3}: {reason}")
    if others := sum(count for _, count in reasons[_MOST_REASONS:]):
        say(f"  skipped   {others:3} for other reasons, which --json and --html show.")


def _print_failure(part: KeyReport, result: CheckResult, followers: list[CheckResult]) -> None:
    say(f"  failed    {result.id} ({result.section})", colour="red")
    blocked = len(part.following(result, "skipped"))
    lines = (
        result.message,
        result.control,
        *(f"Probably for the same cause, {each.id}: {each.message}" for each in followers),
        f"Because of it, {words.counted(blocked, 'check')} could not be judged." if blocked else "",
        result.repeat and f"To repeat it: {result.repeat}",
    )
    for line in filter(None, lines):
        say(f"            {line}")


def _print_measurements(part: KeyReport) -> None:
    if part.latencies:
        rows = [
            (each.name, each.count, *map(words.figure, (each.min, each.p50, each.p90, each.p99, each.max)))
            for each in part.latencies
        ]
        print_table(["MILLISECONDS", "COUNT", "MIN", "P50", "P90", "P99", "MAX"], rows)
    for each in part.throughput:
        say(f"{each.name}: {words.rate(each.bytes_per_second)}")


def _print_soak(soak: Soak) -> None:
    for error, count in soak.errors.items():
        say(f"  {count:,} × {error}", colour="red")
    drift = words.drift(soak.drift)
    say(f"Ceremonies: {soak.ceremonies:,}. Error rate: {soak.error_rate:.2%}. Drift: {drift}.")


def _print_changes(key: KeyDiff, *, with_failures: bool) -> None:
    say(words.pairing(key), bold=True)
    for setback in key.setbacks:
        say(f"  worse    {setback}", colour="red")
    for check, *alike in words.changed_checks(key):
        if check.after == "failed" and not with_failures:
            continue
        change = f"{check.before or 'not run'} → {check.after}"
        name = f"{check.id} and {len(alike)} more" if alike else check.id
        say(f"  {check.direction:7}  {name}: {change}", colour=_COLOURS.get(check.direction))
        if check.direction == "worse":
            say(f"           {check.message}")
    if unmatched := words.unmatched(key):
        say(f"  {unmatched}")
    for info in key.info:
        say(f"  getInfo  {info.member}: {words.value(info.before)} → {words.value(info.after)}")
    for median in key.latencies:
        say(f"  median   {median.name}: {words.latency_change(median)}")
    say("")
