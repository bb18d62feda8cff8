"""The guest after `fido-bridge install`, for the tests of one module."""

import sys
import sysconfig
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
# The service has a /tmp of its own, and the checkout may lie in ours. So it is run from a mirror.
MIRROR = "/opt/host"


@pytest.fixture(scope="module")
def installed(guest):
    # In the guest's overlay only: the service's user must reach a checkout that may lie in a private home.
    places = (Path(place).resolve() for place in (sys.prefix, sys.base_prefix, CHECKOUT))
    guest.run("chmod", "o+rx", *{folder for place in places for folder in (place, *place.parents)})
    guest.shell(f"mkdir -p {MIRROR}; mountpoint -q {MIRROR} || mount --bind / {MIRROR}")
    for editable in Path(sysconfig.get_path("purelib")).glob("*fido_bridge*.pth"):
        guest.write(editable, f"{MIRROR}{CHECKOUT}\n")
    guest.run(f"{MIRROR}{sys.executable}", "-P", "-m", "bridge.cli", "install")
    yield
    guest.run("fido-bridge", "install", "--uninstall")
    guest.run("rm", "-rf", "/etc/fido-bridge", "/var/lib/fido-bridge", "/var/lib/fido-bridge-outputs")
