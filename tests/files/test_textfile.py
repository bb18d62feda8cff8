import pytest

from bridge.files.textfile import decode_text, read_bytes, read_json
from bridge.wire.errors import BridgeError

TEXT = '{"name":\n"Zoë"}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(encoding, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(encoding), "file") == TEXT


def test_a_code_page_is_not_guessed_but_can_be_named():
    with pytest.raises(BridgeError, match=r"file, line 2: byte 0xEB .* Save the file as UTF-8"):
        decode_text(TEXT.encode("cp1252"), "file")
    assert decode_text(TEXT.encode("cp1252"), "file", "cp1252") == TEXT


@pytest.mark.parametrize(
    ("content", "complaint"),
    [("", "is empty"), ('{\n"a": 1,}', "line 2, column 8"), ("[NaN]", "NaN"), ("[" * 100_000, "too deeply")],
    ids=["empty", "comma", "nan", "deep"],
)
def test_bad_json_says_what_and_where(tmp_path, content, complaint):
    (tmp_path / "a.json").write_text(content)
    with pytest.raises(BridgeError, match=complaint) as caught:
        read_json(tmp_path / "a.json")
    assert caught.value.reason_code == "invalid_json"


def test_an_absent_or_endless_file_is_refused(tmp_path):
    with pytest.raises(BridgeError, match="No such file"):
        read_bytes(tmp_path / "absent")
    with pytest.raises(BridgeError, match="larger than 10 bytes"):
        read_bytes("/dev/zero", 10)
