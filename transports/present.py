"""The keys that are present, and who wants to hear of changes."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from enum import Enum

from transports.device import Device, Problem

log = logging.getLogger(__name__)


class Change(Enum):
    ADDED = "added"
    REMOVED = "removed"


Listener = Callable[[Change, Device], None]


class PresentDevices:
    """Written by the watchers, and read by the monitor. Reading never waits for a listener."""

    def __init__(self) -> None:
        self._state = threading.Lock()
        self._telling = threading.RLock()  # Keeps every listener's events in the order of the changes.
        self._devices: dict[str, Device] = {}
        self._problems: dict[str, Problem] = {}
        self._listeners: dict[object, Listener] = {}

    def devices(self) -> list[Device]:
        with self._state:
            return list(self._devices.values())

    def problems(self) -> dict[str, Problem]:
        with self._state:
            return dict(self._problems)

    def set_problem(self, subject: str, problem: Problem | None) -> None:
        with self._state:
            if problem:
                self._problems[subject] = problem
            else:
                self._problems.pop(subject, None)

    def add(self, device: Device) -> None:
        """Add a device, in the place of any other that has its ID."""
        with self._telling:
            if previous := self._devices.get(device.info.id):
                self.remove(previous)
            with self._state:
                self._devices[device.info.id] = device
            self._tell_all(Change.ADDED, device)

    def remove(self, device: Device) -> None:
        with self._telling:
            if self._devices.get(device.info.id) is device:
                with self._state:
                    del self._devices[device.info.id]
                self._tell_all(Change.REMOVED, device)

    def subscribe(self, listener: Listener, *, replay: bool) -> Callable[[], None]:
        token = object()
        with self._telling:
            with self._state:
                self._listeners[token] = listener
            for device in self.devices() if replay else ():
                _tell(listener, Change.ADDED, device)

        def unsubscribe() -> None:
            with self._state:
                self._listeners.pop(token, None)

        return unsubscribe

    def _tell_all(self, change: Change, device: Device) -> None:
        with self._state:
            listeners = list(self._listeners.values())
        for listener in listeners:
            _tell(listener, change, device)


def _tell(listener: Listener, change: Change, device: Device) -> None:
    try:
        listener(change, device)
    except Exception:  # One listener's fault must not end hotplug for everyone.
        log.exception("A listener failed when %s was %s.", device.info.id, change.value)
