"""Turns a roster's rows into people."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

from bridge.enroll import names
from bridge.enroll.reasons import INVALID_ROSTER
from bridge.enroll.roster.columns import FIRST_NAME_TITLES, LAST_NAME_TITLES, NAME_TITLES, Table
from bridge.enroll.roster.exclusions import account_check, first_note
from bridge.enroll.sheet import Row, Sheet, plain_title
from bridge.wire.errors import BridgeError

LoginRule = Literal["as-written", "local-part"]

_SUM = re.compile(r"(?i:(sub)?totals?)|Sum|SUM")
_FORMULA_ERROR = re.compile(
    r"#(N/A|NAME\?|(REF|VALUE|NULL|NUM|DIV/0)!)"
)  # As from a lookup that found nobody.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_INVISIBLE = "\u200b\u2060\ufeff"  # What pasting leaves around a cell.
_LONGEST_DISPLAY_NAME = 256


@dataclass(frozen=True, slots=True)
class Person:
    user: str
    display_name: str | None = None
    line: int | None = None


@dataclass(frozen=True, slots=True)
class LeftOut:
    line: int
    reason: str  # To follow "is".
    user: str | None = None

    def __str__(self) -> str:
        return f"line {self.line}{f' ({self.user[:64]!r})' if self.user else ''} is {self.reason}"


def read_people(table: Table, name: str, rule: LoginRule) -> tuple[list[Person], list[LeftOut]]:
    sheet, closed, notes = table.sheet, account_check(table), first_note(table)
    name_columns = _name_columns(table)
    people: dict[str, Person] = {}
    left_out: list[LeftOut] = []
    spellings: dict[str, tuple[str, int]] = {}

    def mistake(line: int, problem: str) -> BridgeError:
        return INVALID_ROSTER(f"{name}, line {line}: {problem}. Correct or remove the row.")

    for row in sheet.rows:
        if not row.width or (row.cells == sheet.header.cells and row.width > 1):
            continue
        if notes and row.line >= notes:
            left_out.append(LeftOut(row.line, "a note under the table"))
            continue
        if "".join(row.cells[len(sheet.header.cells) :]).strip():
            cause = f"perhaps from a {sheet.separator!r} outside quotes"
            raise mistake(row.line, f"it has more cells than the header, {cause}")
        written = names.tidy(row.cell(table.login_column).strip(_INVISIBLE))
        if not written or _FORMULA_ERROR.fullmatch(written):
            left_out.append(LeftOut(row.line, "without a login"))
            continue
        user = _local_part(written) if rule == "local-part" else written
        # Also with a closed account, whose keys would pass for those of the other.
        other, line = spellings.setdefault(user.casefold(), (written, row.line))
        if other.casefold() != written.casefold():
            raise mistake(row.line, f"{written!r} and {other!r}, on line {line}, would both be {user!r}")
        if reason := closed(row):
            left_out.append(LeftOut(row.line, reason, user))
        elif problem := _problem(sheet, row, written, user, people.get(user.casefold())):
            raise mistake(row.line, problem)
        else:
            people[user.casefold()] = Person(user, _display_name(row, name_columns), row.line)
    if left_out and not spellings:
        raise mistake(left_out[0].line, f"the user name '' is empty, like all under {table.title!r}")
    return [*people.values()], left_out


def _local_part(login: str) -> str:
    """Directories ignore letter case, and Unix logins are in lower case."""
    return login.rpartition("\\")[2].partition("@")[0].lower()


def _name_columns(table: Table) -> list[list[int | None]]:
    """The ways to put a display name together, best first."""
    sheet = table.sheet
    whole, parts = (
        sheet.column(*NAME_TITLES),
        [sheet.column(*FIRST_NAME_TITLES), sheet.column(*LAST_NAME_TITLES)],
    )
    return [parts, [whole]] if whole == table.login_column else [[whole], parts]


def _display_name(row: Row, ways: list[list[int | None]]) -> str | None:
    for columns in ways:
        if words := _CONTROLS.sub(" ", names.tidy(" ".join(map(row.cell, columns)))).split():
            return " ".join(words)[:_LONGEST_DISPLAY_NAME]
    return None


def _problem(sheet: Sheet, row: Row, written: str, user: str, namesake: Person | None) -> str | None:
    if problem := names.problem(user):
        return f"the user name {user[:64]!r} {problem}"
    if " " in user:
        return f"the user name {user!r} holds a space, so it is no login name"
    if not plain_title(user) or (row.cell(0).strip() == written and _SUM.fullmatch(written)):
        return f"{written!r} looks like the end of the table, not like a person"
    if row.cells == sheet.header.cells:
        return f"{user!r} may be the header again. If it is a person, change the header to `username`"
    if namesake:
        return f"{user!r} is on line {namesake.line} too"
    return None
