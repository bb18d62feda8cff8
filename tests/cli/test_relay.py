"""The installed command, on real pcscd."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from fido2 import cbor
from fido2.ctap2 import Ctap2
from fido2.hid import CTAPHID

from bridge.virtual.authenticator import Authenticator, User
from bridge.virtual.wire import Card
from tests.cli.lab.rig import statuses
from tests.relay.rig import PATIENCE, connect, register
from tests.rigs.daemon import COMMAND, eventually
from tests.rigs.pcscd import READERS
from tests.service.prompts.test_notifications import next_call  # noqa: F401

pytestmark = pytest.mark.pcscd


@pytest.fixture
def relay(pcscd, short_path, request):
    log, path = short_path / "log", short_path / "relay.sock"
    command = [COMMAND, "relay", "--socket", path, *getattr(request, "param", ["--reader", READERS[1]])]
    with log.open("w") as output, subprocess.Popen(command, stderr=output) as process:
        try:
            process.path = path
            process.logged = lambda: [json.loads(line)["message"] for line in log.read_text().splitlines()]
            eventually(lambda: "relaying" in process.logged())
            yield process
        finally:
            process.kill()


def test_the_labs_hid_group_passes(relay, pcscd, cli):
    # This card waits for a button, so that the checks of a waiting key are not skipped.
    pcscd.tap(Card(Authenticator(user=User(None))), reader=1)
    eventually(lambda: "card tapped" in relay.logged())
    result = cli("lab", "run", "hid", "--device", f"socket:{relay.path}", "--timeout", "30", "--json")
    results = statuses(result.stdout)
    assert len(results) > 40
    assert {name: status for name, status in results.items() if status != "passed"} == {"hid.wink": "skipped"}


@pytest.mark.parametrize("relay", [["--reader", READERS[1]], ["--exclude-reader", READERS[0]]], indirect=True)
def test_it_keeps_to_its_reader_and_stops_without_resetting_the_card(relay, pcscd):
    pcscd.tap(ours := Card(Authenticator()), reader=1)
    pcscd.tap(other := Card(Authenticator()), reader=0)
    pcscd.wait_for_card()
    with connect(relay.path) as device:
        register(Ctap2(device))
    before = ours.power_cycles
    relay.terminate()
    assert (relay.wait(PATIENCE), relay.path.exists()) == (0, False)
    assert (ours.power_cycles, other.selected) == (before, None)


def test_a_wait_for_a_tap_shows_on_the_desktop_with_its_site(next_call, relay, pcscd):  # noqa: F811
    request = b"\x02" + cbor.encode({1: "example.com", 2: bytes(32)})
    with connect(relay.path) as device, ThreadPoolExecutor() as pool:
        pool.submit(device.call, CTAPHID.CBOR, request)
        method, body = next_call()
        assert (method, body[4]) == ("Notify", "A program wants to sign in: example.com")
        pcscd.tap(Card(Authenticator()), reader=1)
        assert next_call()[0] == "CloseNotification"
