"""Tables as spreadsheets save them: any usual separator, a title above the header, any spelling of that."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 200  # Rows.


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        return sum(1 for cell in self.cells if cell.strip())

    def count(self, titles: Collection[str]) -> int:
        """How many of `titles` it has."""
        return len({*map(plain_title, titles)}.intersection(map(plain_title, self.cells)))

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True, slots=True)
class Grid:
    """One way to read a file as rows."""

    rows: list[Row]
    separator: str = ","
    broken_at: int = 0  # The line at which the rows stop making sense.


@dataclass(frozen=True, slots=True)
class Sheet:
    separator: str
    above: list[Row]
    header: Row
    rows: list[Row]

    def column(self, *titles: str) -> int | None:
        """The column of the first of `titles` that the header has."""
        found = [*map(plain_title, self.header.cells)]
        return next((found.index(title) for title in map(plain_title, titles) if title in found), None)


class Malformed(Exception):
    """Says where."""


def plain_title(cell: str) -> str:
    """`User Name`, `user_name`, `USERNAME:` and `User name [Required]` are one title."""
    return re.sub(r"(?<=\w) ?\[[\w ]{1,20}\]|[\W_]", "", cell).casefold()


def read_sheet(text: str, titles: Collection[str]) -> Sheet | None:
    return find_sheet(split(text), titles)


def split(text: str) -> list[Grid]:
    """CSV, by each of the usual separators that it holds."""
    return [_split(text, each) for each in _SEPARATORS if each in text or each == _SEPARATORS[0]]


def find_sheet(grids: Sequence[Grid], titles: Collection[str], others: Collection[str] = ()) -> Sheet | None:
    """None unless a row has one of `titles`. `others` may stand beside it. Raises `Malformed`."""
    wanted = {*map(plain_title, titles)}
    best: tuple[int, Sheet] | None = None
    failure = None
    for grid in grids:
        rows = grid.rows
        headers = [row for row in rows[:_HEADER_WITHIN] if wanted.intersection(map(plain_title, row.cells))]
        if not headers:
            failure = failure or grid.broken_at
            continue
        # A title may be the one word "User", or "Account,Sales", above the true header.
        header = max(headers[:2], key=lambda row: (row.width > 1, row.count([*titles, *others])))
        index = rows.index(header)
        if best is None or len(header.cells) > len(best[1].header.cells):
            best = grid.broken_at, Sheet(grid.separator, rows[:index], header, rows[index + 1 :])
    if line := (best[0] if best else failure):
        raise Malformed(f"line {line} has a quote that is not closed where its cell ends")
    return best[1] if best else None


def _split(text: str, separator: str) -> Grid:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error:
        return Grid(rows, separator, line)
    return Grid(rows, separator)
