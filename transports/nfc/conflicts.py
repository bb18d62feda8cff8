"""Finds other software that competes with pcscd for a reader. It opens no device, and starts no pcscd."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from transports.device import Problem
from transports.nfc.arrivals import attribute, product_name
from transports.nfc.readers import service_socket

_USB_DEVICES = Path("/sys/bus/usb/devices")
_SYSTEM_SCDAEMON_CONF = Path("/etc/gnupg/scdaemon.conf")
_SMART_CARD_CLASS = "0b"
_ACR122U = ("072f", "2200")
_SHARING_OPTIONS = ("disable-ccid", "pcsc-shared")


def conflicts() -> Iterator[Problem]:
    readers = []
    for interface in sorted(_USB_DEVICES.glob("*:*")):
        device = interface.resolve().parent
        model = attribute(device, "idVendor"), attribute(device, "idProduct")
        if model == _ACR122U and (interface / "driver").resolve().name == "pn533_usb":
            yield Problem(
                "nfc_reader_claimed",
                f"The kernel's driver pn533_usb has claimed the ACR122U at USB port {device.name}, so pcscd "
                "cannot open it. Put `blacklist pn533_usb` in /etc/modprobe.d/acr122u.conf, run "
                "`sudo modprobe -r pn533_usb`, and plug the reader in again.",
            )
        elif attribute(interface, "bInterfaceClass") == _SMART_CARD_CLASS:
            readers.append(product_name(device) or f"the reader at USB port {device.name}")
    if readers and service_socket().exists():
        yield from _gnupg(", ".join(dict.fromkeys(readers)))


def _gnupg(readers: str) -> Iterator[Problem]:
    home = Path(os.environ.get("GNUPGHOME") or "~/.gnupg").expanduser()
    config = home / "scdaemon.conf"
    options = _options(_SYSTEM_SCDAEMON_CONF) | _options(config)
    missing = " and ".join(f"`{option}`" for option in _SHARING_OPTIONS if option not in options)
    if missing and os.access(home, os.X_OK):
        yield Problem(
            "gnupg_conflict",
            f"GnuPG and pcscd cannot both use {readers}: whichever comes first locks the other out. pcscd "
            "runs while an NFC reader is attached, and for about a minute after any other use. FIDO over USB "
            f"is not affected. If you use GnuPG with a card, add {missing} to {config}, one option a line, "
            "and run `gpgconf --kill scdaemon`.",
        )


def _options(config: Path) -> set[str]:
    try:
        return {line.strip() for line in config.read_text("utf-8", "replace").splitlines()}
    except OSError:
        return set()
