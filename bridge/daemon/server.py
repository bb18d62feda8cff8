"""Carries HTTP requests to the service, each on a thread, and their events and replies back."""

from __future__ import annotations

import asyncio
import socket
import threading
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from functools import partial
from pathlib import Path

from aiohttp import web

from bridge.daemon import connection as limits
from bridge.daemon.connection import Connection, error_response, json_response
from bridge.daemon.listener import listen
from bridge.daemon.workload import Workload
from bridge.service.catalog import catalog
from bridge.service.context import Bridge
from bridge.service.dispatch import Dispatch, error_event
from bridge.service.events import Event
from bridge.wire import codec
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline

NDJSON = "application/x-ndjson"
_GRACE_SECONDS = 1.0
_CROWD = 8  # Requests that are working with keys.


class Server:
    def __init__(self, bridge: Bridge, on_crowd: Callable[[], None] = lambda: None) -> None:
        """`on_crowd` is called for each request that arrives while many keys are at work."""
        catalog()  # Import every operation now, rather than on the first request.
        self._bridge, self._on_crowd = bridge, on_crowd
        self._workload = Workload()
        self._recorder = ThreadPoolExecutor(1, thread_name_prefix="refusals")
        self._running: set[Deadline] = set()

    @asynccontextmanager
    async def serving(self, listener: socket.socket) -> AsyncIterator[None]:
        """When the block ends, work is cancelled, and its callers get a moment to hear so."""
        http = web.Server(self._handle, handler_cancellation=True)
        census: Counter[object] = Counter()
        accepting = await asyncio.get_running_loop().create_server(
            lambda: Connection(http, self._bridge, census), sock=listener, backlog=limits.MAX_CONNECTIONS
        )
        try:
            yield
        finally:
            accepting.close()
            for deadline in list(self._running):
                deadline.cancel()
            http.pre_shutdown()
            await http.shutdown(_GRACE_SECONDS / 2)  # aiohttp waits this long twice.
            self._workload.close()
            self._recorder.shutdown(wait=False)

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        connection = request.protocol
        assert isinstance(connection, Connection)
        connection.first_request.cancel()
        with ExitStack() as held:
            try:
                dispatch = Dispatch(self._bridge, connection.grants, request.method, request.raw_path)
                streams = dispatch.operation.streams or NDJSON in request.headers.get("Accept", "")
                if refusal := dispatch.refuse():
                    return await self._refuse(*refusal, streams=streams)
                body = await self._workload.read_body(request, dispatch, held)
                await self._workload.take_turn(dispatch, held)
            except BridgeError as error:
                return error_response(error)
            if self._bridge.pending.total >= _CROWD:
                self._on_crowd()
            self._running.add(dispatch.deadline)
            try:
                return await (self._stream if streams else self._reply)(request, dispatch, body, held)
            except ConnectionError:
                connection.abort()
                raise asyncio.CancelledError from None
            finally:
                self._running.discard(dispatch.deadline)
                dispatch.deadline.cancel()  # If the caller hung up, this is what stops the keys.

    async def _refuse(self, error: BridgeError, is_new: bool, *, streams: bool) -> web.StreamResponse:
        """A refusal gets no thread. Only the first of its kind waits, for the one that records them all."""
        if is_new:
            await asyncio.wrap_future(self._recorder.submit(self._bridge.refusals.flush))
        if not streams:
            return error_response(error)
        return web.Response(
            body=codec.encode(error_event(error)) + b"\n", status=error.status, content_type=NDJSON
        )

    async def _reply(
        self, request: web.BaseRequest, dispatch: Dispatch, body: bytes, held: ExitStack
    ) -> web.StreamResponse:
        ended: asyncio.Queue[Future[object]] = asyncio.Queue()
        self._workload.start(held, partial(dispatch.perform, body), ended.put_nowait)
        try:
            response = json_response((await ended.get()).result())
        except BridgeError as error:
            response = error_response(error)
        await response.prepare(request)
        await response.write_eof()
        return response

    async def _stream(
        self, request: web.BaseRequest, dispatch: Dispatch, body: bytes, held: ExitStack
    ) -> web.StreamResponse:
        loop = asyncio.get_running_loop()
        events: asyncio.Queue[Event] = asyncio.Queue()

        def emit(event: Event) -> None:
            with suppress(RuntimeError):  # The loop has closed, and the caller with it.
                loop.call_soon_threadsafe(events.put_nowait, event)

        work = partial(dispatch.stream, body, emit)
        self._workload.start(held, work, lambda done: events.put_nowait(done.result()))
        event = await events.get()
        # A request that is refused before anything happens keeps its own status.
        status = event["status"] if event["event"] == "error" else 200
        response = web.StreamResponse(status=status, headers={"Content-Type": NDJSON})
        await response.prepare(request)
        while event["event"] not in ("result", "error"):
            await response.write(codec.encode(event) + b"\n")
            event = await events.get()
        await response.write_eof(codec.encode(event) + b"\n")
        return response


@contextmanager
def serve_in_background(bridge: Bridge, path: Path, mode: int = 0o600) -> Iterator[None]:
    """A daemon on a thread of this process, until the block ends."""
    server, done = Server(bridge), asyncio.Event()

    async def serve(listener: socket.socket) -> None:
        async with server.serving(listener):
            await done.wait()

    with listen(path, mode) as listener:
        runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        loop = runner.get_loop()

        def run() -> None:
            with runner:
                runner.run(serve(listener))

        thread = threading.Thread(target=run, name="daemon", daemon=True)
        thread.start()
        try:
            yield
        finally:
            loop.call_soon_threadsafe(done.set)
            thread.join(10 * _GRACE_SECONDS)
