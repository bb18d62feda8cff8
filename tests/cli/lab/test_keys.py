"""The lab holds its keys against the installed daemon."""

import getpass
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from bridge.client.admin.reset_lock import is_resetting
from bridge.files import paths
from bridge.lab import catalog
from bridge.lab.api import Command, Group
from bridge.wire.errors import BridgeError
from tests.cli.lab.rig import statuses
from tests.lab.mutations import on
from tests.rigs.daemon import COMMAND, ORIGIN, creation_options, eventually


@pytest.fixture
def during_a_run(cli, monkeypatch):
    def run(port, action):
        group = Group("test", "Test")

        @group.safe("6.4")
        def meanwhile(key):
            action(key)
            key.send(Command.GET_INFO).ok()

        monkeypatch.setattr(catalog, "built_in_groups", lambda: [group])
        result = cli("lab", "run", "--device", port.spec, "--power", "true", "--json")
        assert statuses(result.stdout) == {"test.meanwhile": "passed"}, json.loads(result.stdout)["keys"]
        return result

    return run


def refusal(client, spec):
    with pytest.raises(BridgeError) as caught:
        client.create(ORIGIN, creation_options(timeout=1000), device=spec)
    return caught.value


def test_the_daemon_serves_other_keys_and_leaves_this_one_even_between_plugs(
    spawn_daemon, serve, during_a_run
):
    heard, seen = [], {}
    port, other = serve(on(Command.MAKE_CREDENTIAL)(heard.append)), serve(name="other")
    client = spawn_daemon("--device", port.spec, "--device", other.spec).client

    def ask_the_daemon(key):
        key.line.close()  # As for a replug.
        port.replug()
        seen["refusal"] = eventually(lambda: (error := refusal(client, port.spec)).status != 404 and error)
        seen["served"] = client.create(ORIGIN, creation_options())["device"]["name"]
        enroll = [COMMAND, "enroll", "--device", port.spec, "--state-dir", paths.state_dir(), "--json"]
        seen["enrollment"] = json.loads(subprocess.run(enroll, capture_output=True).stdout)["error"][
            "reasonCode"
        ]
        key.replug()

    during_a_run(port, ask_the_daemon)
    assert "is in the lab" in seen.pop("refusal").message
    assert (seen, heard) == ({"served": "Key on other", "enrollment": "key_reserved"}, [])
    assert not is_resetting(paths.state_dir())


def test_a_waiting_ceremony_gets_the_key_after_the_run(spawn_daemon, serve, during_a_run):
    port, waiting, ceremonies = serve(), Event(), []
    client = spawn_daemon("--device", port.spec).client
    with ThreadPoolExecutor(1) as thread:

        def start_one(key):
            options = creation_options()
            ceremonies.append(thread.submit(client.create, ORIGIN, options, on_event=lambda _: waiting.set()))
            assert waiting.wait(60)
            key.replug()
            assert not ceremonies[0].done()

        during_a_run(port, start_one)
        assert ceremonies[0].result(60)["verification"]["result"] == "pass"


def test_a_daemon_that_grants_no_reservation_still_meets_the_lock(start_daemon, serve, during_a_run):
    port, codes = serve(), []
    grants = f"trust_own_user: false\ncallers: [{{user: {getpass.getuser()}, origins: '{ORIGIN}'}}]"
    client = start_daemon(f"devices: ['{port.spec}']\n{grants}").client
    result = during_a_run(port, lambda key: codes.append(refusal(client, port.spec).reason_code))
    assert (codes, "may take a key during a replug" in result.stderr) == (["device_busy"], True)
