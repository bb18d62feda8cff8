"""Plugs keys into the guest. They run on this machine, where a test can touch, watch and change them.

port = guest_keys.plug(HidKey(Authenticator()))               # Through uhid.
port = guest_keys.plug(HidKey(Authenticator()), usb=True)     # As a true USB device; at most four at once.
port.path                                                     # /dev/hidrawN, once udev has finished with it.
port.unplug(); port.plug()                                    # `path` may change.

Whatever is still plugged in is pulled out when the test ends.
"""

import contextlib
import secrets
from functools import partial

import pytest

from bridge.hid_device.device_file import DeviceFile
from bridge.hid_device.lane import Lane
from bridge.hid_device.uhid import REPORT_DESCRIPTOR, UHID_PATH
from bridge.virtual.wire import HidQuirk, Port, UhidPort
from bridge.virtual.wire.uhid import PRODUCT_ID, VENDOR_ID
from transports.device import VIRTUAL_NAME

# udev writes a device's record after it has run the rules for it.
FIND_NODE = """
until uevent=$(grep -ls HID_UNIQ=$SERIAL /sys/class/hidraw/*/device/uevent || :)
      node=${uevent%/device/uevent}
      [ -n "$node" ] && [ -e /run/udev/data/c$(cat $node/dev) ]
do sleep 0.1; done
udevadm settle
echo /dev/${node##*/}
"""

AWAIT_REMOVAL = """
while grep -qs HID_UNIQ=$SERIAL /sys/class/hidraw/*/device/uevent; do sleep 0.1; done
udevadm settle
"""

# The HID function has its device file only while the gadget is bound to a controller.
ADD_GADGET = """
mkdir /sys/kernel/config/usb_gadget/$SERIAL
cd /sys/kernel/config/usb_gadget/$SERIAL
mkdir strings/0x409 configs/c.1 functions/hid.0
echo $VENDOR > idVendor
echo $PRODUCT > idProduct
echo "$NAME" > strings/0x409/product
echo $SERIAL > strings/0x409/serialnumber
echo 64 > functions/hid.0/report_length
dd of=functions/hid.0/report_desc bs=256 iflag=fullblock status=none
ln -s functions/hid.0 configs/c.1
for controller in /sys/class/udc/*; do
    [ -n "$(cat $controller/function)" ] || { echo ${controller##*/} > UDC; break; }
done
echo /dev/hidg$(cut -d: -f2 functions/hid.0/dev)
"""

REMOVE_GADGET = """
cd /sys/kernel/config/usb_gadget/$SERIAL
echo > UDC
rm configs/c.1/hid.0
rmdir configs/c.1 functions/hid.0 strings/0x409 $PWD
"""


class _InGuest:
    """Makes plugging and unplugging return only when the guest's udev has dealt with them."""

    def _connect(self, undo):
        undo.callback(self._shell, AWAIT_REMOVAL)
        self._connect_in_guest(undo)
        self.path = self._shell(FIND_NODE)

    def _shell(self, script, stdin="", **variables):
        return self.guest.shell(script, stdin=stdin, env={"SERIAL": self.serial, **variables}).stdout.strip()


class GuestUhid(_InGuest, UhidPort):
    def __init__(self, guest, key):
        super().__init__(key, lambda: guest.open_device(UHID_PATH).detach())
        self.guest = guest

    _connect_in_guest = UhidPort._connect


class GuestGadget(_InGuest, Port):
    def __init__(self, guest, key):
        super().__init__()
        self.guest, self.key = guest, key
        self.serial = secrets.token_hex(4)

    def _connect_in_guest(self, undo):
        identity = {"NAME": VIRTUAL_NAME, "VENDOR": hex(VENDOR_ID), "PRODUCT": hex(PRODUCT_ID)}
        function = self._shell(ADD_GADGET, REPORT_DESCRIPTOR, **identity)
        undo.callback(self._shell, REMOVE_GADGET)
        file, incoming = DeviceFile(self.guest.open_device(function).detach()), Lane("gadget-input")
        file.start(lambda report: incoming.submit(partial(self.key.write, report)))
        undo.callback(file.close)
        self.key.power_on(file.write, self.unplug)
        undo.callback(self.key.power_off)

    def _is_late(self):
        return HidQuirk.ARRIVES_LATE in self.key.quirks


class GuestKeys:
    def __init__(self, guest, plugged):
        self._guest = guest
        self._plugged = plugged

    def plug(self, key, *, usb=False):
        return self._plugged.enter_context((GuestGadget if usb else GuestUhid)(self._guest, key))


@pytest.fixture
def guest_keys(guest):
    with contextlib.ExitStack() as plugged:
        yield GuestKeys(guest, plugged)
