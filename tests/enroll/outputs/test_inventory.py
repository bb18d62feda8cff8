import csv
import io
import json
import re

import pytest

from bridge.enroll.outputs import inventory
from bridge.wire.codec import Binary
from tests.enroll.outputs.samples import adding, record, removing
from tests.enroll.station import refused


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "a;=1", 'a",=1', "a\n=1", "＝1"]
)
def test_no_cell_becomes_a_formula_or_a_row_whichever_separator_is_expected(text):
    exported = inventory.render_csv([record(display_name=text, serial=text, model=text)])
    for separator in ",;\t":
        _, row = csv.reader(io.StringIO(exported), delimiter=separator)
        assert [cell for cell in row if re.match(r"\s*[-=+@＝]", cell)] == []


def test_a_spreadsheets_separator_title_and_added_columns_survive():
    old, new = record(credential_id=Binary(b"\xf8\0\0")), record("bob", credential_id=Binary(b"\0\0\0"))
    saved = "Keys\r\nNote;User;Credential ID\r\nspare;carol;xyz\r\nlost;alice;'-AAA\r\n".encode("utf-16")
    merged = inventory.merge_csv(inventory.merge_csv(saved, adding(old, new)), removing(old))
    assert merged.decode("utf-8-sig") == "Keys\nNote;User;Credential ID\nspare;carol;xyz\n;bob;AAAA\n"


def test_json_keeps_what_others_added():
    theirs = json.loads(inventory.render_json([])) | {"note": 1, "credentials": [{"credentialId": "x"}]}
    made = record()
    merged = inventory.merge_json(json.dumps(theirs).encode("utf-8-sig"), adding(made))
    assert len(json.loads(merged)["credentials"]) == 2
    assert json.loads(inventory.merge_json(merged, removing(made))) == theirs


@pytest.mark.parametrize("merge", [inventory.merge_csv, inventory.merge_json])
@pytest.mark.parametrize("content", [b"[]", b"a,b\n1,2\n", b"credentialId\ncaf\xe9", b'credentialId\n"x\n'])
def test_another_kind_of_file_is_refused(merge, content):
    with refused("unreadable_file"):
        merge(content, adding(record()))
