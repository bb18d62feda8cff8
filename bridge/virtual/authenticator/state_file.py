"""Keeps a key's state in a JSON file that only its owner can read."""

from __future__ import annotations

import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bridge.files.atomicfile import write_atomically
from bridge.files.textfile import read_json
from bridge.virtual.authenticator.reasons import UNUSABLE_VIRTUAL_STATE
from bridge.virtual.authenticator.state import CredentialSource, State
from bridge.virtual.keys import SigningKey
from bridge.wire import codec
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline
from transports.waiting import try_lock

FORMAT = "fido-bridge virtual key"
VERSION = 1
# Another process holds the lock for one command, which is long only if it waits for a touch.
LOCK_SECONDS = 5.0
_LOCK_POLL_SECONDS = 0.005


class StateFile:
    def __init__(self, path: Path) -> None:
        self._path = path.expanduser().resolve()
        self._saved = b""

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Keep out other processes that are the same key. The file is replaced, so cannot be locked."""
        beside = self._path.with_name(f".{self._path.name}.lock")
        try:
            descriptor = os.open(beside, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        except OSError as error:
            raise self._unwritable(error) from None
        try:
            deadline = Deadline(LOCK_SECONDS)
            while not try_lock(descriptor):
                if not deadline.remaining:
                    raise self._unusable("is in use by another process. Let that finish, and try again.")
                time.sleep(_LOCK_POLL_SECONDS)
            yield
        finally:
            os.close(descriptor)

    def load_if_changed(self) -> State | None:
        """What another process has saved since this one last looked, if anything."""
        with suppress(OSError):
            if self._path.read_bytes() != self._saved:
                return self.load()
        return None

    def load(self) -> State | None:
        """None if there is no state yet. Any other file is refused, so that it is never overwritten."""
        try:
            status = self._path.stat()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self._unusable(f"cannot be read: {error.strerror}. Check the path.") from None
        if not stat.S_ISREG(status.st_mode):
            raise self._unusable("is not a regular file. Name another.")
        if status.st_size == 0:
            return None
        document = read_json(self._path)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise self._unusable("is not the state of a virtual key. Name another file.")
        if document.get("version") != VERSION:
            raise self._unusable(f"is not in version {VERSION} of the format. Upgrade fido-bridge.")
        try:
            state = codec.convert(document.get("state"), State)
        except BridgeError as error:
            raise self._damaged(error.details["member"] or "state") from None
        for index, credential in enumerate(state.credentials):
            if not _can_sign(credential):
                raise self._damaged(f"credentials[{index}]")
        self._saved = _encode(state)
        return state

    def save(self, state: State) -> None:
        """Write the file, if the state has changed."""
        if (content := _encode(state)) == self._saved:
            return
        try:
            write_atomically(self._path, content, mode=0o600)
        except OSError as error:
            raise self._unwritable(error) from None
        self._saved = content

    def _unwritable(self, error: OSError) -> BridgeError:
        return self._unusable(f"cannot be written: {error.strerror}. Check its directory.")

    def _damaged(self, member: str) -> BridgeError:
        return self._unusable(f"is damaged at `{member}`. Restore it, or name another file.")

    def _unusable(self, problem: str) -> BridgeError:
        return UNUSABLE_VIRTUAL_STATE(f"{self._path} {problem}")


def _can_sign(credential: CredentialSource) -> bool:
    try:
        SigningKey.from_private_bytes(credential.algorithm, credential.private_key)
    except (ValueError, ArithmeticError):
        return False
    return True


def _encode(state: State) -> bytes:
    return codec.encode({"format": FORMAT, "version": VERSION, "state": state}) + b"\n"
