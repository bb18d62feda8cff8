"""What else happens while a phone is on its way: another ceremony, a touch, a refusal, losing Bluetooth."""

import threading
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

import pytest

from bridge.virtual.authenticator import Authenticator, User
from tests.phones.caller import Caller, failure
from tests.rigs.daemon import ORIGIN, creation_options, eventually, request_options
from tests.rigs.phone import HANDSHAKE, PATIENCE, POST_HANDSHAKE


def test_each_of_two_ceremonies_at_once_is_answered_through_its_own_code(daemon, phone, bluez):
    with ThreadPoolExecutor() as threads:
        started = []
        for site in ("example.com", "example.org"):
            codes = SimpleQueue()
            create = Caller(daemon, qr=codes.put).create
            reply = threads.submit(create, creation_options(), origin=f"https://{site}", device="phone")
            started.append((site, reply, codes.get(timeout=PATIENCE)))
        while started:
            eventually(lambda: len(bluez.discovering) == len(started))
            site, reply, code = started.pop()
            phone.scan(code)
            assert reply.result(PATIENCE)["verification"]["result"] == "pass"
            assert phone.authenticator.passkeys[-1].rp_id == site
    assert len(phone.requests) == 2


@pytest.mark.parametrize("withheld", [HANDSHAKE, POST_HANDSHAKE])
def test_a_key_that_is_touched_during_the_handshake_wins_and_the_tunnel_is_closed(daemon, phone, withheld):
    key = Authenticator(user=User(None))
    daemon.plug(key)

    def touch_instead(number, message):
        if number == withheld:
            key.user.wait_until_wanted(PATIENCE)
            key.user.touch()
        return [message] if number < withheld else []

    caller = Caller(daemon, qr=lambda url: phone.scan(url, tamper=touch_instead))
    assert caller.create(creation_options())["device"]["transport"] == "virtual"
    assert phone.visit.ending() == "closed"
    assert not phone.authenticator.requests
    assert not caller.heard("skipped")
    eventually(lambda: not any("phone" in thread.name for thread in threading.enumerate()))


@pytest.mark.parametrize(
    ("mishap", "code"),
    [("power_off", "bluetooth_off"), ("unplug", "no_bluetooth_adapter"), ("stop", "bluetooth_unavailable")],
)
def test_losing_bluetooth_while_the_code_is_shown_leaves_the_keys(daemon, bluez, mishap, code):
    caller = Caller(daemon, qr=lambda url: getattr(bluez, mishap)(), waiting=lambda event: daemon.plug())
    assert caller.create(creation_options())["device"]["transport"] == "virtual"
    assert [(event["device"], event["reasonCode"]) for event in caller.heard("skipped")] == [("phone", code)]


def test_bluetooth_is_not_needed_once_the_advert_is_heard(daemon, phone, bluez):
    caller = Caller(daemon, qr=lambda url: (phone.scan(url), bluez.power_off()))
    assert caller.create(creation_options(), device="phone")["verification"]["result"] == "pass"


@pytest.mark.parametrize("other_keys", [0, 1])
@pytest.mark.parametrize("pin", [None, "805214"], ids=["at the confirming touch", "at the choosing touch"])
def test_declining_on_a_key_under_the_code_ends_the_ceremony(daemon, bluez, pin, other_keys):
    keys = [Authenticator(user=User(None), pin=pin) for _ in range(1 + other_keys)]
    for key in keys:
        daemon.plug(key)
    caller = Caller(daemon, qr=lambda url: (keys[0].user.wait_until_wanted(PATIENCE), keys[0].user.decline()))
    error = failure(caller.create, creation_options(timeout=20_000), on_pin=lambda event: pin)
    assert (error.name, error.reason_code) == ("NotAllowedError", "operation_denied")
    assert not caller.heard("skipped")
    eventually(lambda: not bluez.discovering and not any(key.user.wanted for key in keys))


def test_declining_a_sign_in_on_a_key_closes_the_tunnel_of_a_phone_that_is_asking(daemon, phone):
    key = Authenticator()
    daemon.plug(key)
    made = daemon.client.create(ORIGIN, creation_options())
    caller = Caller(daemon, qr=phone.scan)
    on_phone = caller.create(creation_options(), device="phone")
    key.user.habit = phone.user.habit = None

    def decline(event):
        phone.user.wait_until_wanted(PATIENCE)
        key.user.wait_until_wanted(PATIENCE)
        key.user.decline()

    caller.on["selected"] = decline
    options = request_options(made, on_phone, hints=["hybrid"], timeout=20_000)
    assert failure(caller.get, options).reason_code == "operation_denied"
    assert phone.visit.ending() == "shutdown"


def test_declining_on_the_phone_ends_the_ceremony_for_a_key_that_blinks(daemon, phone):
    key = Authenticator(user=User(None))
    daemon.plug(key)
    phone.user.decline()
    caller = Caller(daemon, qr=lambda url: (key.user.wait_until_wanted(PATIENCE), phone.scan(url)))
    error = failure(caller.create, creation_options(timeout=20_000))
    assert (error.reason_code, error.details["device"]) == ("operation_denied", "phone")
    key.user.wait_until_left_alone(PATIENCE)
