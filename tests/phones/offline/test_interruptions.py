"""What else happens while a phone is on its way: another ceremony, a touch, Bluetooth going off."""

import threading
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

import pytest

from bridge.virtual.authenticator import Authenticator, User
from tests.phones.caller import Caller
from tests.rigs.daemon import creation_options, eventually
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
