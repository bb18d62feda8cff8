"""The commands that work on keys: `lab run`, `lab measure` and `lab soak`."""

from __future__ import annotations

import math
from dataclasses import replace

import click

from bridge.cli.lab.bench import Bench, with_bench
from bridge.cli.lab.outputs import Outputs, with_outputs
from bridge.cli.lab.reading import choice_options, find_report
from bridge.lab import catalog
from bridge.lab.measure import measure_keys
from bridge.lab.plan import QUICK_TOUCHES, SPARE_FOR_A_PERSON, SPARE_FOR_A_ROBOT
from bridge.lab.runner import run_checks
from bridge.lab.soak import soak_keys

no_touch_option = click.option("--no-touch", is_flag=True, help="Skip whatever needs a touch or a replug.")


@click.command()
@choice_options
@click.option(
    "--wipe-key", is_flag=True, help="Run the destructive checks too. ERASES each key that --device names."
)
@click.option(
    "--quick",
    is_flag=True,
    help=f"Run only the checks that fit in {QUICK_TOUCHES} touches and no replug.",
)
@no_touch_option
@click.option(
    "--spare-touches",
    type=click.IntRange(0, 1000),
    metavar="N",
    help=f"Extra touches, for a key that wants one before it refuses a request "
    f"({SPARE_FOR_A_PERSON}; {SPARE_FOR_A_ROBOT} if touching is automatic).",
)
@click.option("--baseline", metavar="REPORT", help="Fail only on what got worse since this report.")
@with_outputs
@with_bench
def run(
    bench: Bench,
    outputs: Outputs,
    names: tuple[str, ...],
    skip: tuple[str, ...],
    wipe_key: bool,
    quick: bool,
    no_touch: bool,
    spare_touches: int | None,
    baseline: str | None,
) -> None:
    """Check keys against the specifications. Without --wipe-key, this is safe on your own key.

    It runs every check, or those that each NAME stands for: an ID, a group, or a pattern like 'hid.ping*'.
    """
    if wipe_key and not bench.specs:
        raise click.UsageError("--wipe-key erases keys, so name each one with --device.")
    if quick and (wipe_key or spare_touches):
        raise click.UsageError("--quick is a short, safe run. Leave out --wipe-key and --spare-touches.")
    checks = catalog.select(catalog.all_checks(), names, skip)
    before = None if baseline is None else find_report(bench.archive, baseline)
    outputs.prepare()
    with bench.working(touch=not no_touch, may_wipe=wipe_key) as (slots, settings):
        report = run_checks(slots, checks, replace(settings, quick=quick, spare_touches=spare_touches))
    outputs.conclude(report, bench.archive, before)


@click.command()
@click.option(
    "--rounds",
    type=click.IntRange(1, 100_000),
    metavar="N",
    default=50,
    show_default=True,
    help="How often to time each command that needs no touch.",
)
@no_touch_option
@with_outputs
@with_bench
def measure(bench: Bench, outputs: Outputs, rounds: int, no_touch: bool) -> None:
    """Time each command and algorithm, and the transport. This is safe on your own key."""
    outputs.prepare()
    with bench.working(touch=not no_touch) as (slots, settings):
        report = measure_keys(slots, settings, rounds)
    outputs.conclude(report, bench.archive)


@click.command()
@click.option(
    "--count",
    type=click.IntRange(1, 10_000_000),
    metavar="N",
    default=1000,
    show_default=True,
    help="Ceremonies for each key.",
)
@click.option("--minutes", type=click.IntRange(min=1), metavar="N", help="Stop after this long, if sooner.")
@with_outputs
@with_bench
def soak(bench: Bench, outputs: Outputs, count: int, minutes: int | None) -> None:
    """Run many ceremonies, verify each, and report the error rate and the drift in speed.

    Each one may write the key's signature counter to its flash memory, which wears.
    """
    outputs.prepare()
    with bench.working() as (slots, settings):
        report = soak_keys(slots, settings, count, minutes * 60 if minutes else math.inf)
    outputs.conclude(report, bench.archive)
