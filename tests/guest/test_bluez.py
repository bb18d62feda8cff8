"""Real BlueZ on a real kernel, with two emulated controllers: one listens, and one is the phone's radio."""

import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from bridge.virtual.phone import PhoneAuthenticator, PhoneSession
from tests.rigs.availability import require
from tests.rigs.daemon import eventually
from tests.rigs.guest import IN_GUEST, PATIENCE
from transports.hybrid.domains import tunnel_domain
from transports.hybrid.noise import new_key
from transports.hybrid.qr import QrSecret, qr_url

pytestmark = IN_GUEST

BLUETOOTHD = Path("/usr/libexec/bluetooth/bluetoothd")
# Tries to listen once for each line of its input. It goes no further than the advert.
LISTENER = f"""
import sys
from transports.deadline import Deadline
from transports.hybrid import advert, bluez, errors

bluez.BLUEZ_SECONDS = {PATIENCE}
for key in map(bytes.fromhex, sys.stdin):
    try:
        with bluez.scanning(Deadline({PATIENCE})) as scanner:
            print("listening", flush=True)
            heard = (advert.decrypt_advert(data, key) for data in scanner.service_data(Deadline({PATIENCE})))
            found = next(filter(None, heard))
        print("heard", found.domain, found.routing_id.hex(), flush=True)
    except errors.PhoneError as error:
        print(error.code, flush=True)
"""


def adapter(guest, verb, name, *arguments):
    target = ("org.bluez", f"/org/bluez/{name}", "org.bluez.Adapter1")
    return guest.run("busctl", "--auto-start=no", verb, *target, *arguments, check=False)


@pytest.fixture
def start(guest):
    """Starts a program for the rest of the test. If that fails, the report has what each one printed."""
    require(BLUETOOTHD.exists() and shutil.which("btvirt"), "This needs bluez and bluez-test-tools.")
    with ExitStack() as running:

        def start(*command, **options):
            process = running.enter_context(guest.start(*command, **options))
            running.callback(print, process)
            return process

        yield start


def test_the_phones_advert_is_heard_through_real_bluez(guest, start):
    secret = QrSecret()
    phone = PhoneSession(PhoneAuthenticator(), qr_url(new_key().public_key(), secret, "ga"), 300, b"\1\2\3")
    attempt = f"{secret.advert_key.hex()}\n"
    config = guest.folder() / "main.conf"
    guest.write(config, "[Policy]\nAutoEnable=false\n")
    bluetoothd = start(BLUETOOTHD, "--nodetach", "--noplugin=*", f"--configfile={config}")
    bluetoothd.wait_for("Bluetooth management interface")
    listener = start(sys.executable, "-c", LISTENER, user="nobody")
    listener.write(attempt)
    listener.wait_for("no_bluetooth_adapter")

    start("btvirt", "-L", "-l2")
    eventually(
        lambda: all(adapter(guest, "get-property", name, "Powered").stdout for name in ("hci0", "hci1")),
        PATIENCE,
    )
    listener.write(attempt)
    listener.wait_for("bluetooth_off")

    assert adapter(guest, "set-property", "hci0", "Powered", "b", "true").returncode == 0
    listener.write(attempt)
    listener.wait_for("listening")
    assert adapter(guest, "set-property", "hci1", "Powered", "b", "true").returncode == 0
    service_data = b"\x16\xf9\xff" + phone.advert  # Service data for a 16-bit UUID.
    data = bytes([len(service_data)]) + service_data
    start("btmgmt", "--index", "1", "add-adv", "--adv-data", data.hex(), "1")
    listener.wait_for(f"heard {tunnel_domain(300)} 010203")
    eventually(lambda: "false" in adapter(guest, "get-property", "hci0", "Discovering").stdout, PATIENCE)
