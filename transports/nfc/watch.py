"""Lists the cards on PC/SC readers, through pcscd's absences and restarts. Importing this needs pyscard."""

from __future__ import annotations

import os
import threading
import time
from collections import deque
from collections.abc import Iterable
from pathlib import Path

from transports.deadline import Deadline
from transports.device import VIRTUAL_MARK, DeviceInfo, Problem, device_id
from transports.inotify import PathWatcher
from transports.nfc.pcsc import PcscDevice
from transports.nfc.readers import is_part_of_a_usb_key, names
from transports.nfc.service import Readers, ReaderService, ServiceLost, Tap, is_reachable
from transports.present import PresentDevices

_SERVICE_SOCKET = "/run/pcscd/pcscd.comm"
_FIRST_SCAN_SECONDS = 1.5
_CLOSE_SECONDS = 0.5
_INTERRUPT_SECONDS = 0.01
# pcscd makes its socket before it listens, and under systemd the socket outlives it. No event tells
# of either, so we look again a few times.
_RETRY_SECONDS = (0.02, 0.1, 0.4, 1.0, 3.0)
_NUDGE_SECONDS = 5.0
_MOST_REQUESTS = 64

NOT_ANSWERING = Problem(
    "nfc_service_not_answering", "NFC is off until pcscd answers. Run `sudo systemctl restart pcscd`."
)
NO_READER = Problem(
    "nfc_no_reader",
    "No NFC reader was found. Plug one in; most need the package libccid. Excluded readers do not count.",
)


class NfcWatch:
    def __init__(self, registry: PresentDevices, paths: PathWatcher, excluded: Iterable[str]) -> None:
        self._registry = registry
        self._paths = paths
        self._excluded = tuple(excluded)
        self._service = ReaderService()
        self._thread = threading.Thread(target=self._run, name="pcsc-readers", daemon=True)
        self._scanned = threading.Event()
        self._look_again = threading.Event()
        self._stop = threading.Event()
        self._last_attempt = 0.0
        self._lock = threading.RLock()
        self._requested: deque[str] = deque(maxlen=_MOST_REQUESTS)
        self._readers: Readers | None = None
        self._devices: dict[str, tuple[Tap, PcscDevice]] = {}

    def start(self) -> None:
        self._registry.set_problem("nfc", NOT_ANSWERING)
        socket = Path(os.environ.get("PCSCLITE_CSOCK_NAME", _SERVICE_SOCKET))
        self._paths.watch(socket.resolve(), self._look_again.set)
        self._thread.start()
        self._scanned.wait(_FIRST_SCAN_SECONDS)

    def request(self, name: str) -> None:
        """Look at this reader even if it seems to be part of a USB key."""
        with self._lock:
            if name not in self._requested:
                self._requested.append(name)
                if self._readers is not None:
                    self._publish(self._readers)

    def nudge(self) -> None:
        """Try a pcscd that has refused us once more, since no event tells of a new polkit rule."""
        if self._readers is None and time.monotonic() > self._last_attempt + _NUDGE_SECONDS:
            self._look_again.set()

    def close(self) -> None:
        self._stop.set()
        self._look_again.set()
        threading.Thread(target=self._interrupt, name="pcsc-cancel", daemon=True).start()
        self._thread.join(_CLOSE_SECONDS)
        with self._lock:
            self._replace({})

    def _interrupt(self) -> None:
        # SCardCancel does nothing to a wait that has yet to begin.
        deadline = Deadline(_CLOSE_SECONDS)
        while self._thread.is_alive() and deadline.remaining:
            self._service.interrupt()
            self._thread.join(_INTERRUPT_SECONDS)

    def _run(self) -> None:
        retries = iter(_RETRY_SECONDS)
        while not self._stop.is_set():
            self._last_attempt = time.monotonic()
            try:
                self._service.follow(self._publish, self._stop)
            except ServiceLost as loss:
                if self._readers is not None:
                    retries = iter(_RETRY_SECONDS)
                self._withdraw(loss.problem)
                if self._look_again.wait(next(retries, None)):
                    self._look_again.clear()
                    retries = iter(_RETRY_SECONDS)

    def _publish(self, readers: Readers) -> None:
        with self._lock:
            if self._stop.is_set():
                return
            self._readers = readers
            wanted = {reader: tap for reader, tap in readers.items() if self._is_wanted(reader)}
            self._registry.set_problem("nfc", _shortcoming(wanted))
            self._replace({reader: tap for reader, tap in wanted.items() if tap})
        self._scanned.set()

    def _withdraw(self, problem: Problem) -> None:
        with self._lock:
            self._readers = None
            self._registry.set_problem("nfc", problem)
            self._replace({})
        self._scanned.set()

    def _is_wanted(self, reader: str) -> bool:
        if any(names(pattern, reader) for pattern in self._excluded):
            return False
        if any(names(name, reader) for name in self._requested):
            return True
        return not is_part_of_a_usb_key(reader, (device.info for device in self._registry.devices()))

    def _replace(self, taps: dict[str, Tap]) -> None:
        for reader, (tap, device) in list(self._devices.items()):
            if taps.get(reader) != tap:
                del self._devices[reader]
                device.retire()
                self._registry.remove(device)
        for reader, tap in taps.items():
            if reader not in self._devices:
                device = PcscDevice(reader, _describe(reader, tap))
                self._devices[reader] = tap, device
                self._registry.add(device)


def _shortcoming(readers: Readers) -> Problem | None:
    for reader in readers:
        if not is_reachable(reader):
            return Problem(
                "nfc_reader_unreachable",
                f"The reader {reader!r} is off: pyscard takes only ASCII names. "
                "Rename it in its driver's configuration, or exclude it.",
            )
    return None if readers else NO_READER


def _describe(reader: str, tap: Tap) -> DeviceInfo:
    return DeviceInfo(
        id=device_id("nfc", reader),
        transport="nfc",
        name=f"Key on {reader}",
        path=f"nfc:{reader}",
        virtual=VIRTUAL_MARK in tap.atr,
        port=reader,
    )
