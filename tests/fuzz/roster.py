"""Rosters. The parser may raise `BridgeError`, and nothing else; what it accepts are distinct login names."""

import io
import struct
import zipfile

import cbor2
import openpyxl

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


def workbook(data):
    """A CBOR map of the archive's members, since a change to a whole archive only breaks its checksum."""
    archive = io.BytesIO()
    try:
        with zipfile.ZipFile(archive, "w") as members:
            for name, content in cbor2.loads(data).items():
                members.writestr(name, content)
    except (cbor2.CBORError, AttributeError, IndexError, TypeError, ValueError, struct.error):
        return roster(b"\0" + data)
    return roster(b"\0" + archive.getvalue())


def workbook_seeds():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["Staff"], ["Login", "Name", "Enabled"], ["zoe", "Zoë", True], ["bob", 1001.0, "=A1"]):
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as archive:
        needed = [name for name in archive.namelist() if not name.startswith(("docProps", "xl/theme"))]
        return [saved.getvalue(), cbor2.dumps({name: archive.read(name) for name in needed})]


TARGETS = {
    "roster": Target(roster, roster_seeds, COVERS, words=WORDS),
    "workbook": Target(workbook, workbook_seeds, (*COVERS, "openpyxl.worksheet._read"), cbor_from=0),
}
