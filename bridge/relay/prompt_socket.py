"""Carries prompts from the system's relay, which has no desktop, to that of the user at the seat."""

from __future__ import annotations

import ctypes
import json
import os
import socket
import struct
import threading
from contextlib import suppress
from pathlib import Path

from bridge.relay.prompts import Notify, Shown

SYSTEM_PROMPTS = Path("/run/fido-bridge-relay/prompts.sock")

_MOST_FOR_A_USER = 4
_LONGEST_MESSAGE = 4096
_CREDENTIALS = struct.Struct("iII")  # struct ucred: process, user, group.


class PromptSocket:
    """Anyone may connect, but a prompt names a site, so it goes only to whoever is at a seat just then."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._desktops: dict[int, list[socket.socket]] = {}
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        # A desktop connects as soon as the path is there, so it must not be there before we listen.
        draft = path.with_suffix(".new")
        draft.unlink(missing_ok=True)
        self._listener.bind(str(draft))
        self._listener.listen()
        draft.chmod(0o666)
        draft.rename(path)
        threading.Thread(target=self._accept, name="prompts", daemon=True).start()

    def notify(self, title: str, text: str, seconds: float) -> Shown:
        self.send([title, text, seconds])
        return _Sent(self)

    def send(self, prompt: list[object]) -> None:
        with self._lock:
            for user, desktops in self._desktops.items():
                for desktop in desktops if not prompt or _may_see(user) else ():
                    with suppress(OSError):
                        desktop.send(json.dumps(prompt).encode(), socket.MSG_DONTWAIT | socket.MSG_NOSIGNAL)

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        with self._lock:
            while self._desktops:
                for desktop in self._desktops.popitem()[1]:
                    desktop.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                desktop, _ = self._listener.accept()
                peer = desktop.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
                with self._lock:
                    desktops = self._desktops.setdefault(_CREDENTIALS.unpack(peer)[1], [])
                    desktops.append(desktop)
                    if len(desktops) > _MOST_FOR_A_USER:
                        desktops.pop(0).close()


class _Sent:
    def __init__(self, prompts: PromptSocket) -> None:
        self._prompts = prompts

    def close(self) -> None:
        self._prompts.send([])


def show_prompts(path: Path, notify: Notify) -> None:
    """The desktop's end. Returns when the relay stops."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as relay:
        relay.connect(str(path))
        shown = None
        while True:
            message = relay.recv(_LONGEST_MESSAGE)
            if shown:
                shown.close()
            if not message:
                return
            prompt = json.loads(message)
            shown = notify(*prompt) if prompt else None


def _may_see(user: int) -> bool:
    if user == os.geteuid():
        return True
    try:
        return bool(ctypes.CDLL("libsystemd.so.0").sd_uid_get_seats(ctypes.c_uint(user), 1, None) > 0)
    except OSError:
        return False
