"""Where a report goes: standard output, the files that were asked for, and the archive."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click

from bridge.cli.lab.summary import print_report
from bridge.cli.options import Command, json_option
from bridge.cli.output import print_json, tell
from bridge.lab.archive import Archive
from bridge.lab.diff import Diff, compare
from bridge.lab.reasons import REPORT_NOT_WRITTEN
from bridge.lab.render.html import as_html
from bridge.lab.render.junit import as_junit
from bridge.lab.report import Report
from bridge.wire import codec
from bridge.wire.errors import BridgeError

_FILE = click.Path(path_type=Path, dir_okay=False, readable=False, writable=True)


@dataclass(frozen=True)
class Outputs:
    files: Mapping[Path, Callable[[Report, Diff | None], bytes]]
    as_json: bool

    def prepare(self) -> None:
        """Find out about a wrong path now, and not after a hundred touches."""
        for path in self.files:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise click.UsageError(f"Cannot write {path}: {error.strerror}. Name another file.") from None
            if not os.access(path if path.exists() else path.parent, os.W_OK):
                raise click.UsageError(f"Cannot write {path}: permission denied. Name another file.")

    def conclude(self, report: Report, archive: Archive, baseline: Report | None = None) -> None:
        """Keep and write a new report, and exit with its verdict."""
        try:
            archive.add(report)
        except BridgeError as error:
            tell(f"The report was not kept. {error.message}", colour="yellow")
        changes = compare(baseline, report) if baseline else None
        self.write(report, changes)
        failed = (changes.worse or report.inconclusive) if changes else not report.ok
        click.get_current_context().exit(1 if failed else 0)

    def write(self, report: Report, changes: Diff | None) -> None:
        """A file that cannot be written costs none of the other forms."""
        failures = []
        for path, render in self.files.items():
            try:
                path.write_bytes(render(report, changes))
            except OSError as error:
                failures.append(f"{path}: {error.strerror}.")
        if self.as_json:
            print_json(codec.to_json(report) | ({"baseline": codec.to_json(changes)} if changes else {}))
            click.get_current_context().meta["json"] = False  # An error must not add a second document.
        else:
            print_report(report, changes)
        if failures:
            raise REPORT_NOT_WRITTEN(
                f"{' '.join(failures)} `fido-bridge lab show {report.id}` can try again."
            )


def with_outputs(command: Command) -> Command:
    """Passes `outputs`."""

    @click.option("--junit", type=_FILE, metavar="FILE", help="Write the report as JUnit XML.")
    @click.option("--html", type=_FILE, metavar="FILE", help="Write the report as one HTML page.")
    @json_option
    @wraps(command)
    def wrapper(junit: Path | None, html: Path | None, as_json: bool, **options: Any) -> None:
        if junit and html and junit.resolve() == html.resolve():
            raise click.UsageError("--junit and --html name the same file. Give each its own.")
        files = {path: render for path, render in ((junit, as_junit), (html, as_html)) if path}
        command(outputs=Outputs(files, as_json), **options)

    return wrapper
