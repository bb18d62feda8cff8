"""The memory and threads that requests take. Both count until the work ends, even after a hang-up."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import TypeVar

from aiohttp import web

from bridge.daemon import connection as limits
from bridge.daemon.quota import Quota
from bridge.daemon.reasons import SLOW_SENDER, TOO_MANY_REQUESTS
from bridge.service.dispatch import Dispatch
from bridge.service.limits import check_size

T = TypeVar("T")

BODY_BYTES = 64 << 20  # No route may take a larger body.
BODY_BYTES_EACH = 16 << 20
FREE_BODY_BYTES = 16 << 10  # So a sign-in or a PIN never waits for room.
OPEN_REQUESTS_EACH = 4  # On the routes that need no grant.
BRIEF_REQUESTS_EACH = 16
_BRIEF_SECONDS = 60


class Workload:
    """Each method adds to `held` what must be given back."""

    def __init__(self) -> None:
        most = limits.MAX_CONNECTIONS
        self._threads = ThreadPoolExecutor(most, thread_name_prefix="request")
        self._bodies = Quota(each=BODY_BYTES_EACH, in_all=BODY_BYTES)
        # Three, so that a request which waits for a person holds up no other, least of all its own answer.
        self._open = Quota(each=OPEN_REQUESTS_EACH, in_all=most)
        self._brief = Quota(each=BRIEF_REQUESTS_EACH, in_all=most)
        self._long = Quota(each=limits.MAX_CONNECTIONS_EACH, in_all=most)

    async def read_body(self, request: web.BaseRequest, dispatch: Dispatch, held: ExitStack) -> bytes:
        limit, who, body = dispatch.operation.max_body, dispatch.counted_as, bytearray()
        check_size(request.content_length or 0, limit)
        if request.headers.get("Expect", "").lower() == "100-continue" and request.transport:
            request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        await _read(request, body, FREE_BODY_BYTES)
        if len(body) > FREE_BODY_BYTES:
            room = request.content_length or limit
            await _take(self._bodies, who, room, limits.PATIENCE_SECONDS)
            kept = 0
            try:
                await _read(request, body, limit)
                check_size(len(body), limit)
                kept = len(body)
            finally:
                self._bodies.give_back(who, room - kept)
            held.callback(self._bodies.give_back, who, kept)
        return bytes(body)

    async def take_turn(self, dispatch: Dispatch, held: ExitStack) -> None:
        operation = dispatch.operation
        if not operation.grants:
            quota = self._open
        else:
            quota = self._brief if operation.seconds <= _BRIEF_SECONDS else self._long
        await _take(quota, dispatch.counted_as, 1, _BRIEF_SECONDS)
        held.callback(quota.give_back, dispatch.counted_as, 1)

    def start(self, held: ExitStack, work: Callable[[], T], then: Callable[[Future[T]], object]) -> None:
        """The end of `work` now gives back what is `held`. `then` follows that, on the event loop."""
        loop, future = asyncio.get_running_loop(), self._threads.submit(work)
        give_back = held.pop_all().close
        # The future keeps its callbacks, and `then` may keep the future. That cycle would keep the body.
        once = [then]

        def end(done: Future[T]) -> None:
            give_back()
            once.pop()(done)

        def on_done(done: Future[T]) -> None:
            with suppress(RuntimeError):  # The loop has closed.
                loop.call_soon_threadsafe(end, done)

        future.add_done_callback(on_done)

    def close(self) -> None:
        self._threads.shutdown(wait=False)


async def _take(quota: Quota, who: object, amount: int, seconds: float) -> None:
    if quota.try_take(who, amount):
        return
    try:
        async with asyncio.timeout(seconds):
            await quota.take(who, amount)
    except TimeoutError:
        raise TOO_MANY_REQUESTS(
            f"Other requests left no room for this one in {seconds:g} s. Send fewer at once, and try again."
        ) from None


async def _read(request: web.BaseRequest, body: bytearray, most: int) -> None:
    """Until the body ends, or has more than `most` bytes."""
    body += request.content.read_nowait()
    if request.content.at_eof():  # Most bodies arrive with their head, and need no timer.
        return
    try:
        async with asyncio.timeout(limits.PATIENCE_SECONDS):
            while len(body) <= most and (chunk := await request.content.readany()):
                body += chunk
    except TimeoutError:
        raise SLOW_SENDER(f"The body took over {limits.PATIENCE_SECONDS:g} s. Send it all at once.") from None
