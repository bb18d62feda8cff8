"""Shows "touch your key" on the desktop, through the session bus."""

from __future__ import annotations

import html
import logging
import os
import threading

from bridge.wire.plaintext import printable

log = logging.getLogger(__name__)

_PATH, _NAME = "/org/freedesktop/Notifications", "org.freedesktop.Notifications"
_BUS_SECONDS = 2


class Notification:
    """On screen until closed, or for `seconds`. It has its own thread, so a slow desktop delays no key."""

    def __init__(self, summary: str, body: str, seconds: float) -> None:
        self._closed = threading.Event()
        if os.environ.get("DBUS_SESSION_BUS_ADDRESS"):
            threading.Thread(
                target=self._run, args=(summary, body, seconds), name="notify", daemon=True
            ).start()

    def close(self) -> None:
        self._closed.set()

    def _run(self, summary: str, body: str, seconds: float) -> None:
        # Imported on this thread, so that no key waits for them.
        from jeepney import DBusAddress, DBusErrorResponse, new_method_call
        from jeepney.io.blocking import open_dbus_connection
        from jeepney.wrappers import unwrap_msg

        try:
            with open_dbus_connection("SESSION", auth_timeout=_BUS_SECONDS) as bus:

                def call(method: str, signature: str | None = None, *arguments: object) -> tuple[object, ...]:
                    message = new_method_call(DBusAddress(_PATH, _NAME, _NAME), method, signature, arguments)
                    return tuple(unwrap_msg(bus.send_and_get_reply(message, timeout=_BUS_SECONDS)))

                # Escaped whether or not the server announces markup: some render it regardless.
                text = html.escape(printable(body), quote=False)
                hints = {"transient": ("b", True)}
                actions: list[str] = []
                shown = ("fido-bridge", 0, "security-high", summary, text, actions, hints, int(seconds * 1e3))
                (number,) = call("Notify", "susssasa{sv}i", *shown)
                self._closed.wait(seconds)
                call("CloseNotification", "u", number)
        except (OSError, ValueError, RuntimeError, DBusErrorResponse) as error:
            log.debug("no desktop notification: %s", error)
