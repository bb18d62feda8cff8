import json

import pytest

from bridge.virtual.authenticator import Authenticator, state_file
from bridge.wire.errors import BridgeError
from tests.virtual.authenticator.platform import (
    ERR,
    HASH,
    MAKE_CREDENTIAL,
    PIN,
    Platform,
    hmac_secret,
    refused,
)


def test_key_resumes_where_it_stopped(tmp_path):
    path = tmp_path / "key.json"
    first = Platform(pin=PIN, state_file=path)
    made = first.make(rk=True, extensions={"credProtect": 2}, **first.proof())
    secret = hmac_secret(first, made)
    with refused(ERR.PIN_INVALID):
        first.token(None, pin="wrong")

    second = Platform(pin="applies to a new key only", state_file=path)
    assert second.client_pin.get_pin_retries()[0] == 7
    assertion = second.get(**second.proof())
    assertion.verify(HASH, made.auth_data.credential_data.public_key)
    assert assertion.auth_data.counter == 2
    assert hmac_secret(second, made) == secret


def test_file_is_private_and_neither_it_nor_a_repr_shows_secrets(tmp_path):
    path = tmp_path / "key.json"
    key = Authenticator(pin="correct horse", state_file=path)
    assert path.stat().st_mode & 0o777 == 0o600
    assert "correct horse" not in path.read_text()
    assert (repr(key.state), repr(key.state.pin)) == ("<State>", "<Pin>")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ('{"name": "something else"}', "not the state of a virtual key"),
        ('{"format": "fido-bridge virtual key", "version": 2}', "Upgrade"),
        ('{"format": "fido-bridge virtual key", "version": 1, "state": {"uvRetries": "x"}}', "uvRetries"),
        ('{"format": ', "not valid JSON"),
    ],
)
def test_other_file_is_refused_and_left_alone(tmp_path, content, complaint):
    path = tmp_path / "key.json"
    path.write_text(content)
    with pytest.raises(BridgeError, match=complaint):
        Authenticator(state_file=path)
    assert path.read_text() == content


def test_damaged_private_key_is_found_at_the_start(tmp_path):
    path = tmp_path / "key.json"
    Platform(state_file=path).make()
    document = json.loads(path.read_text())
    document["state"]["credentials"][0]["privateKey"] = ""
    path.write_text(json.dumps(document))
    with pytest.raises(BridgeError, match=r"credentials\[0\]"):
        Authenticator(state_file=path)


@pytest.mark.parametrize(
    ("name", "complaint"), [("", "not a regular file"), ("absent/key.json", "cannot be written")]
)
def test_unusable_path_is_refused_at_the_start(tmp_path, name, complaint):
    with pytest.raises(BridgeError, match=complaint):
        Authenticator(state_file=tmp_path / name)


def test_credential_that_cannot_be_saved_is_not_handed_out(tmp_path):
    (tmp_path / "here").mkdir()
    platform = Platform(state_file=tmp_path / "here" / "key.json")
    (tmp_path / "here").rename(tmp_path / "gone")
    assert platform.status(1, MAKE_CREDENTIAL) == ERR.OTHER


def test_keys_that_share_a_file_lose_no_credential_counter_or_pin_attempt(tmp_path):
    first, second = (Platform(pin=PIN, state_file=tmp_path / "key.json") for _ in range(2))
    first.make(rk=True, **first.proof())
    counters = [key.get(**key.proof()).auth_data.counter for key in (second, first, second)]
    assert counters == sorted(set(counters))
    for key in (first, second):
        with refused(ERR.PIN_INVALID):
            key.token(None, pin="wrong")
    assert first.client_pin.get_pin_retries()[0] == 6


def test_key_does_nothing_while_another_process_holds_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr(state_file, "LOCK_SECONDS", 0)
    key = Platform(state_file=tmp_path / "key.json")
    before = (tmp_path / "key.json").read_bytes()
    with state_file.StateFile(tmp_path / "key.json").lock(), refused(ERR.OTHER):
        key.make()
    assert (tmp_path / "key.json").read_bytes() == before
    key.make()
    assert (tmp_path / "key.json").read_bytes() != before
