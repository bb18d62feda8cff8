"""WebAuthn for the pages in a WebKitGTK web view. Import it after your app has chosen its WebKit version.

enable_webauthn(web_view)
"""

from __future__ import annotations

import asyncio
import json
import re
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future
from functools import cache, partial
from importlib import import_module, resources
from typing import Any, TypeVar, cast

from gi.repository import GLib

from . import types
from .async_client import AsyncClient
from .web_view import Frame, PageHost, Prompts

Event = TypeVar("Event")
Answer = TypeVar("Answer")
Dialog = Callable[[Event], Future[Answer] | Answer]

_NAME = "fidoBridge"  # Of our script world, and of the message handler in it.


def enable_webauthn(
    web_view: Any,
    *,
    client: AsyncClient | None = None,
    allowed_frames: Collection[str] = (),
    on_pin: Dialog[types.PinEvent, str | None] | None = None,
    on_account: Dialog[types.AccountEvent, int | None] | None = None,
    on_qr: Dialog[types.QrEvent, object] | None = None,
    on_event: Callable[[types.CeremonyEvent], object] | None = None,
    on_end: Callable[[Exception | None], object] | None = None,
) -> WebViewHost:
    """Call it before the view loads a page. `PageHost` explains the arguments.

    Callbacks run on GTK's main loop. One that opens a dialog may return a `concurrent.futures.Future` of
    its answer, which is cancelled when the prompt lapses.
    """
    given = {"on_pin": on_pin, "on_account": on_account, "on_qr": on_qr, "on_event": on_event}
    prompts = {name: partial(_on_main_loop, callback) for name, callback in given.items() if callback}
    ended = on_end and partial(_soon_on_main_loop, on_end)
    return WebViewHost(
        web_view, PageHost(client or AsyncClient(), allowed_frames, cast(Prompts, prompts), ended)
    )


class WebViewHost:
    def __init__(self, web_view: Any, pages: PageHost) -> None:
        # WebKit2 with GTK 3, and WebKit with GTK 4.
        namespace = next(
            kind for kind in type(web_view).__mro__ if kind.__module__.startswith("gi.")
        ).__module__
        self._webkit = webkit = import_module(f"gi.repository.{namespace.rpartition('.')[2]}")
        self._pages = pages
        self._top_origin: str | None = None
        # Kept here, and in no callback, so that WebKit's objects are released on its own thread.
        self._replies: dict[Future[str], tuple[Any, Any]] = {}

        manager = web_view.get_user_content_manager()
        if not manager.register_script_message_handler_with_reply(_NAME, _NAME):
            raise ValueError(
                "WebAuthn is already enabled here. Give each view a UserContentManager of its own."
            )
        manager.connect(f"script-message-with-reply-received::{_NAME}", self._on_message)
        where = webkit.UserContentInjectedFrames.ALL_FRAMES, webkit.UserScriptInjectionTime.START
        relay = _script(f"relay({json.dumps(_NAME)})", "webkitgtk.js")
        page = _script("installWebAuthn(sendToRelay)", "webkitgtk.js", "page.js")
        manager.add_script(webkit.UserScript.new_for_world(relay, *where, _NAME, None, None))
        manager.add_script(webkit.UserScript.new(page, *where, None, None))

        web_view.connect("load-changed", self._on_load_changed)
        web_view.connect("web-process-terminated", lambda *_: self.cancel())
        web_view.connect("destroy", lambda *_: self.cancel())

    def cancel(self) -> None:
        """Ends the ceremony, if there is one: for the app's own Cancel button."""

        async def in_turn() -> None:  # After the messages that came before it.
            self._pages.cancel()

        asyncio.run_coroutine_threadsafe(in_turn(), _loop())

    def _on_load_changed(self, web_view: Any, event: Any) -> None:
        # Until a load is committed, the view's URI is the new page's while the old page still runs.
        if event == self._webkit.LoadEvent.COMMITTED:
            self._top_origin = self._webkit.SecurityOrigin.new_for_uri(web_view.get_uri()).to_string()
            self.cancel()

    def _on_message(self, _manager: Any, value: Any, reply: Any) -> bool:
        relayed = json.loads(value.to_string())
        origins = relayed["frame"]["origins"]
        frame = Frame(relayed["frame"]["id"], origins if origins[-1] == self._top_origin else ())
        answer = asyncio.run_coroutine_threadsafe(self._pages.handle(relayed.get("message"), frame), _loop())
        self._replies[answer] = value, reply
        answer.add_done_callback(partial(_soon_on_main_loop, self._respond))
        return True

    def _respond(self, answer: Future[str]) -> None:
        value, reply = self._replies.pop(answer)
        reply.return_value(type(value).new_string(value.get_context(), answer.result()))


def _script(call: str, *modules: str) -> str:
    """User scripts cannot be modules, so this runs `call` in a function that holds their text."""
    sources = (resources.files(__package__).joinpath(name).read_text("utf-8") for name in modules)
    body = re.sub(r"(?m)^export ", "", "\n".join(sources))
    return f'(() => {{\n"use strict";\n{body}\n{call};\n}})();'


@cache
def _loop() -> asyncio.AbstractEventLoop:
    """Ceremonies run here, so that GTK's thread never waits for a key."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="fido-bridge", daemon=True).start()
    return loop


def _soon_on_main_loop(callback: Callable[[Event], object], event: Event) -> None:
    def once() -> bool:
        callback(event)
        return False

    GLib.idle_add(once)


async def _on_main_loop(callback: Callable[[Any], object], event: object) -> object:
    returned: Future[object] = Future()

    def call(event: object) -> None:
        if returned.set_running_or_notify_cancel():
            try:
                returned.set_result(callback(event))
            except Exception as error:  # noqa: BLE001 - It ends the ceremony, and `on_end` gets it.
                returned.set_exception(error)

    def close_dialog(_: object) -> None:
        if (
            not returned.cancelled()
            and not returned.exception()
            and isinstance(dialog := returned.result(), Future)
        ):
            dialog.cancel()

    _soon_on_main_loop(call, event)
    try:
        answer = await asyncio.wrap_future(returned)
        # Shielded, since the app's future must be cancelled on the main loop, where it closes a dialog.
        return await asyncio.shield(asyncio.wrap_future(answer)) if isinstance(answer, Future) else answer
    finally:
        returned.add_done_callback(partial(_soon_on_main_loop, close_dialog))
