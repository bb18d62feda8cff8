"""Work done in order, on a thread that exists only while there is work."""

from __future__ import annotations

import logging
import queue
import threading
from collections.abc import Callable

LINGER = 1.0  # Seconds that the thread stays for more, so that a ceremony does not start one for each step.

log = logging.getLogger(__name__)


class Lane:
    """Needs no closing, so a key that is simply dropped leaves nothing behind."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._running = False

    def submit(self, job: Callable[[], object]) -> None:
        with self._lock:
            self._jobs.put(job)
            if not self._running:
                self._running = True
                threading.Thread(target=self._run, name=self._name, daemon=True).start()

    def _run(self) -> None:
        while job := self._next():
            try:
                job()
            except Exception:
                log.exception("A job failed on the %s thread.", self._name)

    def _next(self) -> Callable[[], object] | None:
        try:
            return self._jobs.get(timeout=LINGER)
        except queue.Empty:
            with self._lock:
                self._running = not self._jobs.empty()
                return self._jobs.get() if self._running else None
