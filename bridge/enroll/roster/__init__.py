"""The list of people who are to get a key, in the order in which they get one.

`source` reads a file as rows, `columns` finds the table and its logins, and `people` judges each row.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from bridge.enroll.reasons import INVALID_ROSTER
from bridge.enroll.roster.columns import NAME_IT, find_table
from bridge.enroll.roster.people import LeftOut, LoginRule, Person, read_people
from bridge.enroll.roster.source import MAX_BYTES, WESTERN, read_source
from bridge.files.textfile import read_bytes

__all__ = ["LeftOut", "LoginRule", "Person", "Roster", "parse_roster", "read_roster"]

_LISTED = 5  # Of the rows that are left out.


@dataclass(frozen=True)
class Roster:
    people: list[Person]
    warning: str | None = None
    left_out: list[LeftOut] = field(default_factory=list)

    def find(self, user: str) -> Person | None:
        """In any letter case."""
        return self._by_name.get(user.casefold())

    def standing(self, user: str) -> str | None:
        """Why `user` should have no key, to follow "is". None for someone who is on the roster."""
        if self.find(user):
            return None
        return self._reasons.get(user.casefold(), "not on the roster")

    @cached_property
    def _by_name(self) -> dict[str, Person]:
        return {person.user.casefold(): person for person in self.people}

    @cached_property
    def _reasons(self) -> dict[str, str]:
        return {row.user.casefold(): row.reason for row in self.left_out if row.user}


def read_roster(
    path: Path, encoding: str | None = None, column: str | None = None, login: LoginRule = "as-written"
) -> Roster:
    return _parse_once(read_bytes(path, MAX_BYTES), str(path), encoding, column, login)


def parse_roster(
    data: bytes,
    name: str,
    encoding: str | None = None,
    column: str | None = None,
    login: LoginRule = "as-written",
) -> Roster:
    """`encoding` applies unless the bytes are Unicode. Raises only `BridgeError`."""
    source = read_source(data, name, encoding)
    table = find_table(source.grids, name, column)
    people, left_out = read_people(table, name, login)
    warnings = [*source.warnings]
    if source.guessed_code_page:
        warnings.append(_code_page_warning(people, name))
    if table.guessed and login == "as-written":
        warnings.append(f"{name}: the cells under {table.title!r} are taken for login names. Else {NAME_IT}.")
    if left_out:
        more = f"; and {len(left_out) - _LISTED:,} more" * (len(left_out) > _LISTED)
        warnings.append(f"Left out of {name}: {'; '.join(map(str, left_out[:_LISTED]))}{more}.")
    return Roster(people, " ".join(warnings) or None, left_out)


_parse_once = lru_cache(maxsize=2)(parse_roster)  # Every key needs it, and a large workbook takes seconds.


def _code_page_warning(people: list[Person], name: str) -> str:
    advice = f"Save it as CSV UTF-8, or name its code page in the profile, as `roster_encoding: {WESTERN}`."
    # A wrong guess would misspell a display name, but would give a login to another account.
    if doubtful := next((person for person in people if not person.user.isascii()), None):
        raise INVALID_ROSTER(
            f"{name}, line {doubtful.line}: the file is not Unicode, so the user name may or may not be "
            f"{doubtful.user!r}. {advice}"
        )
    return f"{name} is not Unicode, so its display names were read as Western. {advice}"
