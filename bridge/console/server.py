"""The console's HTTP server: the page's files, the session, and the API behind it."""

from __future__ import annotations

import socket
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from pathlib import Path

from aiohttp import hdrs, web

from bridge.console.access import ADDRESS, Access
from bridge.console.relay import Relay
from bridge.service.reasons import UNKNOWN_ROUTE
from bridge.wire import codec
from bridge.wire.errors import BridgeError

STATIC = Path(__file__).with_name("static")

_GRACE_SECONDS = 0.1
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self' data:",  # The metadata's icons.
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # With no policy allowed, no string can become markup.
    "trusted-types 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


@asynccontextmanager
async def serving(daemon_socket: Path) -> AsyncIterator[Access]:
    """Serve on a free port of loopback until the block ends. The result gives out links."""
    with socket.create_server((ADDRESS, 0)) as listener:
        access = Access(listener.getsockname()[1])
        async with aclosing(Relay(daemon_socket)) as relay:
            app = web.Application()
            app.router.add_route(hdrs.METH_ANY, r"/{path:[\s\S]*}", _Routes(access, relay).handle)
            app.on_response_prepare.append(_add_headers)
            # No access log: the first request has the token in its URL.
            runner = web.AppRunner(
                app, handler_cancellation=True, access_log=None, shutdown_timeout=_GRACE_SECONDS
            )
            await runner.setup()
            try:
                await web.SockSite(runner, listener).start()
                yield access
            finally:
                await runner.cleanup()


class _Routes:
    def __init__(self, access: Access, relay: Relay) -> None:
        self._access, self._relay = access, relay
        # Read now, so that no request ever names a path on the disk.
        self._files = {
            f"/{file.relative_to(STATIC)}": (file.read_bytes(), _MEDIA_TYPES[file.suffix])
            for file in STATIC.rglob("*")
            if file.suffix in _MEDIA_TYPES
        }
        self._files["/"] = self._files.pop("/index.html")

    async def handle(self, request: web.Request) -> web.StreamResponse:
        try:
            return await self._route(request)
        except BridgeError as error:
            response = _json({"error": error.to_json()}, error.status)
            if error.status == web.HTTPUnauthorized.status_code:
                response.headers[hdrs.WWW_AUTHENTICATE] = "Bearer"
            return response

    async def _route(self, request: web.Request) -> web.StreamResponse:
        self._access.require_own_host(request)
        if request.method in (hdrs.METH_GET, hdrs.METH_HEAD) and request.path in self._files:
            body, media_type = self._files[request.path]
            return web.Response(body=body, content_type=media_type, charset="utf-8")
        self._access.require_own_page(request)
        if (request.method, request.path) == (hdrs.METH_POST, "/session"):
            return _json({"session": self._access.redeem(request)})
        self._access.require_session(request)
        if request.path.startswith("/api/v1/"):
            return await self._relay.forward(request)
        raise UNKNOWN_ROUTE("The console has no such page. Its API is under /api/v1.")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _json(value: object, status: int = 200) -> web.Response:
    return web.Response(body=codec.encode(value), status=status, content_type="application/json")
