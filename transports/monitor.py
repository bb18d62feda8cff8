"""Which keys are present, now and as they come and go."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Self

from transports.device import Device, Problem
from transports.errors import BadSpec
from transports.inotify import PathWatcher
from transports.loop import Loop
from transports.present import Change, Listener, PresentDevices
from transports.sockets.watch import SocketWatch
from transports.spec import NFC, SOCKET, canonical, choose, matches
from transports.usb.watch import UsbWatch

if TYPE_CHECKING:
    from transports.nfc.watch import NfcWatch

__all__ = ["MAX_SOCKETS", "Change", "Listener", "Monitor", "matches"]

MAX_SOCKETS = 256

_PCSC_LIBRARY = "libpcsclite.so.1"

NO_NFC_LIBRARY = Problem(
    "nfc_library_missing",
    "NFC is off: pyscard or libpcsclite is missing. Install a C compiler and the package libpcsclite-dev, "
    "then run `pip install 'fido-bridge[nfc]'`.",
)


class Monitor:
    """Watches all USB keys, all readers but those excluded, and the sockets named in `specs`.

    It sends nothing to any key, and sleeps until the system has news. It is started once.
    """

    def __init__(
        self,
        usb: bool = True,
        nfc: bool = True,
        excluded_readers: Iterable[str] = (),
        specs: Iterable[str] = (),
    ) -> None:
        self._wants_usb = usb
        self._wants_nfc = nfc
        self._excluded_readers = tuple(excluded_readers)
        self._specs = [canonical(spec) for spec in specs]
        self._present = PresentDevices()
        self._lock = threading.Lock()
        self._cleanup = ExitStack()
        self._running = False
        self._nfc: NfcWatch | None = None
        self._sockets: dict[str, SocketWatch] = {}

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def start(self) -> None:
        """Returns with the first scan complete. The cards of a pcscd that is slow to answer follow later."""
        self._loop = Loop()
        self._paths = PathWatcher(self._loop)
        self._cleanup.callback(self._paths.close)
        self._cleanup.callback(self._loop.close)
        self._running = True
        if self._wants_usb:
            usb = UsbWatch(self._present, self._loop, self._paths)
            self._cleanup.callback(usb.close)
            usb.start()
        if self._wants_nfc:
            self._start_nfc()
        for spec in self._specs:
            self._follow(spec)

    def close(self) -> None:
        """Stop watching. Operations under way run to their end; attached devices stay their owners'."""
        with self._lock:
            self._running = False
        self._cleanup.close()

    def devices(self) -> list[Device]:
        """The keys present, oldest first, with those that cannot be used (see `DeviceInfo.problem`)."""
        if self._nfc:
            self._nfc.nudge()
        return self._present.devices()

    def problems(self) -> dict[str, Problem]:
        """What was asked for and does not work, under `usb`, `nfc` or a socket's SPEC."""
        if self._nfc:
            self._nfc.nudge()
        return self._present.problems()

    def subscribe(self, listener: Listener, *, replay: bool = False) -> Callable[[], None]:
        """Tell `listener` of every change until the returned function is called.

        With `replay`, it first hears the keys present as added, with none missed or told twice. A key
        that gains or loses permission is removed and added. Listeners run on the monitor's threads: they
        must be quick, and must not call `resolve` or `close`.
        """
        return self._present.subscribe(listener, replay=replay)

    def watch_file(self, path: Path, callback: Callable[[], object]) -> bool:
        """`PathWatcher.watch` until the monitor closes, so that a process needs only one inotify instance."""
        return self._paths.watch(path, callback)

    def attach(self, device: Device) -> None:
        """List a key that was made elsewhere."""
        self._present.add(device)

    def detach(self, device: Device) -> None:
        self._present.remove(device)

    def resolve(self, spec: str) -> Device | None:
        """The key that `spec` names, or None while it is absent. A new socket is watched from now on."""
        if spec not in self._sockets:
            spec = canonical(spec)
        self._follow(spec)
        return choose(spec, self.devices())

    def _start_nfc(self) -> None:
        try:
            ctypes.CDLL(_PCSC_LIBRARY)  # Without it, pyscard prints a complaint and then blames pcscd.
            from transports.nfc.watch import NfcWatch
        except (OSError, ImportError):
            self._present.set_problem("nfc", NO_NFC_LIBRARY)
            return
        self._nfc = NfcWatch(self._present, self._loop, self._paths, self._excluded_readers)
        self._nfc.start()
        self._cleanup.callback(self._nfc.close)

    def _follow(self, spec: str) -> None:
        if spec.startswith(NFC) and self._nfc:
            self._nfc.request(spec.removeprefix(NFC))
        elif spec.startswith(SOCKET) and (watch := self._socket_watch(spec)):
            watch.refresh()

    def _socket_watch(self, spec: str) -> SocketWatch | None:
        with self._lock:
            if self._running and spec not in self._sockets:
                if len(self._sockets) >= MAX_SOCKETS:
                    raise BadSpec(f"{MAX_SOCKETS} sockets are being watched, which is the limit.")
                path = Path(spec.removeprefix(SOCKET))
                watch = self._sockets[spec] = SocketWatch(path, self._present, self._loop)
                self._cleanup.callback(watch.close)
                self._paths.watch(path, watch.refresh)
            return self._sockets.get(spec)
