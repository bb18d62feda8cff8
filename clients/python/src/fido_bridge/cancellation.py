"""Ending a blocking call from another thread."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Cancellation:
    """Pass it to any number of calls. After `cancel()`, each raises `BridgeError` with `cancelled`."""

    def __init__(self) -> None:
        self.cancelled = False
        self._actions: list[Callable[[], object]] = []

    def cancel(self) -> None:
        """Safe from any thread, and from a signal handler."""
        self.cancelled = True
        for action in self._actions.copy():
            action()

    @contextmanager
    def on_cancel(self, action: Callable[[], object]) -> Iterator[None]:
        """Call `action`, at least once, if this is cancelled before the block ends."""
        self._actions.append(action)
        try:
            if self.cancelled:
                action()
            yield
        finally:
            self._actions.remove(action)
