"""Whenever the key is pulled out or the process is killed, the next insertion finishes the job."""

import itertools
import json
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from bridge.sdk import BridgeError
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import HidKey, SocketPort
from bridge.virtual.wire.intercept import Unplugged
from bridge.wire.codec import to_json
from tests.enroll.station import FIRST_PIN, Station, held, owner

PLAIN = {}
EVERYTHING = {
    "discoverable": True,
    "user_verification": "required",
    "pin": {"initial": "ask", "min_length": 6},
}
KEEPALIVE = 0xBB

pytestmark = pytest.mark.timeout(600)


class UnplugAtMessage:
    """In place of a request, or of its answer."""

    def __init__(self, number):
        self.left = number

    def __call__(self, _direction, report):
        if report[4] & 0x80 and report[4] != KEEPALIVE:
            self.left -= 1
            if self.left == 0:
                raise Unplugged
        return [report]


def new_station(daemon, tmp_path, step, settings):
    station = Station(daemon.client, tmp_path, f"step{step}", **settings)
    station.configure(hook=["tee", str(station.folder / "hook")])
    return station


def finish(station, device, authenticator, settings):
    reply = station.enroll(device, FIRST_PIN)
    assert (owner(reply), station.logins(), len(station.enrollments())) == ("alice", ["alice"], 1)
    assert (
        station.inventory()
        == reply["records"]
        == json.loads((station.folder / "hook").read_text())["credentials"]
    )
    assert len([*(station.ssh / "alice").glob("[!.]*")]) == 3
    recorded = {record["credentialId"] for record in reply["records"]}
    assert len(recorded & {to_json(each.id) for each in held(authenticator)}) == 2
    if settings is EVERYTHING:
        assert {to_json(each.id) for each in held(authenticator, passkeys=True)} == recorded
        state = authenticator.state
        assert (state.pin.must_change, state.min_pin_length, state.pin.retries) == (True, 6, 8)


@pytest.mark.parametrize("settings", [PLAIN, EVERYTHING], ids=["plain", "everything"])
def test_a_key_pulled_out_at_any_step(daemon, tmp_path, settings):
    for step in itertools.count(1):
        station, hand = new_station(daemon, tmp_path, step, settings), UnplugAtMessage(step)
        key = daemon.plug(intercept=hand)
        with suppress(BridgeError):
            station.enroll(key, FIRST_PIN)
        if hand.left > 0:
            break
        assert station.logins() == []
        key.replug()
        finish(station, key, key.authenticator, settings)
        key.unplug()
    assert step > 10
    assert station.logins() == ["alice"]


def test_a_process_killed_at_any_step(start_daemon, tmp_path, short_path):
    spec, pin_file = f"socket:{short_path}/key", tmp_path / "pin"
    daemon = start_daemon(f"devices: ['{spec}']")
    pin_file.write_text(FIRST_PIN)
    options = ["--device", spec, "--state-dir", str(daemon.bridge.state_dir), "--new-pin-file", str(pin_file)]
    command = [sys.executable, Path(__file__).with_name("victim.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as victim:
        for step in itertools.count(1):
            station, authenticator = new_station(daemon, tmp_path, step, EVERYTHING), Authenticator()
            with SocketPort(HidKey(authenticator), short_path / "key") as port:
                print(json.dumps([step, "--profile", station.name, *options]), file=victim.stdin, flush=True)
                if (status := int(victim.stdout.readline())) != -signal.SIGKILL:
                    break
                port.replug()
                finish(station, spec, authenticator, EVERYTHING)
    assert (status, station.logins()) == (0, ["alice"])
    assert step > 25
