"""A person at a terminal, and robots in their place."""

import json
import os
import shlex
import subprocess
import sys

import pytest

from bridge.virtual.authenticator import User
from tests.cli.lab.rig import PIN, statuses
from tests.rigs.daemon import COMMAND
from tests.rigs.terminal import Screen


def test_a_person_gives_the_pin_hears_what_lies_ahead_and_is_prompted(serve, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    port = serve(user=User(None), pin=PIN, name="[red]key")
    arguments = ("lab", "soak", "--count", "3", "--device", port.spec, "--ask-pin", "--json")
    with Screen() as screen, screen.run(*arguments) as process:
        screen.answer("PIN (one attempt):", PIN, secret=True)
        screen.wait_for("with 1 touch and 0 replugs.")
        screen.wait_for("Touch the key.")
        port.core.user.touch()
        assert "Key on [red]key" in screen.wait_for("3/3")
        assert json.loads(process.communicate(timeout=60)[0])["keys"][0]["soak"]["ceremonies"] == 3
    assert PIN not in screen.shown


@pytest.mark.usefixtures("few_checks")
def test_without_a_touch_the_run_goes_on_and_does_not_pass(cli, serve):
    port = serve(user=User(None))
    result = cli("lab", "run", "--device", port.spec, "--touch-timeout", "0.3", "--timeout", "1")
    assert "Touch the key." in result.stderr
    assert (result.exit_code, "nobody gave one" in result.stdout) == (1, True)


@pytest.mark.usefixtures("few_checks")
def test_commands_stand_in_for_a_finger_and_a_power_switch(cli, short_path):
    path, log, news = short_path / "key; $(x)", short_path / "log", short_path / "news"
    os.mkfifo(news)  # The key tells there when it has been plugged in again.
    command = [COMMAND, "virtual", "--socket", path, "--wait-for-touch"]
    with news.open("r+b", 0) as talk, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=talk) as key:
        try:
            key.stdout.readline()
            script = f'echo "$1 $2" >> {log}; kill -$1 {key.pid}; [ $1 = USR1 ] || read line < {news}'
            finger, power = (
                shlex.join(["sh", "-c", script, "-", name, "{path}"]) for name in ("USR1", "USR2")
            )
            robots = ("--finger", finger, "--power", power)
            result = cli("lab", "run", "--device", f"socket:{path}", "--wipe-key", *robots, "--json")
        finally:
            key.kill()
    assert set(statuses(result.stdout).values()) == {"passed"}, result.stdout
    assert "with up to 3 touches and 3 replugs." in result.stderr
    assert sorted(log.read_text().splitlines()) == [f"USR{n} socket:{path}" for n in (1, 1, 1, 2, 2, 2)]


@pytest.mark.usefixtures("few_checks")
def test_a_broken_power_switch_is_not_the_keys_fault(cli, serve):
    broken = shlex.join([sys.executable, "-c", "exit(3)"])
    result = cli("lab", "run", "few.comes-back", "--device", serve().spec, "--power", broken)
    assert "The power command ended with status 3." in result.stdout
    assert (result.exit_code, "every check was skipped" in result.stdout) == (1, True)
