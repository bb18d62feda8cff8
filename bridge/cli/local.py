"""The daemon's API without the daemon."""

from __future__ import annotations

import json
import queue
import threading
from collections.abc import Generator

from bridge.sdk import Cancellation, Client, Json
from bridge.service.catalog import PREFIX
from bridge.service.context import Bridge
from bridge.service.dispatch import Dispatch
from bridge.wire import codec
from bridge.wire.errors import BridgeError

_WIND_DOWN_SECONDS = 2


class LocalClient(Client):
    """Does the work in this process, for a user who needs no grant to use their own access."""

    def __init__(self, bridge: Bridge) -> None:
        super().__init__()
        self.bridge = bridge

    def _request(self, method: str, target: str, body: Json | None) -> Json:
        reply: Json = codec.to_json(self._dispatch(method, target).perform(_encode(body)))
        return reply

    def _stream(
        self,
        method: str,
        target: str,
        body: Json | None,
        timeout: float,
        cancellation: Cancellation | None = None,
    ) -> Generator[Json]:
        dispatch = self._dispatch(method, target)
        events: queue.SimpleQueue[Json] = queue.SimpleQueue()
        request = _encode(body)
        worker = threading.Thread(
            target=lambda: events.put(dispatch.stream(request, events.put)), daemon=True
        )
        worker.start()
        try:
            with (cancellation or Cancellation()).on_cancel(dispatch.deadline.cancel):
                while True:
                    event = codec.to_json(events.get(timeout=timeout))
                    if event["event"] == "error":
                        raise BridgeError.from_json(event["error"], event["status"])
                    yield event
                    if event["event"] == "result":
                        return
        finally:
            dispatch.deadline.cancel()
            worker.join(_WIND_DOWN_SECONDS)

    def _dispatch(self, method: str, target: str) -> Dispatch:
        return Dispatch(self.bridge, None, method, PREFIX + target)


def _encode(body: Json | None) -> bytes:
    return b"" if body is None else json.dumps(body).encode()
