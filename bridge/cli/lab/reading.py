"""The commands that need no key: `lab list`, `lab reports`, `lab show` and `lab diff`."""

from __future__ import annotations

from pathlib import Path

import click

from bridge.cli.lab.outputs import Outputs, with_outputs
from bridge.cli.lab.summary import print_diff
from bridge.cli.options import Command, json_option, with_bridge
from bridge.cli.output import print_json, print_table, tell
from bridge.lab import catalog
from bridge.lab.archive import Archive, is_report_id, read_report
from bridge.lab.diff import compare
from bridge.lab.render.words import counted
from bridge.lab.report import Report
from bridge.service.context import Bridge
from bridge.wire import codec


def choice_options(command: Command) -> Command:
    """Passes `names` and `skip`."""
    names = click.argument("names", metavar="[NAME]...", nargs=-1)
    skip = click.option("--skip", metavar="NAME", multiple=True, help="Leave out a check, group or pattern.")
    return names(skip(command))


def find_report(archive: Archive, name: str) -> Report:
    """By its file, its ID or the word `latest`."""
    if name == "latest" and not Path(name).is_file():
        return archive.latest()
    return archive.get(name) if is_report_id(name) and not Path(name).exists() else read_report(name)


@click.command("list")
@choice_options
@json_option
def list_checks(names: tuple[str, ...], skip: tuple[str, ...], as_json: bool) -> None:
    """List the checks, or those that each NAME stands for: an ID, a group or a pattern."""
    checks = catalog.select(catalog.all_checks(), names, skip)
    if as_json:
        members = ("id", "group", "tier", "section", "title")
        print_json({"checks": [{name: getattr(check, name) for name in members} for check in checks]})
        return
    print_table(["ID", "TIER", "SECTION", "TITLE"], [(c.id, c.tier, c.section, c.title) for c in checks])
    safe, groups = sum(check.tier == "safe" for check in checks), {check.group for check in checks}
    tell(f"{counted(len(checks), 'check')} in {counted(len(groups), 'group')}, {safe} of them safe.")


@click.command()
@click.option("--limit", type=click.IntRange(min=1), metavar="N", default=20, help="How many to list.")
@json_option
@with_bridge
def reports(bridge: Bridge, limit: int, as_json: bool) -> None:
    """List the reports that are kept in the state directory, newest first."""
    found, cursor = Archive(bridge.state_dir).page(limit)
    if as_json:
        print_json({"reports": [codec.to_json(report.summary()) for report in found]})
    elif found:
        rows = [
            (
                report.id,
                report.kind,
                "ok" if key.ok else "failed",
                key.key.firmware,
                key.key.label,
                report.label,
            )
            for report in found
            for key in report.keys
        ]
        print_table(["ID", "KIND", "RESULT", "FIRMWARE", "KEY", "LABEL"], rows)
    else:
        tell("There is no report yet. `fido-bridge lab run` makes one.")
    if cursor:
        tell("There are more. Raise --limit to see them.")


@click.command()
@click.argument("report")
@click.option("--baseline", metavar="REPORT", help="Also show what changed since this report.")
@with_outputs
@with_bridge
def show(bridge: Bridge, outputs: Outputs, report: str, baseline: str | None) -> None:
    """Show a REPORT again, or write it in another format. Give its JSON file, its ID or `latest`."""
    archive = Archive(bridge.state_dir)
    found = find_report(archive, report)
    changes = None if baseline is None else compare(find_report(archive, baseline), found)
    outputs.prepare()
    outputs.write(found, changes)


@click.command()
@click.argument("before")
@click.argument("after")
@json_option
@with_bridge
def diff(bridge: Bridge, before: str, after: str, as_json: bool) -> None:
    """Compare two reports. Fails if anything got worse. Give each one's JSON file, its ID or `latest`."""
    archive = Archive(bridge.state_dir)
    earlier, later = find_report(archive, before), find_report(archive, after)
    changes = compare(earlier, later)
    if as_json:
        print_json(codec.to_json(changes))
    else:
        print_diff(changes)
    click.get_current_context().exit(1 if changes.worse or later.inconclusive else 0)
