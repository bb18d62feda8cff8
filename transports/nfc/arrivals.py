"""Hears of USB devices that may be readers, without pcscd."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from transports.loop import Loop

log = logging.getLogger(__name__)

_UDEV_CONTROL = Path("/run/udev/control")
# Smart card, and the vendor-specific class that readers older than CCID have. udev gives them in decimal.
_READER_CLASSES = ("11", "255")


class ReaderArrivals:
    """Calls `on_arrival`, on the loop, with the maker and product name of each."""

    def __init__(self, loop: Loop, on_arrival: Callable[[str], None]) -> None:
        self._loop = loop
        self._on_arrival = on_arrival
        self._udev: Any = None

    @property
    def listening(self) -> bool:
        return self._udev is not None

    def start(self) -> None:
        try:
            import pyudev

            source = "udev" if _UDEV_CONTROL.exists() else "kernel"
            monitor = pyudev.Monitor.from_netlink(pyudev.Context(), source)
            monitor.filter_by("usb", "usb_interface")
            monitor.start()
        except (ImportError, OSError) as error:
            log.info("Staying connected to pcscd to hear of readers, since udev is out of reach: %s", error)
            return
        self._udev = monitor
        self._loop.add_reader(monitor.fileno(), self._on_event)

    def close(self) -> None:
        if (monitor := self._udev) is not None:
            self._udev = None
            self._loop.remove_reader(monitor.fileno())

    def _on_event(self) -> None:
        while (monitor := self._udev) is not None and (interface := monitor.poll(timeout=0)) is not None:
            interface_class = interface.properties.get("INTERFACE", "").partition("/")[0]
            if interface.action == "add" and interface_class in _READER_CLASSES:
                self._on_arrival(product_name(Path(interface.sys_path).parent))


def product_name(usb_device: Path) -> str:
    """Of a device in sysfs. pcscd's name for a reader mostly begins with this."""
    return f"{attribute(usb_device, 'manufacturer')} {attribute(usb_device, 'product')}".strip()


def attribute(device: Path, name: str) -> str:
    """Empty if the device has no such attribute, or has been unplugged."""
    try:
        return (device / name).read_text("utf-8", "replace").strip()
    except OSError:
        return ""
