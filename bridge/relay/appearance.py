"""When the HID key is there: from a tap until a while after the lift."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

LINGER_SECONDS = 60.0  # To type a PIN in.
LONGEST_LINGER_SECONDS = 300.0  # Some programs keep every hidraw node open.


class Appearance:
    """Beside a USB key it lingers only while a program has it open: some refuse to choose between two."""

    def __init__(
        self,
        has_card: Callable[[], bool],
        beside_usb_key: Callable[[], bool],
        set_visible: Callable[[bool], None],
    ) -> None:
        self._has_card = has_card
        self._beside_usb_key = beside_usb_key
        self._set_visible = set_visible
        self._lock = threading.RLock()
        self._visible = self._in_use = self._closed = False
        self._lifted_at: float | None = None
        self._timer: threading.Timer | None = None

    def set_in_use(self, in_use: bool) -> None:
        with self._lock:
            self._in_use = in_use
            self.update()

    def update(self) -> None:
        with self._lock:
            if self._timer:
                self._timer.cancel()
            if self._has_card() and not self._closed:
                self._lifted_at, visible = None, True
            else:
                visible = self._visible and not self._closed and self._linger()
            if visible != self._visible:
                self._visible = visible
                self._set_visible(visible)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self.update()

    def _linger(self) -> bool:
        """Whether any time is left. If so, look again when it has run out."""
        self._lifted_at = self._lifted_at or time.monotonic()
        allowed = LONGEST_LINGER_SECONDS if self._in_use else 0 if self._beside_usb_key() else LINGER_SECONDS
        if (left := self._lifted_at + allowed - time.monotonic()) > 0:
            self._timer = threading.Timer(left, self.update)
            self._timer.daemon = True
            self._timer.start()
        return left > 0
