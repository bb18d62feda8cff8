"""Finds USB keys, and follows them as they come and go."""

from __future__ import annotations

import functools
import logging
import os
import re
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

from transports.device import VIRTUAL_NAME, DeviceInfo, Problem, device_id
from transports.inotify import PathWatcher
from transports.loop import Loop
from transports.present import PresentDevices
from transports.usb.device import HIDAPI_LOCK, UsbDevice, denial

log = logging.getLogger(__name__)

FIDO_USAGE_PAGE = 0xF1D0
# Our relay makes a HID device of a card that is listed already, under its reader.
RELAY_NAME = "fido-bridge NFC relay"

_NODES = Path("/dev/hidraw")
_SYSFS = Path("/sys/class/hidraw")
_UDEV_CONTROL = Path("/run/udev/control")
_USB_PORT = re.compile(r"\d+-\d+(\.\d+)*")

NO_LIBRARY = Problem(
    "usb_library_missing", "USB is off: hidapi's hidraw module is missing. Run `pip install hidapi`."
)
NO_HIDRAW = Problem(
    "usb_hidraw_missing",
    "USB is off: this system shows no hidraw devices. In a container, pass /sys and the key's "
    "/dev/hidraw node in; otherwise run `sudo modprobe hid`.",
)


class UsbWatch:
    """udev tells when a key is ready. inotify tells of permissions, and stands in where there is no udev."""

    def __init__(self, present: PresentDevices, loop: Loop, paths: PathWatcher) -> None:
        self._present = present
        self._loop = loop
        self._paths = paths
        self._lock = threading.RLock()
        self._devices: dict[str, UsbDevice] = {}
        self._udev: Any = None
        self._closed = False

    def start(self) -> None:
        try:
            import hidraw
        except ImportError:
            self._present.set_problem("usb", NO_LIBRARY)
            return
        self._enumerate = hidraw.enumerate
        # hidapi never frees a handle object, so each node has one for good.
        self._handle_for = functools.cache(lambda _node: hidraw.device())
        self._listen_to_udev()
        self._paths.watch(_NODES, self._scan)
        self._scan()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._udev is not None:
                self._loop.remove_reader(self._udev.fileno())
                self._udev = None
            self._publish({})

    def _listen_to_udev(self) -> None:
        try:
            import pyudev

            monitor = pyudev.Monitor.from_netlink(pyudev.Context())
            monitor.filter_by("hidraw")
            monitor.start()
        except (ImportError, OSError) as error:
            log.info("Watching /dev for keys, since udev is out of reach: %s", error)
            return
        self._udev = monitor
        self._loop.add_reader(monitor.fileno(), self._on_udev_event)

    def _on_udev_event(self) -> None:
        with self._lock:
            while self._udev is not None and self._udev.poll(timeout=0) is not None:
                pass
            self._scan()

    def _scan(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._present.set_problem("usb", None if _SYSFS.is_dir() else NO_HIDRAW)
            with HIDAPI_LOCK:
                entries = self._enumerate()
            # A uhid key has no bus type or interface number, so the usage page alone decides.
            keys = (_describe(entry) for entry in entries if entry["usage_page"] == FIDO_USAGE_PAGE)
            self._publish({info.id: info for info in keys if info and not self._awaits_udev(info)})

    def _awaits_udev(self, info: DeviceInfo) -> bool:
        """Whether a key lacks permission only because udev has yet to run its rules."""
        if not (info.problem and self._udev is not None and _UDEV_CONTROL.exists()):
            return False
        import pyudev

        try:
            return not pyudev.Devices.from_device_file(self._udev.context, info.path).is_initialized
        except pyudev.DeviceNotFoundError:
            return True

    def _publish(self, present: dict[str, DeviceInfo]) -> None:
        for key, device in list(self._devices.items()):
            if key not in present or present[key].problem != device.info.problem:
                self._devices.pop(key).retire()
                self._present.remove(device)
        for key, info in present.items():
            if key not in self._devices:
                self._devices[key] = UsbDevice(info, self._handle_for(info.path))
                self._present.add(self._devices[key])


def _describe(entry: dict[str, Any]) -> DeviceInfo | None:
    node = Path(os.fsdecode(entry["path"]))
    if not node.exists() or RELAY_NAME in entry["product_string"]:
        return None
    # The kernel numbers every HID device anew, so this path is never that of another key.
    hid_device = (_SYSFS / node.name / "device").resolve()
    ports = [part for part in hid_device.parts if _USB_PORT.fullmatch(part)]
    name = entry["product_string"].strip() or f"Key {entry['vendor_id']:04x}:{entry['product_id']:04x}"
    info = DeviceInfo(
        id=device_id("usb", str(hid_device)),
        transport="usb",
        name=name,
        path=str(node),
        virtual=VIRTUAL_NAME in name,
        vendor_id=entry["vendor_id"],
        product_id=entry["product_id"],
        serial=entry["serial_number"] or None,
        port=ports[-1] if ports else None,
    )
    if os.access(node, os.R_OK | os.W_OK, effective_ids=True):
        return info
    return replace(info, problem=Problem.of(denial(info)))
