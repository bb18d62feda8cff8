"""The list of people who are to get a key, in the order in which they get one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bridge.enroll import names
from bridge.enroll.reasons import INVALID_ROSTER
from bridge.enroll.sheet import Malformed, Row, Sheet, plain_title, read_sheet
from bridge.files.textfile import decode_text, read_bytes
from bridge.wire.errors import BridgeError

_USER_TITLES = ("username", "login", "login name", "sAMAccountName", "user", "account", "uid", "user id")
_COMMON_WORDS = ("user", "login", "account")  # Titles that any cell might hold.
_NAME_TITLES = ("display name", "full name", "name")
_ADDRESS_TITLES = ("userPrincipalName", "e-mail", "e-mail address", "mail")
_STAND_INS = (*_ADDRESS_TITLES, "name")  # Where no column is headed as one of login names.
_TITLES = (*_USER_TITLES, *_ADDRESS_TITLES, *_NAME_TITLES)
_SUM = re.compile(r"(?i:(sub)?totals?)|Sum|SUM")
_NAME_IT = "name the column of login names in the profile, as `roster_column: TITLE`"
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_WESTERN = "cp1252"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MAX_BYTES = 16 << 20
_INVISIBLE = "\u200b\u2060\ufeff"  # What pasting leaves around a cell.


@dataclass(frozen=True, slots=True)
class Person:
    user: str
    display_name: str | None = None
    line: int | None = None


@dataclass(frozen=True, slots=True)
class Roster:
    people: list[Person]
    warning: str | None = None


def read_roster(path: Path, encoding: str | None = None, column: str | None = None) -> Roster:
    return parse_roster(read_bytes(path, _MAX_BYTES), str(path), encoding, column)


def parse_roster(data: bytes, source: str, encoding: str | None = None, column: str | None = None) -> Roster:
    """`encoding` applies unless the bytes are Unicode. Raises only `BridgeError`."""
    text, guessed = _decode(data, source, encoding)
    sheet, titles = _find_table(text, source, column)
    user_column = sheet.column(*titles)
    people = _people(sheet, user_column, source)
    warnings = [_code_page_warning(people, source)] if guessed else []
    if titles is _STAND_INS:
        title = sheet.header.cell(user_column)
        warnings.append(f"{source}: the cells under {title!r} are taken for login names. Else {_NAME_IT}.")
    return Roster(people, " ".join(warnings) or None)


def _find_table(text: str, source: str, column: str | None) -> tuple[Sheet, Sequence[str]]:
    """The table, and the titles among which is that of its login names."""
    for titles in [(column,)] if column else [_USER_TITLES, _STAND_INS]:
        try:
            sheet = read_sheet(text, titles, _TITLES)
        except Malformed as error:
            raise INVALID_ROSTER(f"{source}: {error}. Correct it.") from None
        if sheet is None:
            continue
        if not column and _header_is_doubtful(sheet):
            raise INVALID_ROSTER(
                f"{source}: line {sheet.header.line} may or may not be the header. Remove the rows above "
                f"the header, and {_NAME_IT}."
            )
        return sheet, titles
    if column:
        raise INVALID_ROSTER(f"{source} has no column headed {column!r}. Correct `roster_column`.")
    raise INVALID_ROSTER(f"{source} has no column of login names. Put `user` above them, or {_NAME_IT}.")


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


def _code_page_warning(people: Sequence[Person], source: str) -> str:
    advice = f"Save it as CSV UTF-8, or name its code page in the profile, as `roster_encoding: {_WESTERN}`."
    # A wrong guess would misspell a display name, but would give a login to another account.
    if doubtful := next((person for person in people if not person.user.isascii()), None):
        raise INVALID_ROSTER(
            f"{source}, line {doubtful.line}: the file is not Unicode, so the user name may or may not be "
            f"{doubtful.user!r}. {advice}"
        )
    return f"{source} is not Unicode, so its display names were read as Western. {advice}"


def _decode(data: bytes, source: str, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    if data.startswith(_WORKBOOKS):
        raise INVALID_ROSTER(f"{source} is a workbook. Save its sheet as CSV.")
    try:
        return decode_text(data, source), False
    except BridgeError:
        # Bytes that are UTF-8 in part are a damaged file, or an Asian code page, and surely not Western.
        if encoding is None and (b"\0" in data or not data.decode(errors="ignore").isascii()):
            raise
    if encoding is None:
        return decode_text(data.decode(_WESTERN, "replace").encode(), source), True
    try:
        return decode_text(data, source, encoding), False
    except (LookupError, ValueError):
        raise INVALID_ROSTER(
            f"`roster_encoding` is {encoding!r}, which is no encoding. Name one such as cp1250 or cp932."
        ) from None


def _people(sheet: Sheet, user_column: int | None, source: str) -> list[Person]:
    name_column = sheet.column(*_NAME_TITLES)
    people: dict[str, Person] = {}
    for row in sheet.rows:
        if not row.width or (row.cells == sheet.header.cells and row.width > 1):
            continue
        user = names.tidy(row.cell(user_column).strip(_INVISIBLE))
        if problem := _problem(sheet, row, user, people.get(user.casefold())):
            raise INVALID_ROSTER(f"{source}, line {row.line}: {problem}. Correct or remove the row.")
        display_name = " ".join(_CONTROLS.sub(" ", names.tidy(row.cell(name_column))).split())
        people[user.casefold()] = Person(user, display_name or None, row.line)
    return [*people.values()]


def _problem(sheet: Sheet, row: Row, user: str, namesake: Person | None) -> str | None:
    if "".join(row.cells[len(sheet.header.cells) :]).strip():
        return f"it has more cells than the header, perhaps from a {sheet.separator!r} outside quotes"
    if problem := names.problem(user):
        return f"the user name {user[:64]!r} {problem}"
    if " " in user:
        return f"the user name {user!r} holds a space, so it is no login name"
    if not plain_title(user) or (row.cell(0).strip() == user and _SUM.fullmatch(user)):
        return f"{user!r} looks like the end of the table, not like a person"
    if row.cells == sheet.header.cells:
        return f"{user!r} may be the header again. If it is a person, change the header to `username`"
    if namesake:
        return f"{user!r} is on line {namesake.line} too"
    return None
