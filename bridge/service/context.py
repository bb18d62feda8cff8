"""The parts that operations work with, each made, and the heavy ones imported, when first needed."""

from __future__ import annotations

import importlib
import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from datetime import timedelta
from typing import TYPE_CHECKING, Self

from msgspec.structs import replace

from bridge.client.failures import explain
from bridge.files import paths
from bridge.service.access.pending import Pending
from bridge.service.access.refusals import Refusals
from bridge.service.config.settings import NEED_RESTART, Config
from bridge.service.events import EventHub
from bridge.service.prompts.unanswered import PromptBoard
from bridge.trust.sources import Trust
from bridge.wire.errors import BridgeError
from transports.errors import TransportError

if TYPE_CHECKING:
    from bridge.client.keyring import KeyRing
    from bridge.store import Store
    from bridge.store.credentials import Credentials
    from bridge.store.preview import Preview
    from bridge.virtual.wire import VirtualDevice

log = logging.getLogger(__name__)

VIRTUAL = "virtual"
_PRELOAD_SECONDS = 10
_DAY_SECONDS = 24 * 60 * 60
_HEAD_START_SECONDS = 0.05  # For the key's thread to send its command, which loading would slow down.


class Bridge:
    def __init__(self, config: Config, *, prunes_audit: bool = True) -> None:
        self.config = config
        self.state_dir = config.state_dir or paths.state_dir()
        self.trust = Trust(self.state_dir, config.trust, paths.cache_dir())
        self.events = EventHub()
        self.prompts = PromptBoard()
        self.pending = Pending()
        self.refusals = Refusals(lambda: self.store)
        self._prunes_audit = prunes_audit
        self._cleanup = ExitStack()
        self._store_lock, self._ring_lock = threading.Lock(), threading.Lock()
        self._store: Store | None = None
        self._preview: Preview | None = None
        self._preloading: threading.Timer | None = None
        self._ring: KeyRing | None = None
        self.virtual_key: VirtualDevice | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Cancels work on keys before it closes the store that this work writes to."""
        self._cleanup.close()
        if self._preloading:
            self._preloading.cancel()
            self._preloading.join(_PRELOAD_SECONDS)
        self.refusals.flush()
        if self._store:
            self._store.close()

    @property
    def store(self) -> Store:
        with self._store_lock:
            if self._store is None:
                from bridge.store import Store

                self._store = Store.open(self.state_dir, self.config.database)
                if self._prunes_audit:
                    self._prune_audit(self._store)
            return self._store

    @property
    def ring(self) -> KeyRing:
        """The keys. `ring.monitor` has the devices and the transports' problems."""
        with self._ring_lock:
            if self._ring is None:
                self._ring = self._open_ring()
            return self._ring

    def check_store(self) -> Credentials | Preview:
        """Raise if a result could plainly not be recorded. Returns what can be read before a touch."""
        with self._store_lock:
            if self._store is None and self.config.database is None:
                from bridge.store.preview import Preview

                if self._preview is None and (preview := Preview.open(self.state_dir)):
                    self._preview = self._cleanup.enter_context(closing(preview))
                if self._preview:
                    return self._preview
        return self.store.credentials

    def preload(self) -> None:
        """The person will take a while. Meanwhile, load what the key's answer will need."""

        def load() -> None:
            with suppress(BridgeError):  # Whoever needs the store will hear of it.
                self.store  # noqa: B018
            importlib.import_module("bridge.trust.judge")

        if self._store is None and self._preloading is None:
            self._preloading = threading.Timer(_HEAD_START_SECONDS, load)
            self._preloading.daemon = True
            self._preloading.start()

    def start(self) -> None:
        """What a daemon does before it serves: fail now on a bad store or device, and begin its chores."""
        store, _ = self.store, self.ring
        self._every(_DAY_SECONDS, lambda: self._prune_audit(store))

    def reconfigure(self, config: Config) -> list[str]:
        """Take over a new configuration. Returns the changed keys that wait for a restart."""
        kept = {name: getattr(self.config, name) for name in NEED_RESTART}
        self.trust = Trust(self.state_dir, config.trust, paths.cache_dir())
        old, self.config = self.config, replace(config, **kept)
        if (old.callers, old.trust_own_user) != (config.callers, config.trust_own_user):
            self.events.end_subscriptions()  # Else a watcher would keep a withdrawn grant for up to a day.
        return [name for name, value in kept.items() if value != getattr(config, name)]

    def _open_ring(self) -> KeyRing:
        from bridge.client.keyring import KeyRing
        from transports.monitor import Monitor

        wanted = self.config.transports
        specs = [spec for spec in self.config.devices if spec != VIRTUAL]
        try:
            monitor = self._cleanup.enter_context(
                Monitor(wanted.usb, wanted.nfc, wanted.exclude_readers, specs)
            )
        except TransportError as error:
            raise explain(error) from None
        if VIRTUAL in self.config.devices:
            from bridge.virtual.authenticator import Authenticator
            from bridge.virtual.wire import virtual_device

            with suppress(OSError):  # The key says so if it cannot write its file.
                self.state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            key = Authenticator(state_file=self.state_dir / "virtual-key.json")
            self.virtual_key = virtual_device(key, monitor=monitor, device_id=VIRTUAL)
            self._cleanup.callback(self.virtual_key.unplug)
        return self._cleanup.enter_context(KeyRing(monitor))

    def _prune_audit(self, store: Store) -> None:
        try:
            store.audit.prune(timedelta(days=self.config.audit.keep_days))
        except BridgeError as error:
            log.warning("Old audit records were not removed. %s", error.message)

    def _every(self, seconds: float, chore: Callable[[], None]) -> None:
        closed = threading.Event()
        self._cleanup.callback(closed.set)

        def repeat() -> None:
            while not closed.wait(seconds):
                chore()

        threading.Thread(target=repeat, name="chores", daemon=True).start()
