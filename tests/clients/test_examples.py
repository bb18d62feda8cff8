"""The examples. Those that need a client package run on it as built and installed, outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from bridge.virtual.authenticator import Authenticator, User
from bridge.virtual.authenticator.user import Gesture
from tests.docs.generated import ROOT
from tests.rigs.availability import require

EXAMPLES = ROOT / "docs" / "examples"
PINS = "1234\n1234\n"


@pytest.fixture
def example(request, tmp_path):
    def command(name):
        if name == "register.sh":
            require(shutil.which("curl"), "curl is not installed")
            return ["sh", EXAMPLES / name]
        if name == "sign-in.mjs":
            return ["node", shutil.copy(EXAMPLES / name, request.getfixturevalue("node_app"))]
        if name == "sign_in.py":
            return [request.getfixturevalue("client_python"), EXAMPLES / name]
        return [
            "env",
            f"PYTHONPATH={request.getfixturevalue('client_wheel')}",
            sys.executable,
            EXAMPLES / name,
        ]

    def run(name, *arguments, status=0):
        # In a session of its own it has no terminal, so getpass reads standard input.
        done = subprocess.run(
            [*command(name), *arguments],
            input=PINS,
            capture_output=True,
            text=True,
            cwd=tmp_path,
            start_new_session=True,
            timeout=60,
        )
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr if status else done.stdout.splitlines()

    return run


@pytest.mark.parametrize("name", ["sign_in.py", "sign-in.mjs"])
def test_each_package_registers_and_signs_in_with_a_pin(name, daemon, example):
    daemon.plug(Authenticator(pin="1234"))
    assert example(name)[-2:] == ["Touch your key.", "Sign-in: pass"]


@pytest.mark.parametrize("name", ["register.sh", "sign_in.py", "sign-in.mjs"])
def test_a_failure_is_an_exit_status(name, start_daemon, example):
    example(name, status=1)
    start_daemon().plug(Authenticator(user=User(Gesture.DECLINE)))
    assert "operation_denied" in example(name, status=1)


def test_a_file_is_encrypted_with_prf_and_opens_only_unchanged(daemon, example, tmp_path):
    daemon.plug(Authenticator(pin="1234"))
    (tmp_path / "plain").write_bytes(plain := b"line\n" + os.urandom(100))
    example("encrypt_file.py", "encrypt", "plain", "locked")
    example("encrypt_file.py", "decrypt", "locked", "opened")
    locked = (tmp_path / "locked").read_bytes()
    assert (tmp_path / "opened").read_bytes() == plain
    assert plain[5:] not in locked

    assert "exists" in example("encrypt_file.py", "decrypt", "locked", "plain", status=1)
    (tmp_path / "locked").write_bytes(locked[:-1])
    assert "damaged" in example("encrypt_file.py", "decrypt", "locked", "other", status=1)
    assert not (tmp_path / "other").exists()


def test_a_key_without_a_pin_encrypts_nothing_and_the_example_says_why(daemon, example, tmp_path):
    daemon.plug()
    (tmp_path / "plain").write_text("text")
    assert "has no PIN" in example("encrypt_file.py", "encrypt", "plain", "locked", status=1)
    assert not (tmp_path / "locked").exists()


def test_a_target_that_exists_is_refused_before_the_key_is_used(daemon, example, tmp_path):
    daemon.plug(key := Authenticator(pin="1234"))
    (tmp_path / "plain").write_text("text")
    assert "exists" in example("encrypt_file.py", "encrypt", "plain", "plain", status=1)
    assert not key.commands
