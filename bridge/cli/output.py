"""What commands print. Data goes to standard output and talk to standard error, all of it as plain text."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence

import click

from bridge.wire.errors import BridgeError
from bridge.wire.plaintext import printable


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def say(text: str, *, colour: str | None = None, bold: bool = False) -> None:
    """One line of the command's output."""
    click.secho(printable(text), fg=colour, bold=bold)


def tell(text: str, *, colour: str | None = None) -> None:
    """One line for the person, which stays out of a pipe."""
    click.secho(printable(text), fg=colour, err=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Nothing is cut to fit, so an ID can always be copied whole."""
    lines = [list(headers), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        say("  ".join(map(str.ljust, line, widths)).rstrip(), bold=number == 0)


def print_fields(fields: Mapping[str, object]) -> None:
    """Labels and values, leaving out the values that are None."""
    width = max(map(len, fields), default=0)
    for label, value in fields.items():
        if value is not None:
            say(f"{label:{width}}  {_cell(value)}")


def print_error(error: BridgeError, *, as_json: bool) -> None:
    if as_json:
        print_json({"error": error.to_json()})
    tell(f"{error.message} [{error.name}: {error.reason_code}]", colour="red")


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value)) or "-"
    return "-" if value is None else printable(value)
