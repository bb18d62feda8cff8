import pytest

from bridge.enroll.roster import parse_roster
from tests.enroll.station import refused

PLAIN = 'user,name,room\nzoe,"Müller, Zoë",1\nbob,,2\n'


def people(data, encoding=None, column=None):
    roster = parse_roster(data, "r.csv", encoding, column)
    return [(person.user, person.display_name) for person in roster.people]


@pytest.mark.parametrize(
    "data",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        PLAIN.replace("\n", "\r").encode(),
        "sep=;\r\nFULL NAME;User_Name\r\nMüller, Zoë; zoe \r\n;\r\n;bob\r\n".encode(),
        "Keys for new staff\t\n\nLogin\tDisplay name\nzoe\tMüller, Zoë\nbob\n".encode("utf-16"),
        'User\n\nuid,name\nzoe,"Müller,\nZoë"\nuid,name\nbob\n'.encode(),
        'Account,Sales\n\nuser,name\nzoe,"Müller, Zoë"\nbob\n'.encode(),
        "sep=;\nSaved;today;\nUser Name;E-mail;Name\nzoe;z@example.com;Müller, Zoë\nbob\n".encode(),
        '"user";"name"\n"zoe";"Mu\u0308ller, Zoë"\n"bob\xa0";""\n'.encode(),
    ],
)
def test_a_roster_reads_the_same_however_it_was_saved(data):
    assert people(data) == [("zoe", "Müller, Zoë"), ("bob", None)]


def test_a_code_page_is_assumed_aloud_and_never_for_a_user_name():
    assert "roster_encoding" in parse_roster(PLAIN.encode("cp1252"), "r.csv").warning
    with refused("unreadable_file"):
        people(PLAIN.encode() + b"carol,\xff")
    polish = "user\nłukasz\n"
    with refused("invalid_roster"):
        people(polish.encode("cp1250"))
    assert (
        people(polish.encode("cp1250"), "cp1250") == people(polish.encode(), "cp1250") == [("łukasz", None)]
    )
    with refused("invalid_roster"):
        people(polish.encode("cp1250"), "polish")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "no column of login names"),
        ("alice\nbob", "no column of login names"),
        ("PK\x03\x04", "workbook"),
        ("user\nalice\n\nALICE", "line 4: 'ALICE' is on line 2 too"),
        ("user,name\n,Alice", "line 2: the user name '' is empty"),
        ("name,user\nSmith, Alice,alice", "line 2: it has more cells"),
        ("user\nAlice Smith", "holds a space"),
        ('user\n"alice\nroot"', r"holds '\n'"),
        ("user\nalice:AAAA", "holds ':'"),
        ("user,keys\nalice,1\nTotal,1", "line 3: 'Total' looks like the end"),
        ("user\nalice\n-----", "looks like the end"),
        ("Person,Role\nalice,user\nbob,admin", "line 2 may or may not be the header"),
        ("Account,Sales\n\nuser,room\nalice,1", "line 1 may or may not be the header"),
        ("user\nalice\nuser", "line 3: 'user' may be the header again"),
        ("Name\nAlice Smith", "holds a space"),
        ("user\n..", "starts with '.'"),
        ('user,name\nalice,"Alice\nbob,Bob', "line 2 has a quote"),
    ],
)
def test_a_mistake_is_named_with_its_line(text, complaint):
    with refused("invalid_roster") as caught:
        people(text.encode())
    assert complaint in caught.value.message


@pytest.mark.parametrize("user", ["sum", "user", "a.b-c_d", "1001", "CORP\\alice", "a@example.com", "o'neil"])
def test_an_unusual_login_name_is_a_person(user):
    assert people(f"login\n{user}\n".encode()) == [(user, None)]


@pytest.mark.parametrize(
    ("text", "user", "title"),
    [("name\nalice", "alice", "'name'"), ("Name;E-mail\nAlice A;a@example.com", "a@example.com", "'E-mail'")],
)
def test_addresses_or_names_stand_in_for_login_names_aloud(text, user, title):
    roster = parse_roster(text.encode(), "r.csv")
    assert ([person.user for person in roster.people], title in roster.warning) == ([user], True)


def test_the_profile_can_name_the_column():
    data = b"Benutzername;Rolle\nalice;user\nbob;admin"
    assert people(data, column="benutzername") == [("alice", None), ("bob", None)]
    with refused("invalid_roster"):
        people(data, column="Kennung")
