"""A phone gives a caller nothing that a key would not, and its code goes to that caller alone."""

import os
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

from webauthn.helpers import bytes_to_base64url as encode

from bridge.files import paths
from bridge.virtual.authenticator import Authenticator, User
from tests.phones.caller import Caller, failure
from tests.rigs.daemon import creation_options, request_options
from tests.rigs.phone import HANDSHAKE, PATIENCE, spoil

PHONES = "transports: {usb: false, nfc: false, phone: true}"
DIGEST = {"clientDataHash": "A" * 43}
SALT = {"hmacGetSecret": {"salt1": "A" * 43}}


def raw(caller, route, **options):
    body = {"publicKey": DIGEST | options, "device": "phone", "prompts": ["qr"]}
    return caller.daemon.client.converse(route, body, on_event=caller.hear)


def raw_create(caller, rp_id):
    options = creation_options(rp={"id": rp_id, "name": rp_id})
    del options["challenge"]
    return raw(caller, "/raw/create", **options)


def test_raw_ceremonies_work_and_their_credential_answers_no_web_origin(daemon, phone):
    caller = Caller(daemon, qr=phone.scan)
    made = raw_create(caller, "example.com")
    assert raw(caller, "/raw/get", rpId="example.com")["verification"]["result"] == "pass"
    assert failure(caller.get, request_options(), device="phone").reason_code == "raw_credential"
    assert failure(caller.get, request_options(made), device="phone").reason_code == "raw_credential"
    assert not caller.heard("qr")


def test_a_wildcard_caller_is_refused_what_is_raw_before_bluetooth_is_used(start_daemon, phone, bluez):
    daemon = start_daemon(
        f"{PHONES}\ntrust_own_user: false\ncallers: [{{user: {os.getuid()}, origins: '*'}}]"
    )
    caller = Caller(daemon, qr=phone.scan)
    refusals = [
        failure(raw_create, caller, "ssh:"),
        failure(raw, caller, "/raw/get", rpId="example.com"),
        failure(caller.get, request_options(extensions=SALT), device="phone"),
    ]
    assert [refusal.status for refusal in refusals] == [403] * 3
    assert bluez.calls == []
    assert caller.create(creation_options(), device="phone")["verification"]["result"] == "pass"


def test_the_codes_secret_reaches_no_watcher_log_or_stored_file(daemon, phone, caplog):
    caplog.set_level("DEBUG", "bridge")
    caplog.set_level("DEBUG", "transports")
    key, seen = Authenticator(user=User(None)), SimpleQueue()
    daemon.plug(key)

    def watch():
        for event in daemon.client.events():
            seen.put(event)
            if event["event"] == "touchEnded":
                return

    def scan(url):
        key.user.wait_until_wanted(PATIENCE)
        phone.scan(url, tamper=spoil(HANDSHAKE, lambda message: [message[::-1]]))

    caller = Caller(daemon, qr=scan, skipped=lambda event: key.user.touch())
    with ThreadPoolExecutor() as threads:
        watching = threads.submit(watch)
        assert seen.get(timeout=PATIENCE)["event"] == "ready"
        caller.create(creation_options())
        watching.result(PATIENCE)
    events = [seen.get() for _ in range(seen.qsize())]
    assert [event["event"] for event in events] == ["added", "touch", "touchEnded"]

    files = [file for file in paths.state_dir().rglob("*") if file.is_file()]
    kept = f"{events}{caplog.text}{daemon.audit()}".encode() + b"".join(file.read_bytes() for file in files)
    assert files
    assert b"credentials.create" in kept
    secret = phone.visit.session.code.secret
    forms = [caller.heard("qr")[0]["url"].removeprefix("FIDO:/").encode()]
    for value in (secret.value, secret.tunnel_id):
        forms += [value, *(text.encode() for text in (value.hex(), value.hex().upper(), encode(value)))]
    assert [form for form in forms if form in kept] == []
