"""Rosters in the shapes that directories and personnel systems export."""

import io
import tracemalloc
import zipfile

import openpyxl
import pytest

from bridge.enroll.roster import parse_roster
from tests.enroll.station import refused

GOOGLE = """First Name [Required],Last Name [Required],Email Address [Required],Status [READ ONLY]
Ann,Lee,ann@firm.example,Active
Bo,Ek,bo@firm.example,Suspended
"""
ENTRA = """id,displayName,userPrincipalName,userType,accountEnabled
1,Ann Lee,ann@firm.example,Member,True
2,Bo Ek,bo@firm.example,Member,False
3,Cy,cy_other.example#EXT#@firm.example,Member,True
4,Di,di@firm.example,Guest,True
"""
MICROSOFT_365 = """Block credential,Display name,Soft deletion time stamp,User principal name
False,Ann Lee,,ann@firm.example
True,Bo Ek,,bo@firm.example
False,Cy,2026-01-02,cy@firm.example
"""
ACTIVE_DIRECTORY = """#TYPE Microsoft.ActiveDirectory.Management.ADUser
"GivenName","Surname","SamAccountName","Enabled","userAccountControl"
"Ann","Lee","Ann","True","66048"
"Bo","Ek","bo","False",""
"Cy","Ng","cy","","514"
"""
PERSONNEL = """Logon Name;Given name;Family name;Employment status
FIRM\\ann;Ann;Lee;Active
FIRM\\bo;Bo;Ek;Terminated
;New;Starter;Active
"""


def read(text, **options):
    return parse_roster(text if isinstance(text, bytes) else text.encode(), "r", **options)


def users(text, **options):
    return [person.user for person in read(text, **options).people]


def complaint(text, **options):
    with refused("invalid_roster") as caught:
        read(text, **options)
    return caught.value.message


def workbook(*rows, second_sheet=False):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if second_sheet:
        book.create_sheet("Leavers").append(["user"])
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize(
    ("text", "reasons"),
    [
        (GOOGLE, ["suspended"]),
        (ENTRA, ["disabled", "a guest", "a guest"]),
        (MICROSOFT_365, ["blocked", "deleted"]),
        (ACTIVE_DIRECTORY, ["disabled", "disabled"]),
        (PERSONNEL, ["terminated", "without a login"]),
    ],
)
def test_only_open_accounts_are_queued_and_the_rest_are_named(text, reasons):
    roster = read(text, login="local-part")
    assert [(person.user, person.display_name) for person in roster.people] == [("ann", "Ann Lee")]
    assert [row.reason for row in roster.left_out] == reasons
    assert f"('bo') is {reasons[0]}" in roster.warning
    assert [*map(roster.standing, ("Ann", "bo", "zed"))] == [None, reasons[0], "not on the roster"]


def test_logins_stay_as_written_unless_the_profile_says_otherwise():
    assert [users(text) for text in (GOOGLE, PERSONNEL)] == [["ann@firm.example"], ["FIRM\\ann"]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [("Logon Name,Email\nann,a@b.example", "a@b.example"), ("Name,Work Email\nann,a@b.example", "ann")],
)
def test_a_title_that_was_learnt_later_does_not_change_a_rosters_logins(text, expected):
    assert users(text) == [expected]


def test_a_name_with_spaces_gives_way_to_an_address():
    assert users("Name,Work Email\nAnn Lee,a@b.example") == ["a@b.example"]


@pytest.mark.parametrize("enabled", ["true", "false"])
def test_two_accounts_with_one_local_part_are_refused(enabled):
    text = f"user,enabled\nFIRM\\ann,{enabled}\nAnn@other.example,true"
    assert "on line 2, would both be 'ann'" in complaint(text, login="local-part")


def test_someone_who_came_back_is_queued():
    roster = read("user,status\nann,Terminated\nann,Active")
    assert ([person.line for person in roster.people], roster.standing("ann")) == ([3], None)


