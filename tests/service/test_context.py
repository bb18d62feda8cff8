import json
import subprocess
import sys

import pytest

from bridge.files import paths
from bridge.service.config.settings import Config
from bridge.service.context import Bridge
from bridge.store import Store
from bridge.store.store import FILE_NAME
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import HidKey, SocketPort
from tests.rigs.daemon import ORIGIN, creation_options, eventually, request_options
from tests.rigs.site import RP_ID
from tests.store.samples import credential
from tests.store.test_preview import make_newer, overwrite_last_page

LOADED_AT_THE_TOUCH = """
import sys
from bridge.cli.main import main
from bridge.client.session import Session
Session.prompt = lambda *_: print(*sys.modules)
main()
"""


@pytest.fixture
def port(short_path):
    with SocketPort(HidKey(Authenticator()), short_path / "key") as plugged:
        yield plugged


def test_command_asks_for_the_touch_before_it_loads_what_only_the_answer_needs(isolated, port):
    Store.open(paths.state_dir()).close()

    def run(name, options):
        arguments = [name, "-", "--origin", ORIGIN, "--device", port.spec, "--json"]
        command = [sys.executable, "-c", LOADED_AT_THE_TOUCH, *arguments]
        output = subprocess.check_output(command, input=json.dumps(options), text=True, timeout=120)
        loaded, _, reply = output.partition("\n")
        assert "fido2" in loaded.split()
        assert {"sqlalchemy", "OpenSSL", "asn1crypto", "cryptography.x509"}.isdisjoint(loaded.split())
        return json.loads(reply)

    made = run("create", creation_options(authenticatorSelection={"residentKey": "required"}))
    assert run("get", request_options(made))["verification"]["result"] == "pass"


@pytest.mark.parametrize(
    ("spoil", "code"), [(make_newer, "store_too_new"), (overwrite_last_page, "store_damaged")]
)
def test_command_sends_the_key_nothing_if_the_store_is_unusable(cli, port, spoil, code):
    Store.open(paths.state_dir()).close()
    spoil(paths.state_dir() / FILE_NAME)
    options = json.dumps(creation_options())
    result = cli("create", "-", "--origin", ORIGIN, "--device", port.spec, "--json", stdin=options)
    assert (json.loads(result.stdout)["error"]["reasonCode"], port.key.authenticator.commands) == (code, [])


def test_command_refuses_a_raw_credential_before_it_asks_the_key(cli, port):
    with Store.open(paths.state_dir()) as store:
        store.credentials.add(credential(b"one", rp_id=RP_ID, raw=True))
    options = json.dumps(request_options({"credential": {"id": "b25l"}}))
    result = cli("get", "-", "--origin", ORIGIN, "--device", port.spec, "--json", stdin=options)
    assert json.loads(result.stdout)["error"]["reasonCode"] == "raw_credential"
    assert port.key.authenticator.commands == []


def test_store_is_opened_while_the_person_is_awaited(isolated, tmp_path):
    with Bridge(Config(state_dir=tmp_path / "state")) as bridge:
        bridge.preload()
        eventually((tmp_path / "state" / FILE_NAME).exists)
