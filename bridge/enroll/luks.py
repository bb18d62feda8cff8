"""A LUKS2 volume's key slots and `systemd-fido2` tokens, through cryptsetup 2.4 or later."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from base64 import b64decode, b64encode
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from bridge.enroll.disks import DiskSecret
from bridge.enroll.profile import LUKS
from bridge.enroll.reasons import DISK_FAILED
from bridge.wire.errors import BridgeError

_TOKEN_TYPE = "systemd-fido2"
_PLACES = 32  # For key slots, and as many for tokens.
_SECONDS = 300  # A passphrase is tried on each slot, and each is slow on purpose.
_WRONG_PASSPHRASE = 2  # cryptsetup's exit status.
# As systemd-cryptenroll does: 256 random bits need no stretching.
_ITERATIONS = 1000
_NO_STRETCHING = ("--pbkdf", "pbkdf2", "--hash", "sha512", "--pbkdf-force-iterations", str(_ITERATIONS))


class Volume:
    def __init__(self, path: Path) -> None:
        self.path = path.absolute()

    def uuid(self) -> str:
        return self._run("luksUUID", "--type", "luks2").strip()

    def slots_by_credential(self) -> dict[bytes, list[int]]:
        """The FIDO2 credentials that open it."""
        found: dict[bytes, list[int]] = {}
        for token in self._header()["tokens"].values():
            if token["type"] == _TOKEN_TYPE and token["keyslots"]:
                with suppress(KeyError, TypeError, ValueError):
                    found.setdefault(b64decode(token["fido2-credential"]), []).extend(
                        map(int, token["keyslots"])
                    )
        return found

    def require_room(self) -> int:
        """Returns a free slot."""
        if not os.access(self.path, os.W_OK):
            raise DISK_FAILED(f"{self.path} cannot be written. Run this as root.")
        header = self._header()
        free = [slot for slot in range(_PLACES) if str(slot) not in header["keyslots"]]
        if not free or len(header["tokens"]) >= _PLACES:
            raise DISK_FAILED(
                f"{self.path} is out of key slots or tokens. Free one with systemd-cryptenroll."
            )
        return free[0]

    def opens(self, passphrase: bytes, slot: int | None = None) -> bool:
        only = () if slot is None else ("--key-slot", str(slot))
        try:
            self._run("open", "--test-passphrase", "--disable-external-tokens", *only, key=passphrase)
        except BridgeError as error:
            if error.details.get("exitStatus") != _WRONG_PASSPHRASE:
                raise
            return False
        return True

    def add_key(self, existing: bytes, secret: DiskSecret) -> int:
        """Returns the new slot, which is proven to open. On failure the volume is left without it."""
        passphrase = b64encode(secret.secret)
        slot = self._unfinished_slot(passphrase)
        try:
            if slot is None:
                slot = self.require_room()
                self._run(
                    "luksAddKey", "--key-slot", str(slot), *_NO_STRETCHING, key=existing, new_key=passphrase
                )
                self._require_opens(passphrase, slot)
            self._run("token", "import", stdin=json.dumps(_token(secret, slot)))
        except BridgeError as error:
            raise DISK_FAILED(f"{error.message} {self._remove_unfinished(passphrase, slot)}") from None
        return slot

    def _require_opens(self, passphrase: bytes, slot: int) -> None:
        if not self.opens(passphrase, slot):
            self._run("luksKillSlot", last=str(slot))  # We have just made it, so it is ours.
            raise DISK_FAILED(f"The new key slot of {self.path} did not open. Check the disk for faults.")

    def _remove_unfinished(self, passphrase: bytes, slot: int | None) -> str:
        """Only a slot that our passphrase opens: another program may have taken the one that we chose."""
        try:
            if (unfinished := self._unfinished_slot(passphrase)) is not None:
                self._run("luksKillSlot", last=str(unfinished))
        except BridgeError:
            return f"Key slot {slot} may be left without its token. Run this again to finish it."
        return "No key slot was added."

    def _unfinished_slot(self, passphrase: bytes) -> int | None:
        """One that `passphrase` opens but that has no token, as after a power cut."""
        header = self._header()
        assigned = {slot for token in header["tokens"].values() for slot in token["keyslots"]}
        quick = (
            name
            for name, slot in header["keyslots"].items()
            if slot.get("kdf", {}).get("iterations") == _ITERATIONS
        )
        return next(
            (int(name) for name in quick if name not in assigned and self.opens(passphrase, int(name))), None
        )

    def _header(self) -> dict[str, Any]:
        return dict(json.loads(self._run("luksDump", "--dump-json-metadata")))

    def _run(
        self,
        *arguments: str,
        key: bytes | None = None,
        new_key: bytes | None = None,
        last: str = "",
        stdin: str = "",
    ) -> str:
        if not (
            program := shutil.which(
                "cryptsetup", path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
            )
        ):
            raise DISK_FAILED(
                "cryptsetup is not installed. Install it: on Debian, the package cryptsetup-bin."
            )
        with ExitStack() as stack:
            files = [stack.enter_context(_in_memory(each)) for each in (key, new_key) if each is not None]
            names = [f"/proc/self/fd/{descriptor}" for descriptor in files]
            key_file = ("--key-file", names.pop(0)) if key is not None else ()
            command = [
                program,
                "--batch-mode",
                *arguments,
                *key_file,
                str(self.path),
                *names,
                *filter(None, [last]),
            ]
            try:
                done = subprocess.run(
                    command,
                    input=stdin,
                    capture_output=True,
                    text=True,
                    errors="replace",
                    pass_fds=files,
                    timeout=_SECONDS,
                )
            except subprocess.TimeoutExpired:
                raise DISK_FAILED(
                    f"cryptsetup did not answer for {self.path} in {_SECONDS} s. Try again."
                ) from None
        if done.returncode:
            said = " ".join(done.stderr.split()) or "It is not a LUKS2 volume."
            raise DISK_FAILED(
                f"cryptsetup {arguments[0]} failed on {self.path}: {said}", exitStatus=done.returncode
            )
        return done.stdout


@contextmanager
def _in_memory(secret: bytes) -> Iterator[int]:
    """A file that is on no disk, and in no command line."""
    with os.fdopen(os.memfd_create("passphrase"), "wb", buffering=0) as file:
        file.write(secret)
        yield file.fileno()


def _token(secret: DiskSecret, slot: int) -> dict[str, object]:
    """The flags must say how the secret was derived, or systemd derives the key's other one."""
    return {
        "type": _TOKEN_TYPE,
        "keyslots": [str(slot)],
        "fido2-credential": b64encode(secret.credential_id).decode(),
        "fido2-salt": b64encode(secret.salt).decode(),
        "fido2-rp": LUKS,
        "fido2-clientPin-required": secret.user_verified and not secret.built_in,
        "fido2-up-required": True,
        "fido2-uv-required": secret.built_in,
    }
