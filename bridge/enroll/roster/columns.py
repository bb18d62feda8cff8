"""Finds a roster's table, and its column of login names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from bridge.enroll.reasons import INVALID_ROSTER
from bridge.enroll.sheet import Grid, Malformed, Row, Sheet, find_sheet, plain_title

NAME_IT = "name the column of login names in the profile, as `roster_column: TITLE`"
NAME_TITLES = ("display name", "full name", "name", "employee name")
FIRST_NAME_TITLES = ("first name", "given name", "forename")
LAST_NAME_TITLES = ("last name", "surname", "family name", "sn")

_PLAIN_TITLES = ("username", "login", "login name", "sAMAccountName")  # Nothing else is called so.
_USER_TITLES = (*_PLAIN_TITLES, "user", "account", "uid", "user id")
_COMMON_WORDS = ("user", "login", "account")  # Titles that any cell might hold.
_STAND_INS = ("userPrincipalName", "e-mail", "e-mail address", "mail", "name")
_LOGON_TITLES = ("logon name", "user logon name", "user logon name (pre-Windows 2000)", "network login")
# They come last, so that a roster which has one of the titles above keeps its logins.
_LAST_RESORTS = (*_LOGON_TITLES, "UPN", "primary e-mail", "work e-mail", "e-mail (work)", "business e-mail")
_TITLES = (*_USER_TITLES, *_STAND_INS, *_LAST_RESORTS, *NAME_TITLES, *FIRST_NAME_TITLES, *LAST_NAME_TITLES)
_NUMBER = re.compile(r"[-+']?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_LISTED_TITLES = 40


@dataclass(frozen=True, slots=True)
class Table:
    sheet: Sheet
    login_column: int
    guessed: bool = False  # The column's title does not say that it holds login names.

    @property
    def title(self) -> str:
        return self.sheet.header.cell(self.login_column).strip()

    def logins(self) -> list[str]:
        return [cell for row in self.sheet.rows if (cell := row.cell(self.login_column).strip())]


def find_table(grids: Sequence[Grid], name: str, column: str | None) -> Table:
    try:
        table = _headed(grids, (column,)) if column else _recognised(grids)
    except Malformed as error:
        raise INVALID_ROSTER(f"{name}: {error}. Correct it.") from None
    if table is None:
        found = _listing(_likely_header(grids))
        if column:
            raise INVALID_ROSTER(f"{name} has no column headed {column!r}.{found} Correct `roster_column`.")
        raise INVALID_ROSTER(
            f"{name} has no column of login names.{found} Put `user` above them, or {NAME_IT}."
        )
    header = table.sheet.header
    if not column and _header_is_doubtful(table.sheet):
        raise INVALID_ROSTER(
            f"{name}: line {header.line} may or may not be the header. Remove the rows above the header, "
            f"and {NAME_IT}."
        )
    if not column and _holds_numbers(table):
        raise INVALID_ROSTER(
            f"{name}: the column {table.title!r} holds numbers, which are seldom login names."
            f"{_listing(header)} To choose, {NAME_IT}."
        )
    return table


def _recognised(grids: Sequence[Grid]) -> Table | None:
    if table := _headed(grids, _USER_TITLES):
        return table
    table = _headed(grids, _STAND_INS)
    if table is None or (plain_title(table.title) == "name" and any(" " in x for x in table.logins())):
        table = _headed(grids, _LAST_RESORTS) or table
    return table and Table(table.sheet, table.login_column, not _is_one_of(table.title, _LOGON_TITLES))


def _headed(grids: Sequence[Grid], titles: Sequence[str]) -> Table | None:
    sheet = find_sheet(grids, titles, _TITLES)
    column = sheet.column(*titles) if sheet else None
    return None if sheet is None or column is None else Table(sheet, column)


def _is_one_of(title: str, titles: Sequence[str]) -> bool:
    return plain_title(title) in map(plain_title, titles)


def _header_is_doubtful(sheet: Sheet) -> bool:
    """Under `Person,Role`, the row `alice,user` is no header: `bob,admin` would get admin's login."""
    header = sheet.header
    if header.count(_TITLES) > 1 or header.count(_USER_TITLES) > header.count(_COMMON_WORDS):
        return False
    if sheet.above and sheet.above[-1].width >= header.width > 1:
        return True
    # Nor is the title `Account,Sales`, above an empty row and `user,room`.
    first = next((row for row in sheet.rows if row.width), None)
    return first is not None and first is not sheet.rows[0] and first.count(_USER_TITLES) > 0


def _holds_numbers(table: Table) -> bool:
    """One person alone under `login` is no column of numbers, whatever their name."""
    logins = [login for login in table.logins() if " " not in login or _NUMBER.fullmatch(login)]
    if len(logins) == table.sheet.header.width == 1 and _is_one_of(table.title, _PLAIN_TITLES):
        return False
    return 2 * sum(bool(_NUMBER.fullmatch(login)) for login in logins) >= len(logins) > 0


def _likely_header(grids: Sequence[Grid]) -> Row | None:
    rows = [row for grid in grids for row in grid.rows[:10]]
    return max(rows, key=lambda row: (row.count(_TITLES), row.width), default=None)


def _listing(header: Row | None) -> str:
    titles = [repr(cell.strip()[:40]) for cell in header.cells if cell.strip()] if header else []
    return f" Its columns are {', '.join(titles[:_LISTED_TITLES])}." if titles else ""
