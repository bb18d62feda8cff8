"""Rosters. The parser may raise `BridgeError`, and nothing else; what it accepts are distinct login names."""

from bridge.enroll.roster import parse_roster
from bridge.wire.errors import BridgeError
from tests.fuzz.target import Target

COVERS = ("bridge.enroll.roster", "bridge.enroll.sheet", "bridge.enroll.names", "bridge.files.textfile")
CODE_PAGES = (None, "cp1250", "cp932", "utf-16")
WORDS = (*',;\t|"\r\n#=', '""', "sep=", "user", "login", "name", "\ufeff", "\u200b", "\u00a0", "\u2028", "ß")


def roster(data):
    """One byte that picks the configured code page, and the file."""
    encoding = CODE_PAGES[sum(data[:1]) % len(CODE_PAGES)]
    try:
        people = parse_roster(data[1:], "people.csv", encoding).people
    except BridgeError as error:
        error.message.encode()
        return False
    assert len({person.user.casefold() for person in people}) == len(people)
    for person in people:
        assert person.user.isprintable()
        assert person.user.split() == [person.user]
        (person.display_name or "").encode()
    return True


def roster_seeds():
    sheets = [
        'user,name\nalice,Alice\nzoe,"Müller, Zoë"\n',
        "sep=;\r\nStaff\r\nFull name;Login;Room\r\nZoë;zoe;1\r\n;;\r\n",
        'username\tdisplay name\nbob\t"Bob\n""B"""\n',
    ]
    return [b"\0" + sheet.encode(encoding) for sheet in sheets for encoding in ("utf-8", "utf-16", "cp1252")]


TARGETS = {"roster": Target(roster, roster_seeds, COVERS, words=WORDS)}
