"""`enroll --luks`. The daemon may not open disks, so the command does, with its user's rights."""

from __future__ import annotations

import shlex
import signal
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bridge.cli import tty
from bridge.cli.output import tell
from bridge.daemon.coredump import forbid_core_dumps
from bridge.enroll.disks import DiskSecret
from bridge.enroll.luks import Volume
from bridge.enroll.reasons import DISK_FAILED
from bridge.files.textfile import read_bytes
from bridge.sdk import BridgeError, Json
from bridge.verify import base64url
from bridge.wire import codec

_ATTEMPTS = 3
_LARGEST_KEY_FILE = 8 << 20  # As cryptsetup.


class DiskEnrollment:
    """Making one checks the volume and the passphrase, so that a mistake costs no touch."""

    def __init__(self, path: Path, passphrase_file: str | None) -> None:
        forbid_core_dumps()
        self._volume = volume = Volume(path)
        self.request: Json = {
            "uuid": volume.uuid(),
            "path": str(volume.path),
            "credentials": [*map(base64url.encode, volume.slots_by_credential())],
        }
        volume.require_room()
        self._passphrase = self._ask() if passphrase_file is None else self._read(passphrase_file)

    def finish(self, reply: Json) -> None:
        path = self._volume.path
        if reply["disk"] is None:
            tell(f"The key already opens {path}.", colour="green")
            return
        with _uninterrupted():
            slot = self._volume.add_key(self._passphrase, codec.convert(reply["disk"], DiskSecret))
        tell(f"The key opens {path}, by key slot {slot}.", colour="green")
        tell("To use it at boot, add fido2-device=auto to the volume's options in /etc/crypttab.")

    def _ask(self) -> bytes:
        path = self._volume.path
        for _ in range(_ATTEMPTS if tty.available() else 0):
            if not (typed := tty.ask(f"An existing passphrase of {path}:", secret=True)):
                break
            if self._volume.opens(typed.encode()):
                return typed.encode()
            tell("That does not open it.", colour="red")
        raise DISK_FAILED(
            f"{path} needs an existing passphrase. Type it at a terminal, or use --passphrase-file."
        )

    def _read(self, file: str) -> bytes:
        """A line of text, or a key file."""
        content = read_bytes(file, _LARGEST_KEY_FILE)
        for candidate in dict.fromkeys([content.removesuffix(b"\n").removesuffix(b"\r"), content]):
            if candidate and self._volume.opens(candidate):
                return candidate
        raise DISK_FAILED(f"The passphrase in {file} does not open {self._volume.path}. Correct it.")


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A slot and its token take two commands. cryptsetup inherits this."""
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            stack.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
        yield


def name_open_disks(enrollment: Json) -> None:
    """Revoking cannot reach into a disk. Where its header can be read, that has the last word."""
    own = {base64url.decode(each["credentialId"]) for each in enrollment["credentials"]}
    for disk in enrollment["disks"]:
        slots = _slots(disk, own)
        if slots is None:
            where = f"{disk['path']} on {disk['station']} (UUID {disk['uuid']})"
            advice = "Find its slot with `cryptsetup luksDump`, and wipe that with systemd-cryptenroll."
            tell(f"The disk {where} still accepts this key. {advice}", colour="yellow")
        elif slots:
            wipe = f"systemd-cryptenroll --wipe-slot={','.join(map(str, slots))} {shlex.quote(disk['path'])}"
            tell(f"The disk {disk['path']} still accepts this key. To end that, run: {wipe}", colour="yellow")


def _slots(disk: Json, credentials: set[bytes]) -> list[int] | None:
    """None if the disk is out of reach."""
    volume = Volume(Path(disk["path"]))
    try:
        if disk["station"] != socket.gethostname() or volume.uuid() != disk["uuid"]:
            return None
        return [
            slot
            for each, slots in volume.slots_by_credential().items()
            if each in credentials
            for slot in slots
        ]
    except BridgeError:
        return None
