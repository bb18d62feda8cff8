from base64 import b64decode

import pytest

from bridge.enroll.outputs import pam
from tests.enroll.outputs.samples import adding, record, removing
from tests.enroll.station import refused


@pytest.mark.parametrize(
    ("algorithm", "name", "size"), [(-7, "es256", 64), (-8, "eddsa", 32), (-257, "rs256", 259)]
)
def test_an_entry_has_the_raw_key_in_the_size_that_libfido2_reads(algorithm, name, size):
    made = record(algorithm=algorithm, verification="builtIn")
    handle, key, kind, options = pam.render([made]).removeprefix("alice:").split(",")
    assert (b64decode(handle, validate=True), len(b64decode(key, validate=True))) == (
        made.credential_id,
        size,
    )
    assert (kind, options) == (name, "+presence+verification\n")


def test_a_new_key_joins_the_line_that_pam_obeys_and_other_lines_keep_their_bytes():
    made, others = record(), b"# caf\xe9\nalice:old,key\n\nbob:a,b\r\n"
    entry = pam.render([made]).removeprefix("alice").encode()
    merged = pam.merge(others + b"alice:new,key\r", adding(made))
    assert merged == pam.merge(merged, adding(made)) == others + b"alice:new,key" + entry


def test_removing_a_users_last_key_does_not_revive_an_earlier_line():
    made = record()
    line = pam.render([made]).encode()
    assert pam.merge(line, removing(made)) == b""
    assert pam.merge(b"alice:old,key\n" + line, removing(made)) == b"alice:old,key\nalice:\n"


def test_a_file_that_pam_could_not_read_is_not_added_to():
    with refused("unreadable_file"):
        pam.merge("bob:a,b\n".encode("utf-16"), adding(record()))
