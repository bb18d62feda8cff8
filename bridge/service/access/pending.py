"""Counts each caller's requests that wait on keys."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from bridge.service.access.caller import Caller
from bridge.service.reasons import TOO_MANY_CEREMONIES

MAX_PENDING_EACH = 64


class Pending:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._counts: Counter[object] = Counter()

    @property
    def total(self) -> int:
        with self._lock:
            return self._counts.total()

    @contextmanager
    def slot(self, caller: Caller) -> Iterator[None]:
        with self._lock:
            if self._counts[caller.identity] >= MAX_PENDING_EACH:
                raise TOO_MANY_CEREMONIES(
                    f"{MAX_PENDING_EACH} of your requests already wait on keys. Let some end, or cancel them."
                )
            self._counts[caller.identity] += 1
        try:
            yield
        finally:
            with self._lock:
                self._counts -= Counter([caller.identity])
