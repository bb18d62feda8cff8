"""Real BlueZ on a real kernel, with two emulated controllers: one listens, and one is the phone's radio."""

import re
import shutil
import signal
import sys
import time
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


def adapters(guest):
    tree = guest.run("busctl", "--auto-start=no", "--list", "tree", "org.bluez", check=False).stdout
    return re.findall(r"^/org/bluez/(hci\d+)$", tree, re.MULTILINE)


def two_controllers(guest, start):
    """The kernel gives a new controller seconds to answer, which emulation on a busy machine can miss."""
    for _ in range(5):
        btvirt = start("chrt", "--fifo", "1", "btvirt", "-L", "-l2")
        end = time.monotonic() + 30
        while time.monotonic() < end:
            if len(found := adapters(guest)) == 2:
                return found
            time.sleep(0.5)
        btvirt.signal(signal.SIGKILL)
        btvirt.wait()
        eventually(lambda: not adapters(guest), PATIENCE)
    pytest.fail(f"BlueZ did not get two adapters.\n{guest.shell('dmesg | tail -40').stdout}")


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

    ours, phones = two_controllers(guest, start)
    listener.write(attempt)
    listener.wait_for("bluetooth_off")

    assert adapter(guest, "set-property", ours, "Powered", "b", "true").returncode == 0
    listener.write(attempt)
    listener.wait_for("listening")
    assert adapter(guest, "set-property", phones, "Powered", "b", "true").returncode == 0
    service_data = b"\x16\xf9\xff" + phone.advert  # Service data for a 16-bit UUID.
    data = bytes([len(service_data)]) + service_data
    start("btmgmt", "--index", phones.removeprefix("hci"), "add-adv", "--adv-data", data.hex(), "1")
    listener.wait_for(f"heard {tunnel_domain(300)} 010203")
    eventually(lambda: "false" in adapter(guest, "get-property", ours, "Discovering").stdout, PATIENCE)