@pytest.mark.parametrize("title", ["User ID", "uid", "Login"])
@pytest.mark.parametrize("number", ["10045", "10045.0", "1.0045E+04", "10,045"])
def test_a_column_of_numbers_is_taken_only_when_it_is_named(title, number):
    text = f'{title},Name,Work Email\n"{number}",Ann Lee,ann@firm.example\n7,Bo,bo@firm.example'
    message = complaint(text)
    assert f"columns are '{title}', 'Name', 'Work Email'" in message
    assert "roster_column" in message
    assert users(text.replace(number, "8"), column=title) == ["8", "7"]


@pytest.mark.parametrize("options", [{}, {"column": "Kennung"}])
def test_the_columns_are_listed_when_none_is_clear(options):
    assert "columns are 'Konto', 'Raum'" in complaint("Konto;Raum\nann;1", **options)


@pytest.mark.parametrize(
    "note",
    [
        "\nconfidential",
        "Confidential",
        "\nExported by,admin",
        "Printed on 2 May,admin",
        "\n2 rows selected,\nEnd",
        "\nTotal,2",
    ],
)
@pytest.mark.parametrize("table", ["user,name\nann,Ann\nbo,Bo\n", "name,user\nAnn,ann\nBo,bo\n"])
def test_a_note_under_the_table_is_nobodys_login(table, note):
    roster = read(table + note)
    assert ([person.user for person in roster.people], "line" in roster.warning) == (["ann", "bo"], True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("user\nann\n\nConfidential", ["ann"]),
        ("user\nann\n\nbo", ["ann", "bo"]),
        ("user,name\nann,Ann\n\nbo,Bo", ["ann", "bo"]),
        ("user,name\nann,Ann\nreport,Reports", ["ann", "report"]),
    ],
)
def test_an_empty_row_does_not_end_the_table(text, expected):
    assert users(text) == expected


def test_a_workbook_reads_like_its_csv():
    rows = [["Staff"], [], ["Login", "First name", "Last name", "Enabled"], ["ann", "Ann", "Lee", True]]
    roster = read(workbook(*rows, ["bo", None, None, False], [], ["Confidential"], second_sheet=True))
    assert [(x.user, x.display_name, x.line) for x in roster.people] == [("ann", "Ann Lee", 4)]
    assert [(row.line, row.reason) for row in roster.left_out] == [
        (5, "disabled"),
        (7, "a note under the table"),
    ]
    assert "Only the first sheet" in roster.warning
    assert "holds numbers" in complaint(workbook(["uid", "name"], [10045.0, "Ann"]))


def test_a_zip_bomb_is_refused_before_it_is_unpacked(monkeypatch):
    packed = io.BytesIO(workbook(["user"], ["ann"]))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(4 << 20))
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    assert "would unpack to" in complaint(packed.getvalue())


def test_a_damaged_workbook_and_an_endless_list_are_refused():
    assert "Save it as CSV" in complaint(workbook(["user"])[:900])
    assert "more than 100,000 rows" in complaint("user\n" + "a\n" * 100_001)


def test_a_bare_list_of_numbers_is_taken_only_when_it_is_named():
    assert "holds numbers" in complaint("login\n10045\n10046")
    assert users("login\n10045\n10046", column="login") == ["10045", "10046"]


def test_a_formula_that_found_no_login_leaves_out_only_its_row():
    roster = read(workbook(["login", "name"], ["#N/A", "New"], ["ann", "Ann"]))
    assert ([x.user for x in roster.people], roster.left_out[0].reason) == (["ann"], "without a login")


def test_a_zip_bomb_that_understates_its_size_is_not_unpacked():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", bytes(32 << 20))
        archive.infolist()[0].file_size = 100
    tracemalloc.start()
    try:
        assert "Save it as CSV" in complaint(packed.getvalue())
        assert tracemalloc.get_traced_memory()[1] < 4 << 20
    finally:
        tracemalloc.stop()


def test_a_compression_that_cannot_be_bounded_is_refused():
    packed = io.BytesIO(workbook(["user"], ["ann"]))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("more.xml", "")
    assert "not compressed as a workbook is" in complaint(packed.getvalue())


def test_a_workbook_may_show_no_more_than_a_csv_file_may_hold(monkeypatch):
    monkeypatch.setattr("bridge.enroll.roster.source.MAX_BYTES", 50_000)
    rows = ([f"user{number}", "a" * 30_000] for number in range(2))
    assert "Remove some columns" in complaint(workbook(["user", "note"], *rows))
