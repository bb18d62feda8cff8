import dataclasses
import os
import subprocess
import sys

import pytest
from click.shell_completion import ShellComplete

from bridge.cli.main import main
from bridge.files import paths


def offers(line):
    *words, incomplete = line.split(" ")
    return ShellComplete(main, {}, "fido-bridge", "").get_completions(words, incomplete)


def words(line):
    return [item.value for item in offers(line)]


def write_profiles(folder):
    folder.mkdir()
    for name in ("staff.yaml", "students.yaml", "visitors.yaml", "staff.csv"):
        (folder / name).write_text("")


def test_commands_are_offered_without_importing_them():
    program = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); import bridge.cli.__main__"
    asking = {"_FIDO_BRIDGE_COMPLETE": "bash_complete", "COMP_WORDS": "fido-bridge d", "COMP_CWORD": "1"}
    output = subprocess.check_output(
        [sys.executable, "-c", program], env=os.environ | asking, text=True, timeout=60
    )
    assert output.startswith("plain,doctor\nplain,demo\n")
    assert "bridge.cli.doctor" not in output
    assert words("--v") == ["--version"]


@pytest.mark.parametrize("command", ["info", "key pin set", "lab run", "enroll", "list"])
def test_the_keys_that_are_present_are_offered(daemon, command):
    assert words(f"{command} --device ") == []
    keys = [daemon.plug(), daemon.plug(nfc=True)]
    assert {key.info.id for key in keys} <= set(words(f"{command} --device "))
    assert words(f"{command} --device {keys[0].info.id}") == [keys[0].info.id]


def test_a_keys_name_cannot_add_an_offer(daemon):
    key = daemon.plug()
    key.info = dataclasses.replace(key.info, name="Key\nplain,word")
    key.replug()
    assert {item.help for item in offers("info --device ")} == {r"Key\nplain,word"}


def test_profiles_are_offered_without_a_daemon_and_no_state_is_made():
    write_profiles(paths.config_file().with_name("profiles"))
    assert words("enroll --profile st") == ["staff", "students"]
    assert not paths.state_dir().exists()


def test_the_daemons_profiles_are_offered(start_daemon, tmp_path):
    write_profiles(tmp_path / "profiles")
    start_daemon(f"profiles: {tmp_path}/profiles")
    paths.config_file().write_text("")
    assert words("enroll status --profile st") == ["staff", "students"]


@pytest.mark.parametrize("line", ["lab run", "lab run hid.ping", "lab list --skip"])
def test_checks_and_their_groups_are_offered(line):
    assert {"info", "info.aaguid"} <= set(words(f"{line} inf"))
    assert words(f"{line} no-such") == []


@pytest.mark.parametrize("line", ["create ", "key pin set --pin-file ", "doctor --config "])
def test_a_file_is_left_to_the_shell(line):
    assert [item.type for item in offers(line)] == ["file"]


def test_a_daemon_that_does_not_answer_gives_no_offer_and_no_message(tmp_path, capsys):
    assert words(f"info --socket {tmp_path}/none --device ") == []
    assert capsys.readouterr() == ("", "")
