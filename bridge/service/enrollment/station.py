"""What a daemon does unasked: enroll the cards on configured readers, and follow other stations."""

from __future__ import annotations

import json
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from bridge.service.catalog import PREFIX
from bridge.service.context import Bridge
from bridge.service.dispatch import Dispatch, as_bridge_error
from bridge.service.enrollment.profiles import Profiles
from bridge.service.enrollment.sync import Written, sync_all
from bridge.store import Store
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline
from transports.device import Device, DeviceInfo
from transports.errors import Cancelled
from transports.monitor import Change

log = logging.getLogger(__name__)

SYNC_SECONDS = 60


@contextmanager
def station(bridge: Bridge) -> Iterator[None]:
    running = Deadline(float("inf"))

    def on_change(change: Change, device: Device) -> None:
        if change is Change.ADDED and device.info.transport == "nfc":  # udev starts those on USB.
            threading.Thread(target=_on_tap, args=(bridge, device.info), name="enroll", daemon=True).start()

    unsubscribe = bridge.ring.monitor.subscribe(on_change, replay=True)
    touched = _watch_store(bridge)
    threading.Thread(
        target=_sync_every_minute, args=(bridge, running, touched), name="outputs", daemon=True
    ).start()
    try:
        yield
    finally:
        unsubscribe()
        running.cancel()


def _on_tap(bridge: Bridge, card: DeviceInfo) -> None:
    try:
        if Profiles(bridge.config).automatic_for(card):
            request = json.dumps({"device": card.id, "automatic": True}).encode()
            Dispatch(bridge, None, "POST", f"{PREFIX}/enrollments").perform(request)
    except BridgeError as error:
        log.warning("A tap enrolled nothing. %s", error.message)


def _watch_store(bridge: Bridge) -> threading.Event | None:
    """Set when any process adds an enrollment. None on a database server, or if inotify is not to be had."""
    file, touched = bridge.store.database.file, threading.Event()
    return touched if file and bridge.ring.monitor.watch_file(file, touched.set) else None


def _sync_every_minute(bridge: Bridge, running: Deadline, touched: threading.Event | None) -> None:
    """Another station may revoke a credential, and a crash can come between a commit and its outputs."""
    written: Written = {}
    reported = None
    with suppress(Cancelled):
        while True:
            try:
                sync_all(bridge, written=written)
                reported = None
            except Exception as cause:  # noqa: BLE001 - Nothing may end this thread.
                error = as_bridge_error(cause)
                if error.message != reported:
                    log.error("The outputs are out of date. %s", error.message)
                reported = error.message
            if touched:
                with suppress(Exception):  # The next sync says what is wrong with the store.
                    _wait_for_an_enrollment(bridge.store, running, touched)
                    touched = None  # Enrollments are never removed.
            running.sleep(SYNC_SECONDS)


def _wait_for_an_enrollment(store: Store, running: Deadline, touched: threading.Event) -> None:
    with running.on_cancel(touched.set):
        while True:
            touched.clear()
            running.check()
            with store.transaction():  # It waits until whoever touched the file has committed.
                if store.enrollments.profiles():
                    return
            touched.wait()
