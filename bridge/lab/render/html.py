"""One HTML page that needs no other file, and has no script."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bridge.lab.diff import Diff
from bridge.lab.render import words
from bridge.lab.render.plots import LogAxis, Timeline
from bridge.lab.report import CheckResult, Counts, KeyReport, Report
from bridge.wire.plaintext import printable

T = TypeVar("T")
Row = dict[int, CheckResult]  # One check, by the number of each key.


def as_html(report: Report, changes: Diff | None = None) -> bytes:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    parts = report.keys
    checks = _side_by_side(parts, lambda part: ((each.id, each) for each in part.results)).values()
    places = {next(iter(row.values())).id: place for place, row in enumerate(checks)}

    def by_cause(row: Row) -> tuple[int, bool]:
        result = next(iter(row.values()))
        return places.get(result.cause or result.id, 0), bool(result.cause)

    page = templates.get_template("report.html").render(
        report=report,
        changes=changes,
        several=len(parts) > 1,
        groups=_gather(checks, lambda results: results[0].group),
        findings=_gather(sorted(checks, key=by_cause), _gravest),
        latencies=_side_by_side(parts, lambda part: ((each.name, each) for each in part.latencies)),
        members=_side_by_side(parts, lambda part: part.info.items()),
        axis=LogAxis([time for part in parts for each in part.latencies for time in (each.min, each.max)]),
        words=words,
        count=Counts.of,
        timeline=Timeline,
    )
    return page.encode()


def _side_by_side(
    parts: Sequence[KeyReport], named: Callable[[KeyReport], Iterable[tuple[str, T]]]
) -> dict[str, dict[int, T]]:
    """For each name, what each key has under it. Keys are numbered from 1."""
    rows: dict[str, dict[int, T]] = {}
    for number, part in enumerate(parts, 1):
        for name, value in named(part):
            rows.setdefault(name, {})[number] = value
    return rows


def _gather(checks: Iterable[Row], heading: Callable[[list[CheckResult]], str]) -> dict[str, list[Row]]:
    gathered: dict[str, list[Row]] = {}
    for row in checks:
        gathered.setdefault(heading(list(row.values())), []).append(row)
    return gathered


def _gravest(results: list[CheckResult]) -> str:
    return min((each.status for each in results), key=("failed", "observed", "passed", "skipped").index)
