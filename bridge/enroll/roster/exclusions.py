"""Rows that are not people who should get a key: closed accounts, guests, and notes under the table."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from bridge.enroll.roster.columns import Table
from bridge.enroll.sheet import Row, plain_title

_YES = {"true", "yes", "y", "1", "x", "wahr", "ja", "vrai", "oui", "verdadero", "sí"}
_NO = {"false", "no", "n", "0", "falsch", "nein", "faux", "non", "falso"}
_CLOSED = {
    *("archived", "blocked", "deactivated", "deleted", "deprovisioned", "disabled"),
    *("expired", "inactive", "retired", "suspended", "terminated"),
}
_ACCOUNT_DISABLED = 0x2  # In Active Directory's userAccountControl.
_GUEST = "#EXT#"  # In the user principal name that Entra gives someone from outside.


def _status(value: str) -> str | None:
    return next((word for word in _CLOSED if value.startswith(word)), None)


def _if_yes(reason: str) -> Callable[[str], str | None]:
    return lambda value: reason if value in _YES else _status(value)


def _control_flags(value: str) -> str | None:
    return "disabled" if re.fullmatch("[0-9]{1,10}", value) and int(value) & _ACCOUNT_DISABLED else None


# Titles, and what a cell under them says about the account. The cell comes as `plain_title` spells it.
_COLUMNS: dict[tuple[str, ...], Callable[[str], str | None]] = {
    ("accountEnabled", "enabled", "active", "is active"): lambda x: "disabled" if x in _NO else _status(x),
    ("disabled", "account disabled", "inactive", "terminated", "archived"): _if_yes("disabled"),
    ("block credential", "sign-in blocked", "blocked"): _if_yes("blocked"),
    ("suspended", "is suspended"): _if_yes("suspended"),
    ("status", "account status", "user status", "employee status", "employment status"): _status,
    ("userType",): lambda value: "a guest" if value == "guest" else None,
    ("userAccountControl",): _control_flags,
    ("soft deletion time stamp", "deletedDateTime"): lambda value: "deleted" if value else None,
}
_LONGEST_NOTE = 20  # Rows.
_LABEL = re.compile(
    r"(?i)(exported|generated|printed|created|updated|prepared|report|source|notes?|count|(sub)?totals?)"
    r"( .*|:.*)?|.*:|[#*].*"
)


def account_check(table: Table) -> Callable[[Row], str | None]:
    """Gives, for a row, why its account gets no key."""
    sheet = table.sheet
    addresses = (table.login_column, sheet.column("userPrincipalName"))
    judges = [
        (column, judge)
        for titles, judge in _COLUMNS.items()
        for title in titles
        if (column := sheet.column(title)) is not None
    ]

    def check(row: Row) -> str | None:
        if any(_GUEST in row.cell(column).upper() for column in addresses):
            return "a guest"
        return next(filter(None, (judge(plain_title(row.cell(column))) for column, judge in judges)), None)

    return check


def first_note(table: Table) -> int | None:
    """The line from which on there are only notes, such as `Confidential` or `Exported by,admin`."""
    rows = table.sheet.rows
    filled = [index for index, row in enumerate(rows) if row.width]
    for position in range(max(1, len(filled) - _LONGEST_NOTE), len(filled)):
        apart = filled[position] > filled[position - 1] + 1
        above = [rows[index] for index in filled[max(0, position - _LONGEST_NOTE) : position]]
        if all(_is_note(table, rows[index], above, apart=apart) for index in filled[position:]):
            return rows[filled[position]].line
    return None


def _is_note(table: Table, row: Row, above: Sequence[Row], *, apart: bool) -> bool:
    """`apart`: an empty row lies between the table and this one."""
    text, wide = row.cell(0).strip(), table.sheet.header.width > 1
    if not text:
        return False
    if _LABEL.fullmatch(text) and (apart or " " in text or ":" in text):
        return True
    if row.width > 1:
        return apart and table.login_column == 0 and " " in text and row.width < min(x.width for x in above)
    if apart and all(each.width > 1 for each in above):
        return True
    logins = [login for each in above if (login := each.cell(table.login_column).strip())]
    unlike = (
        " " in text
        or (text.istitle() and all(map(str.islower, logins)))
        or any(sign not in text and all(sign in login for login in logins) for sign in "@\\")
    )
    return unlike and (apart or wide)
