"""When a phone is offered. Nobody scans the code here."""

import json
import subprocess
import sys

import pytest

from bridge.virtual.authenticator import Authenticator, User
from tests.phones.caller import Caller, failure
from tests.rigs.daemon import ORIGIN, creation_options, eventually, request_options


def test_a_key_that_is_touched_wins_and_the_listening_ends(daemon, bluez):
    key = Authenticator(user=User(None))
    daemon.plug(key)
    caller = Caller(daemon, qr=lambda url: key.user.touch())
    assert caller.create(creation_options())["device"]["transport"] == "virtual"
    (event,) = caller.heard("qr")
    assert event["url"].startswith("FIDO:/")
    assert "StartDiscovery" in bluez.calls
    eventually(lambda: not bluez.discovering)


def test_beside_a_phone_a_key_is_touched_before_its_pin_is_asked_for(daemon):
    key = Authenticator(pin="805214")
    daemon.plug(key)
    caller = Caller(daemon)
    options = creation_options(hints=["hybrid"], authenticatorSelection={"userVerification": "required"})
    caller.create(options, on_pin=lambda event: "805214")
    assert [event["purpose"] for event in caller.heard("touch")] == ["select", "confirm"]


def test_a_key_that_may_be_hiding_the_credential_does_not_wait_for_the_phone(daemon):
    daemon.plug(Authenticator(pin="805214"))
    pin = {"on_pin": lambda event: "805214"}
    hidden = creation_options(extensions={"credentialProtectionPolicy": "userVerificationRequired"})
    made = daemon.client.create(ORIGIN, hidden, **pin)
    options = request_options(made, hints=["hybrid"], userVerification="required")
    assert Caller(daemon).get(options, **pin)["verification"]["result"] == "pass"


def test_bluetooth_is_left_alone_unless_a_phone_is_called_for_and_its_code_can_be_shown(daemon, bluez):
    key = daemon.plug()
    caller, options = Caller(daemon), creation_options(hints=["hybrid"])
    made = caller.create(options, prompts=[])
    caller.create(options, device=key.info.id)
    daemon.client.request(
        "POST", "/credentials/create", {"origin": ORIGIN, "publicKey": options, "prompts": ["qr"]}
    )
    caller.get(request_options(made))
    assert bluez.calls == []


@pytest.mark.parametrize(
    ("adapters", "code"),
    [({}, "no_bluetooth_adapter"), ({"hci0": False}, "bluetooth_off"), (None, "bluetooth_unavailable")],
)
def test_without_bluetooth_no_code_is_shown_and_the_keys_go_on(daemon, bluez, cli, adapters, code):
    bluez.adapters = adapters
    if adapters is None:
        bluez.stop()
    caller = Caller(daemon, skipped=lambda event: daemon.plug())
    assert failure(caller.create, creation_options(), device="phone").reason_code == code
    assert caller.create(creation_options())["verification"]["result"] == "pass"
    assert [(event["device"], event["reasonCode"]) for event in caller.heard("skipped")] == [("phone", code)]
    assert not caller.heard("qr")
    assert doctor_on_phones(cli) == [("note", code)]


def test_what_a_key_said_matters_more_than_the_want_of_bluetooth(daemon, bluez):
    bluez.adapters = {}
    caller = Caller(daemon, skipped=lambda event: event["device"] == "phone" and daemon.plug())
    error = failure(caller.get, request_options(timeout=3000))
    assert error.reason_code == "no_credentials"
    assert "no Bluetooth adapter" in error.message


def test_with_neither_a_key_nor_bluetooth_the_error_is_that_there_is_no_key(daemon, bluez):
    bluez.adapters = {}
    error = failure(Caller(daemon).get, request_options(timeout=3000))
    assert error.reason_code == "no_device"
    assert "no Bluetooth adapter" in error.message


def test_bluetooth_that_goes_off_under_a_code_explains_a_ceremony_without_keys(daemon, bluez):
    caller = Caller(daemon, qr=lambda url: bluez.power_off())
    assert failure(caller.get, request_options(timeout=3000)).reason_code == "bluetooth_off"


def test_a_code_that_nobody_scans_times_out_in_words_that_fit_a_phone(daemon, bluez):
    caller = Caller(daemon)
    error = failure(caller.get, request_options(timeout=2500))
    assert error.reason_code == "timeout"
    assert "scan the code" in error.message
    assert "confirm on the phone" in error.message
    assert [event["event"] for event in caller.events] == ["qr"]
    eventually(lambda: not bluez.discovering)


def test_naming_a_phone_needs_someone_to_show_the_code(daemon):
    error = failure(daemon.client.create, ORIGIN, creation_options(), device="phone")
    assert error.reason_code == "qr_required"


def test_a_phone_cannot_sign_silently(daemon, bluez):
    options = {"rpId": "ssh:", "clientDataHash": "A" * 43, "userPresence": False}
    body = {"publicKey": options, "device": "phone", "prompts": ["qr"]}
    assert failure(daemon.client.converse, "/raw/get", body).reason_code == "unsupported_options"
    assert bluez.calls == []


def test_a_phone_cannot_be_administered(daemon):
    assert failure(daemon.client.request, "GET", "/devices/phone").reason_code == "device_not_found"


def doctor_on_phones(cli):
    checks = json.loads(cli("doctor", "--json").stdout)["checks"]
    return [(check["status"], check["code"]) for check in checks if check["subject"] == "phone"]


def test_doctor_checks_bluez_without_scanning(daemon, bluez, cli):
    assert doctor_on_phones(cli) == [("ok", None)]
    assert bluez.calls == ["GetManagedObjects"]


def test_phones_are_off_by_default(start_daemon, bluez, cli):
    daemon = start_daemon()
    daemon.plug()
    caller = Caller(daemon)
    assert failure(caller.create, creation_options(), device="phone").reason_code == "phone_off"
    caller.create(creation_options(hints=["hybrid"]))
    assert doctor_on_phones(cli) == []
    assert bluez.calls == []


def test_turned_off_it_imports_nothing():
    script = f"""
import sys
from bridge.cli.backend import connect
with connect(None, None, None, ["virtual"]) as client:
    body = {{"origin": {ORIGIN!r}, "publicKey": {creation_options(hints=["hybrid"])!r}, "prompts": ["qr"]}}
    client.converse("/credentials/create", body)
    client.request("GET", "/phone")
print(*sys.modules)
"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "bridge.client.webauthn.ceremonies" in loaded
    unwanted = ("transports.hybrid", "bridge.client.phone", "bridge.virtual.phone", "websockets", "segno")
    assert [name for name in loaded.split() if name.startswith(unwanted)] == []
