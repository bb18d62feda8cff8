"""One caller's connection: who it is, how many it may have, and how long it may take."""

from __future__ import annotations

import asyncio
from collections import Counter

from aiohttp import web
from aiohttp.http import HttpProcessingError

from bridge.daemon.peer import identify
from bridge.daemon.reasons import MALFORMED_HTTP, TOO_MANY_CONNECTIONS
from bridge.daemon.stalls import HangUp, UnreadReply
from bridge.service.access.policy import Grants
from bridge.service.context import Bridge
from bridge.service.dispatch import as_bridge_error
from bridge.wire import codec
from bridge.wire.errors import BridgeError

MAX_CONNECTIONS = 768
MAX_CONNECTIONS_EACH = 256
PATIENCE_SECONDS = 10.0  # For a request's head, for its body, and for the caller to take more of a reply.
IDLE_SECONDS = 60.0

# The libraries' defaults would let each connection buffer over a megabyte before anyone looks at it.
_READ_BYTES = 16 << 10
_MOST_HEADERS = 48
_LONGEST_HEADER = 2048


class Connection(web.RequestHandler):
    _grants: Grants

    def __init__(self, server: web.Server, bridge: Bridge, census: Counter[object]) -> None:
        loop = asyncio.get_running_loop()
        super().__init__(
            server,
            loop=loop,
            keepalive_timeout=IDLE_SECONDS,
            tcp_keepalive=False,
            access_log=None,  # type: ignore[arg-type]
            auto_decompress=False,
            read_bufsize=_READ_BYTES // 2,
            max_headers=_MOST_HEADERS,
            max_field_size=_LONGEST_HEADER,
        )
        self._bridge, self._census = bridge, census
        self._config = bridge.config
        self._counted_as: object = None
        self.first_request = loop.call_later(PATIENCE_SECONDS, self.force_close)
        self._unread: UnreadReply | None = None
        self._hang_up: HangUp | None = None

    @property
    def grants(self) -> Grants:
        """The caller's, under the configuration that is in force now."""
        if self._config is not self._bridge.config:
            self._config = self._bridge.config
            self._grants = self._config.grants(self._grants.caller)
        return self._grants

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        transport.max_size = _READ_BYTES  # type: ignore[attr-defined]
        assert isinstance(transport, asyncio.Transport)
        transport.set_write_buffer_limits(0)  # Whatever the kernel does not take at once is watched.
        self._grants = self._config.grants(identify(transport.get_extra_info("socket")))
        who = self.grants.counted_as
        if self._census[who] < MAX_CONNECTIONS_EACH and self._census.total() < MAX_CONNECTIONS:
            self._census[who] += 1
            self._counted_as = who
        else:
            self._turn_away(TOO_MANY_CONNECTIONS("Too many connections are open. Close some, and try again."))

    def connection_lost(self, exc: BaseException | None) -> None:
        self.first_request.cancel()
        for watch in (self._unread, self._hang_up):
            if watch:
                watch.close()
        if self._counted_as:
            self._census -= Counter([self._counted_as])
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self.transport and not self.transport.is_reading() and not self._hang_up:
            self._hang_up = HangUp(self.transport)

    def pause_writing(self) -> None:
        super().pause_writing()
        if self.transport:
            self._unread = UnreadReply(self.transport, PATIENCE_SECONDS)

    def resume_writing(self) -> None:
        super().resume_writing()
        if self._unread:
            self._unread.close()

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        """aiohttp's own would log and echo the offending bytes, which may hold a PIN."""
        if exc is None or isinstance(exc, HttpProcessingError | web.RequestPayloadError):
            error = MALFORMED_HTTP("The request is not valid HTTP/1.1. Use an HTTP client.")
        else:
            error = as_bridge_error(exc)
        response = error_response(error)
        response.force_close()
        return response

    def abort(self) -> None:
        if self.transport:
            self.transport.abort()

    def _turn_away(self, error: BridgeError) -> None:
        body = codec.encode({"error": error.to_json()})
        head = f"HTTP/1.1 {error.status} Refused\r\nContent-Type: application/json\r\nConnection: close\r\n"
        if self.transport:
            self.transport.write(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)
        self.force_close()


def error_response(error: BridgeError) -> web.Response:
    response = json_response({"error": error.to_json()}, error.status)
    if allowed := error.details.get("allow"):
        response.headers["Allow"] = ", ".join(allowed)
    return response


def json_response(value: object, status: int = 200) -> web.Response:
    return web.Response(body=codec.encode(value), status=status, content_type="application/json")
