"""The client for asyncio."""

from __future__ import annotations

import asyncio
import inspect
import socket
from collections.abc import AsyncGenerator, Awaitable, Callable, Sequence
from contextlib import aclosing, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from . import protocol, types
from .errors import BridgeError
from .protocol import Json

Event = TypeVar("Event")
Answer = TypeVar("Answer")
Callback = Callable[[Event], Awaitable[Answer] | Answer]


class AsyncClient:
    """`Client`, with coroutines. Cancelling a call's task cancels its ceremony.

    A callback may be a coroutine function. That of a prompt is cancelled when the prompt lapses, so it can
    close its dialog in a `finally`.
    """

    def __init__(
        self, socket_path: str | Path | None = None, *, timeout: float = protocol.LONGEST_CEREMONY
    ) -> None:
        self.socket_path = Path(socket_path or protocol.default_socket())
        self.timeout = timeout

    async def devices(self) -> list[types.Device]:
        return list((await self.request("GET", "/devices"))["devices"])

    async def create(
        self,
        origin: str,
        public_key: types.CreationOptions | Json,
        *,
        device: str | None = None,
        top_origin: str | None = None,
        on_pin: Callback[types.PinEvent, str | None] | None = None,
        on_qr: Callback[types.QrEvent, object] | None = None,
        on_event: Callback[types.CeremonyEvent, object] | None = None,
    ) -> types.CreateReply:
        body = protocol.ceremony(origin, public_key, device, top_origin)
        reply = await self.converse(
            "/credentials/create", body, on_pin=on_pin, on_qr=on_qr, on_event=on_event
        )
        return cast(types.CreateReply, reply)

    async def get(
        self,
        origin: str,
        public_key: types.RequestOptions | Json,
        *,
        device: str | None = None,
        top_origin: str | None = None,
        known_credentials: Sequence[types.KnownCredential] = (),
        on_pin: Callback[types.PinEvent, str | None] | None = None,
        on_account: Callback[types.AccountEvent, int | None] | None = None,
        on_qr: Callback[types.QrEvent, object] | None = None,
        on_event: Callback[types.CeremonyEvent, object] | None = None,
    ) -> types.GetReply:
        body = protocol.ceremony(origin, public_key, device, top_origin)
        body["knownCredentials"] = list(known_credentials)
        reply = await self.converse(
            "/credentials/get", body, on_pin=on_pin, on_account=on_account, on_qr=on_qr, on_event=on_event
        )
        return cast(types.GetReply, reply)

    async def events(self) -> AsyncGenerator[types.DeviceEvent]:
        request = protocol.encode_request("GET", "/events", None, protocol.NDJSON)
        while True:
            async with aclosing(self._exchange(request, protocol.LONGEST_WATCH)) as events:
                async for event in events:
                    if event["event"] != "result":
                        yield cast(types.DeviceEvent, event)

    async def request(
        self, method: str, path: str, body: Json | None = None, *, query: Json | None = None
    ) -> Json:
        target = protocol.target(path, query)
        request = protocol.encode_request(method, target, protocol.to_wire(body), protocol.JSON)
        async with aclosing(self._exchange(request, self.timeout)) as replies:
            return await anext(replies)

    async def follow(self, path: str, on_event: Callback[Json, object], *, query: Json | None = None) -> Json:
        return await self._result("GET", protocol.target(path, query), None, on_event)

    async def converse(
        self,
        path: str,
        body: Json,
        *,
        on_pin: Callback[types.PinEvent, str | None] | None = None,
        on_account: Callback[types.AccountEvent, int | None] | None = None,
        on_qr: Callback[types.QrEvent, object] | None = None,
        on_event: Callback[types.CeremonyEvent, object] | None = None,
    ) -> Json:
        callbacks: Json = {"pin": on_pin, "account": on_account, "qr": on_qr}
        prompts = {kind: callback for kind, callback in callbacks.items() if callback}
        shown: dict[str, asyncio.Task[None]] = {}

        async def handle(event: Any) -> None:
            phone_failed = (event["event"], event.get("device")) == ("skipped", "phone")
            if "code" in shown and (event["event"] == "selected" or phone_failed):
                shown["code"].cancel()
            if prompt := prompts.get(event["event"]):
                # A question replaces the one before it, and a code stays beside them.
                place = "code" if event["event"] == "qr" else "question"
                if place in shown:
                    shown[place].cancel()
                shown[place] = tasks.create_task(self._prompt(prompt, event))
                await asyncio.sleep(0)  # Let it start, so that callbacks come in the order of their events.
            elif on_event:
                await call(on_event, event)

        try:
            async with asyncio.TaskGroup() as tasks:
                body = protocol.offering(body, prompts)
                reply = await self._result("POST", protocol.target(path), body, handle)
                for task in shown.values():
                    task.cancel()
        except ExceptionGroup as failures:
            failure = failures.exceptions[0]
        else:
            return reply
        raise failure

    async def _prompt(self, callback: Callback[Json, object], event: Json) -> None:
        given = await call(callback, event)
        if event["event"] == "qr":
            return
        try:
            await self.request("POST", *protocol.answer(event, given))
        except BridgeError as error:
            if error.reason_code != "unknown_prompt":  # The ceremony is over, and its stream says why.
                raise

    async def _result(
        self, method: str, target: str, body: Json | None, on_event: Callback[Json, object]
    ) -> Json:
        request = protocol.encode_request(method, target, body, protocol.NDJSON)
        async with aclosing(self._exchange(request, self.timeout)) as events:
            while (event := await anext(events))["event"] != "result":
                await call(on_event, event)
        del event["event"]
        return event

    async def _exchange(self, request: bytes, timeout: float) -> AsyncGenerator[Json]:
        loop, parser = asyncio.get_running_loop(), protocol.ReplyParser()
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                connection.setblocking(False)
                async with asyncio.timeout(protocol.connect_timeout(timeout)):
                    await _connect(connection, self.socket_path)
                async with asyncio.timeout(timeout):
                    # The daemon may refuse before it has read the body: its reply says why.
                    with suppress(BrokenPipeError, ConnectionResetError):
                        await loop.sock_sendall(connection, request)
                while not parser.done:
                    async with asyncio.timeout(timeout):
                        data = await loop.sock_recv(connection, protocol.READ_SIZE)
                    for message in parser.feed(data):
                        yield message
        except OSError as error:
            raise protocol.unreachable(self.socket_path, error) from None


async def _connect(connection: socket.socket, path: Path) -> None:
    """Waits out a full backlog, which asyncio's `sock_connect` takes for success. No event marks its end."""
    while True:
        try:
            return connection.connect(str(path))
        except BlockingIOError:
            await asyncio.sleep(0.02)


async def call(callback: Callback[Event, Answer], event: Event) -> Answer:
    """The callback's answer, whether or not it is a coroutine function."""
    answer = callback(event)
    return cast(Answer, await answer if inspect.isawaitable(answer) else answer)
