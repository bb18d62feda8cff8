"""A line of the table, and the targets that judge it."""

from typing import NamedTuple

from benchmarks.traffic import Traffic

HEADER = "| Work | Figure | Target | Result |\n|---|---|---|---|"


class Target(NamedTuple):
    text: str
    met: bool


class Row(NamedTuple):
    work: str
    figure: str
    target: Target | None = None

    def __str__(self) -> str:
        judged = (self.target.text, "met" if self.target.met else "**missed**") if self.target else ("", "")
        cells = (" ".join(cell.split()).replace("|", r"\|") for cell in (self.work, self.figure, *judged))
        return f"| {' | '.join(cells)} |"


def within(work: str, ours: float, baseline: float, name: str, limit: float | None = None) -> Row:
    figure = f"{duration(ours)}: {ours / baseline:.2f}× {name} ({duration(baseline)})"
    if limit is None:
        return Row(work, figure)
    return Row(work, figure, Target(f"at most {limit:g}×", ours / baseline <= limit))


def faster(work: str, ours: float, peer: float, name: str, factor: float | None = None) -> Row:
    figure = f"{duration(ours)}: {peer / ours:.2f}× as fast as {name} ({duration(peer)})"
    if factor is None:
        return Row(work, figure)
    return Row(
        work, figure, Target("faster" if factor == 1 else f"at least {factor:g}×", peer / ours >= factor)
    )


def leaner(work: str, ours: Traffic, peer: Traffic, name: str) -> Row:
    fewer = ours.commands < peer.commands and ours.size < peer.size
    return Row(work, f"{ours}. {name}: {peer}", Target("fewer of both", fewer))


def duration(seconds: float) -> str:
    if seconds < 0.001:
        return f"{seconds * 1e6:.0f} µs"
    return f"{seconds * 1e3:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"
