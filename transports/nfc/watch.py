"""Lists the cards on PC/SC readers, through pcscd's absences and restarts. Importing this needs pyscard."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Iterable

from transports.deadline import Deadline
from transports.device import VIRTUAL_MARK, DeviceInfo, Problem, device_id
from transports.inotify import PathWatcher
from transports.loop import Loop
from transports.nfc.arrivals import ReaderArrivals
from transports.nfc.pcsc import PcscDevice
from transports.nfc.readers import is_part_of_a_usb_key, names, service_socket
from transports.nfc.service import Readers, ReaderService, ServiceLost, Tap, is_reachable
from transports.present import PresentDevices

_FIRST_SCAN_SECONDS = 1.5
_CLOSE_SECONDS = 0.5
_INTERRUPT_SECONDS = 0.01
# pcscd makes its socket before it listens, and under systemd the socket outlives it. No event tells
# of either, so we look again a few times.
_RETRY_SECONDS = (0.02, 0.1, 0.4, 1.0, 3.0)
_NUDGE_SECONDS = 5.0
# How long to stay with a pcscd that has no reader for us: it takes a moment to open a new one.
_LINGER_SECONDS = 10.0
# Longer than the above plus the minute after which pcscd exits, so that listing keys cannot keep it running.
_IDLE_NUDGE_SECONDS = 120.0
_MOST_REQUESTS = 64

NOT_ANSWERING = Problem(
    "nfc_service_not_answering", "NFC is off until pcscd answers. Run `sudo systemctl restart pcscd`."
)
NO_READER = Problem(
    "nfc_no_reader",
    "No NFC reader was found. Plug one in; most need the package libccid. Excluded readers do not count.",
)


class NfcWatch:
    """Stays connected only while there is a reader to watch.

    `pcscd --auto-exit` runs while it has a client, and all that time it keeps GnuPG's own driver from the
    smart card interface of every USB key.
    """

    def __init__(
        self, present: PresentDevices, loop: Loop, paths: PathWatcher, excluded: Iterable[str]
    ) -> None:
        self._present = present
        self._paths = paths
        self._excluded = tuple(excluded)
        self._service = ReaderService(self._needs_service, self._must_stay)
        self._arrivals = ReaderArrivals(loop, self._on_arrival)
        self._socket = service_socket().resolve()
        self._pid_file = self._socket.with_name("pcscd.pid")
        self._linger = Deadline(_LINGER_SECONDS)
        self._has_reader = False
        self._idle = False  # We have let go of pcscd, for lack of a reader.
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
        self._present.set_problem("nfc", NOT_ANSWERING)
        self._paths.watch(self._socket, self._look_again.set)
        self._paths.watch(self._pid_file, self._look_if_running)
        self._arrivals.start()
        self._thread.start()
        self._scanned.wait(_FIRST_SCAN_SECONDS)

    def request(self, name: str) -> None:
        """Look at this reader even if it seems to be part of a USB key."""
        with self._lock:
            if name not in self._requested:
                self._requested.append(name)
                if self._readers is not None:
                    self._publish(self._readers)
            if was_idle := self._idle:
                self._scanned.clear()
                self._look_again.set()
        if was_idle:
            self._scanned.wait(_FIRST_SCAN_SECONDS)

    def nudge(self) -> None:
        """Try pcscd once more, since no event tells of a new polkit rule, or of `pcscd --hotplug`."""
        waited = time.monotonic() - self._last_attempt
        if self._idle:
            if waited > _IDLE_NUDGE_SECONDS:
                self._look_if_running()
        elif self._readers is None and waited > _NUDGE_SECONDS:
            self._look_again.set()

    def close(self) -> None:
        self._arrivals.close()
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

    def _look_if_running(self) -> None:
        """Under systemd, connecting would start a pcscd that has exited."""
        if self._pid_file.exists():
            self._look_again.set()

    def _on_arrival(self, name: str) -> None:
        with self._lock:
            if self._is_wanted(name):
                self._look_again.set()

    def _must_stay(self) -> bool:
        return self._has_reader or not self._arrivals.listening

    def _needs_service(self) -> bool:
        """If not, the readers are forgotten in the same step, so that no request finds a stale list."""
        with self._lock:
            if not self._must_stay() and not self._linger.remaining:
                self._idle, self._readers = True, None
            return not self._idle

    def _run(self) -> None:
        retries = iter(_RETRY_SECONDS)
        while not self._stop.is_set():
            self._last_attempt = time.monotonic()
            self._linger = Deadline(_LINGER_SECONDS)
            try:
                self._service.follow(self._publish, self._stop)
            except ServiceLost as loss:
                if self._readers is not None:
                    retries = iter(_RETRY_SECONDS)
                self._withdraw(loss.problem)
            else:
                retries = iter(())
            if not self._stop.is_set() and self._look_again.wait(next(retries, None)):
                self._look_again.clear()
                retries = iter(_RETRY_SECONDS)

    def _publish(self, readers: Readers) -> None:
        with self._lock:
            if self._stop.is_set():
                return
            self._idle, self._readers = False, readers
            wanted = {reader: tap for reader, tap in readers.items() if self._is_wanted(reader)}
            if self._has_reader and not wanted:
                self._linger = Deadline(_LINGER_SECONDS)
            self._has_reader = bool(wanted)
            self._present.set_problem("nfc", _shortcoming(wanted))
            self._replace({reader: tap for reader, tap in wanted.items() if tap})
        self._scanned.set()

    def _withdraw(self, problem: Problem) -> None:
        with self._lock:
            self._idle, self._readers = False, None
            self._present.set_problem("nfc", problem)
            self._replace({})
        self._scanned.set()

    def _is_wanted(self, reader: str) -> bool:
        if any(names(pattern, reader) for pattern in self._excluded):
            return False
        if any(names(name, reader) for name in self._requested):
            return True
        return not is_part_of_a_usb_key(reader, (device.info for device in self._present.devices()))

    def _replace(self, taps: dict[str, Tap]) -> None:
        for reader, (tap, device) in list(self._devices.items()):
            if taps.get(reader) != tap:
                del self._devices[reader]
                device.retire()
                self._present.remove(device)
        for reader, tap in taps.items():
            if reader not in self._devices:
                device = PcscDevice(reader, _describe(reader, tap))
                self._devices[reader] = tap, device
                self._present.add(device)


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
