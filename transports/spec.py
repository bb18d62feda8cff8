"""A device SPEC: an ID, a hidraw path, `nfc:READER`, `socket:PATH`, `virtual` or `phone`."""

from __future__ import annotations

import os
from collections.abc import Sequence

from transports.device import Device, DeviceInfo
from transports.errors import BadSpec
from transports.nfc.readers import names

NFC = "nfc:"
SOCKET = "socket:"
PHONE = "phone"  # Also its ID. No monitor lists it: it exists only within a ceremony.


def canonical(spec: str) -> str:
    """The SPEC with any path made absolute, so that it means the same to another process."""
    if spec.strip() in ("", NFC, SOCKET) or not spec.isprintable():
        raise BadSpec(f"{spec!r} names no key.")
    if spec.startswith(SOCKET):
        return SOCKET + os.path.realpath(os.path.expanduser(spec.removeprefix(SOCKET)))  # noqa: PTH111
    return os.path.realpath(spec) if spec.startswith("/") else spec


def matches(spec: str, info: DeviceInfo) -> bool:
    """Whether `spec` names this key. A part of a reader's name will do."""
    if spec in (info.id, info.path):
        return True
    if spec.startswith(NFC) and info.path.startswith(NFC):
        return names(spec.removeprefix(NFC), info.path.removeprefix(NFC))
    return canonical(spec) == info.path


def choose(spec: str, devices: Sequence[Device]) -> Device | None:
    """The one key that `spec` names, if it is present."""
    exact = [device for device in devices if spec in (device.info.id, device.info.path)]
    found = exact or [device for device in devices if matches(spec, device.info)]
    if len(found) > 1:
        raise BadSpec(f"{spec!r} fits {len(found)} keys.")
    return found[0] if found else None
