"""The keys that are present, each with its own thread and queue."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Self, TypeVar

from fido2.ctap2.base import Info

from bridge.client.failures import explain
from bridge.client.reasons import CANCELLED, DEVICE_BUSY, DEVICE_NOT_FOUND, NO_DEVICE
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline
from transports.device import Device, DeviceInfo
from transports.errors import TransportError
from transports.monitor import Change, Monitor, matches

T = TypeVar("T")

_NOTIFY_SECONDS = 1.0  # The monitor lists a key a moment before it tells us.


def place(info: DeviceInfo) -> str:
    """Where a key is, which unlike its ID outlasts a replug."""
    return info.port or info.path


class ConnectedKey:
    """One key and its thread, where jobs run in order of arrival. Plugging it in again makes a new one."""

    def __init__(self, device: Device) -> None:
        self.device = device
        # The last getInfo. Its PIN state may be out of date: another program can change that at any time.
        self.cached_info: Info | None = None
        self.wrong_pins = 0  # Those that we have sent it since it arrived, or took a right one.
        self._worker = ThreadPoolExecutor(max_workers=1, thread_name_prefix=f"key-{device.info.id}")
        self._lock = threading.Lock()
        self._deadlines: list[Deadline] = []
        self.presence = Deadline(math.inf)  # Cancelled when the key leaves.
        self._retired = False

    @property
    def info(self) -> DeviceInfo:
        return self.device.info

    @property
    def busy(self) -> bool:
        """Whether a new job would wait for one that is still wanted."""
        with self._lock:
            return any(deadline.remaining for deadline in self._deadlines)

    def submit(self, job: Callable[[], None], deadline: Deadline, done: Callable[[], None]) -> bool:
        """Queue `job`, which must end by `deadline`, and then `done`. False if the key has left."""

        def work() -> None:
            try:
                job()
            finally:
                with self._lock:
                    self._deadlines.remove(deadline)
                done()

        with self._lock:
            if not self._retired:
                self._deadlines.append(deadline)
                self._worker.submit(work)
            return not self._retired

    def retire(self) -> None:
        """The key has left. Its jobs find that out for themselves, and then the thread ends."""
        with self._lock:
            self._retired = True
        self.presence.cancel()
        self._worker.shutdown(wait=False)

    def close(self) -> None:
        """Cancel every job, and wait until the key is left alone."""
        with self._lock:
            self._retired = True
            deadlines = list(self._deadlines)
        for deadline in deadlines:
            deadline.cancel()
        self._worker.shutdown(wait=True)


@dataclass(eq=False)
class Hold:
    """The keys that have arrived so far. Pass one to `jobs.run` as the device."""

    keys: list[ConnectedKey] = field(default_factory=list)


class KeyRing:
    """Follows a monitor, which stays its maker's to start and close."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._changed = threading.Condition()
        self._keys: dict[Device, ConnectedKey] = {}
        self._holds: list[Hold] = []
        self._reservations: list[Collection[str]] = []
        self._watchers: list[Callable[[], object]] = []
        self._closed = False
        self._unsubscribe = monitor.subscribe(self._on_change, replay=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Cancel all work, and return once no key blinks."""
        self._unsubscribe()
        with self._changed:
            self._closed = True
            keys = list(self._keys.values())
            self._announce()
        for key in keys:
            key.close()

    def keys(self) -> list[ConnectedKey]:
        """Oldest first, with those that cannot be used (`key.info.problem`), and none held or reserved."""
        with self._changed:
            self._check_open()
            return [*filter(self._is_free, self._keys.values())]

    def find(self, spec: str) -> ConnectedKey | None:
        """The key that a SPEC names, if it is present."""
        try:
            device = self.monitor.resolve(spec)
        except TransportError as error:
            raise explain(error) from None
        with self._changed:
            self._changed.wait_for(lambda: device is None or device in self._keys, _NOTIFY_SECONDS)
            self._check_open()
            key = self._keys.get(device) if device else None
            return key if key and self._is_free(key) else None

    def absence(self, spec: str | None) -> BridgeError:
        """Says that there is no such key, and why a transport might not see it."""
        for info in (device.info for device in self.monitor.devices()):
            if self._is_reserved(info) and (spec is None or matches(spec, info)):
                return DEVICE_BUSY(
                    f"{info.name} is in the lab. Try again when its run has ended.", device=info.id
                )
        problems = "".join(f" {problem.message}" for problem in self.monitor.problems().values())
        if spec is None:
            return NO_DEVICE(f"No key was found. Plug one in, or put it on the reader.{problems}")
        return DEVICE_NOT_FOUND(
            f"No key is present at {spec}. `fido-bridge list` shows those that are.{problems}"
        )

    @contextmanager
    def watching(self, wake: Callable[[], object]) -> Iterator[None]:
        """Call `wake`, which must be quick, whenever `keys` may have changed."""
        with self._changed:
            self._watchers.append(wake)
        try:
            yield
        finally:
            with self._changed:
                self._watchers.remove(wake)

    @contextmanager
    def hold(self) -> Iterator[Hold]:
        """Keep the keys that arrive during the block from everyone else, as a reset needs."""
        hold = Hold()
        with self._changed:
            self._holds.append(hold)
        try:
            yield hold
        finally:
            with self._changed:
                self._holds.remove(hold)
                self._announce()

    @contextmanager
    def reserve(self, places: Collection[str]) -> Iterator[None]:
        """Start no work during the block on the keys that are at these places, or come to them."""
        with self._changed:
            self._reservations.append(places)
        try:
            yield
        finally:
            with self._changed:
                self._reservations.remove(places)
                self._announce()

    def wait_for(self, look: Callable[[], T | None], deadline: Deadline) -> T:
        """Call `look` now and after every change, until it finds something."""
        changed = threading.Event()
        with self.watching(changed.set), deadline.on_cancel(changed.set):
            while (found := look()) is None:
                try:
                    deadline.check()
                except TransportError as error:
                    raise explain(error) from None
                changed.wait(deadline.remaining)
                changed.clear()
        return found

    def is_present(self, key: ConnectedKey) -> bool:
        with self._changed:
            return self._keys.get(key.device) is key

    def _check_open(self) -> None:
        if self._closed:
            raise CANCELLED("The bridge is shutting down. Send the request again once it is back.")

    def _is_free(self, key: ConnectedKey) -> bool:
        return not (self._is_reserved(key.info) or any(key in hold.keys for hold in self._holds))

    def _is_reserved(self, info: DeviceInfo) -> bool:
        with self._changed:
            return any(place(info) in places for places in self._reservations)

    def _on_change(self, change: Change, device: Device) -> None:
        with self._changed:
            if change is Change.ADDED:
                self._keys[device] = ConnectedKey(device)
                for hold in self._holds:
                    hold.keys.append(self._keys[device])
            elif key := self._keys.pop(device, None):
                key.retire()
            self._announce()

    def _announce(self) -> None:
        self._changed.notify_all()
        for wake in self._watchers:
            wake()
