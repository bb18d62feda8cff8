"""Passes a request to the daemon's socket and its reply back, each as it comes."""

from __future__ import annotations

from pathlib import Path

import aiohttp
from aiohttp import hdrs, web
from yarl import URL

from bridge.wire import codec
from bridge.wire.errors import DAEMON_UNREACHABLE, BridgeError

_NDJSON = "application/x-ndjson"
_REQUEST_HEADERS = (hdrs.ACCEPT, hdrs.CONTENT_TYPE, hdrs.CONTENT_LENGTH)
_REPLY_HEADERS = (hdrs.ALLOW, hdrs.CONTENT_TYPE, hdrs.CONTENT_LENGTH)
# The daemon gives each operation its own deadline. The longest, a day, is that of /events.
_TIMEOUT = aiohttp.ClientTimeout(total=25 * 60 * 60, connect=10)


class Relay:
    def __init__(self, socket: Path) -> None:
        self._socket = socket
        # One connection a request: closing it is how the daemon hears that the page has gone.
        connector = aiohttp.UnixConnector(str(socket), force_close=True, limit=0)
        self._daemon = aiohttp.ClientSession(connector=connector, timeout=_TIMEOUT)

    async def aclose(self) -> None:
        await self._daemon.close()

    async def forward(self, request: web.Request) -> web.StreamResponse:
        try:
            async with self._daemon.request(
                request.method,
                URL(f"http://daemon{request.rel_url.raw_path_qs}", encoded=True),
                headers={name: request.headers[name] for name in _REQUEST_HEADERS if name in request.headers},
                data=request.content if request.body_exists else None,
                allow_redirects=False,
            ) as reply:
                headers = {name: reply.headers[name] for name in _REPLY_HEADERS if name in reply.headers}
                if reply.content_type != _NDJSON:
                    return web.Response(status=reply.status, headers=headers, body=await reply.read())
                response = web.StreamResponse(status=reply.status, headers=headers)
                await response.prepare(request)
                await self._copy_events(reply, response)
                return response
        except (aiohttp.ClientError, TimeoutError):
            raise self._unreachable() from None

    async def _copy_events(self, reply: aiohttp.ClientResponse, response: web.StreamResponse) -> None:
        """A stream that the daemon breaks off still ends with an event, on a line of its own."""
        try:
            async for chunk in reply.content.iter_any():
                await response.write(chunk)
        except (aiohttp.ClientPayloadError, aiohttp.ClientOSError, TimeoutError):
            error = self._unreachable()
            event = {"event": "error", "status": error.status, "error": error.to_json()}
            await response.write(b"\n" + codec.encode(event) + b"\n")

    def _unreachable(self) -> BridgeError:
        return DAEMON_UNREACHABLE(f"No daemon answers at {self._socket}. Start it with `fido-bridge serve`.")
