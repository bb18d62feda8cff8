"""The one limit that is handed down through every wait."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from transports.errors import Cancelled, TimedOut


class Deadline:
    """A point in time that any thread can bring forward to now by cancelling."""

    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds
        self._cancelled = False
        self._lock = threading.Lock()
        self._callbacks: list[Callable[[], object]] = []

    @property
    def remaining(self) -> float:
        """Seconds left; zero once cancelled."""
        return 0.0 if self._cancelled else max(0.0, self._end - time.monotonic())

    @property
    def cancelled(self) -> bool:
        return self._cancelled

    def cancel(self) -> None:
        with self._lock:
            self._cancelled = True
            callbacks, self._callbacks = self._callbacks, []
        for callback in callbacks:
            callback()

    def check(self) -> None:
        """Raise `Cancelled` or `TimedOut` if there is no time left."""
        if self._cancelled:
            raise Cancelled
        if time.monotonic() >= self._end:
            raise TimedOut

    def sleep(self, seconds: float) -> None:
        """Pause, unless the deadline comes first."""
        woken = threading.Event()
        with self.on_cancel(woken.set):
            woken.wait(min(seconds, self.remaining))
        self.check()

    def on_cancel(self, callback: Callable[[], object]) -> AbstractContextManager[None]:
        """Have `callback` wake a wait inside the block. It runs on the cancelling thread."""
        return _OnCancel(self, callback)

    @contextmanager
    def within(self, seconds: float = float("inf")) -> Iterator[Deadline]:
        """A deadline that ends no later than this one, and can be cancelled without it."""
        inner = Deadline(seconds)
        inner._end = min(inner._end, self._end)
        with self.on_cancel(inner.cancel):
            yield inner


class _OnCancel:
    """A class, since every report is awaited in one, and a generator takes twice as long."""

    __slots__ = ("_callback", "_deadline")

    def __init__(self, deadline: Deadline, callback: Callable[[], object]) -> None:
        self._deadline, self._callback = deadline, callback

    def __enter__(self) -> None:
        deadline = self._deadline
        with deadline._lock:
            if not deadline._cancelled:
                deadline._callbacks.append(self._callback)
                return
        self._callback()

    def __exit__(self, *_: object) -> None:
        deadline = self._deadline
        with deadline._lock:
            if not deadline._cancelled:
                deadline._callbacks.remove(self._callback)
