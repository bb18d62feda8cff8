"""A small client for the daemon's socket. It is public, as docs/api.md describes.

client = Client()
reply = client.get("https://example.com", options, on_pin=lambda event: getpass())
"""

from __future__ import annotations

import json
import socket
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPException, HTTPResponse
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from bridge.files import paths
from bridge.wire.errors import DAEMON_UNREACHABLE, BridgeError

__all__ = ["BridgeError", "Client", "Json"]

Json = dict[str, Any]

_LONGEST_CEREMONY = 15 * 60
_LONGEST_WATCH = 25 * 60 * 60


class Client:
    """Safe to share between threads. Every failure is a `BridgeError`."""

    def __init__(self, socket_path: str | Path | None = None, *, timeout: float = _LONGEST_CEREMONY) -> None:
        """`timeout` is the longest silence, in seconds, to accept from the daemon."""
        self.socket_path = Path(socket_path or paths.socket_to_call())
        self.timeout = timeout

    def devices(self) -> list[Json]:
        """The keys that are present."""
        return list(self.request("GET", "/devices")["devices"])

    def create(
        self,
        origin: str,
        public_key: Json,
        *,
        device: str | None = None,
        on_pin: Callable[[Json], str | None] | None = None,
        on_event: Callable[[Json], object] | None = None,
    ) -> Json:
        """Register: `navigator.credentials.create()`. Returns `{credential, verification, device}`."""
        body = {"origin": origin, "publicKey": public_key, "device": device}
        return self.converse("/credentials/create", body, on_pin=on_pin, on_event=on_event)

    def get(
        self,
        origin: str,
        public_key: Json,
        *,
        device: str | None = None,
        known_credentials: Sequence[Json] = (),
        on_pin: Callable[[Json], str | None] | None = None,
        on_account: Callable[[Json], int | None] | None = None,
        on_event: Callable[[Json], object] | None = None,
    ) -> Json:
        """Sign in: `navigator.credentials.get()`. Returns `{credential, verification, device}`.

        `known_credentials` holds `{id, publicKey, signCount}` for credentials that were made elsewhere.
        """
        known = list(known_credentials)
        body = {"origin": origin, "publicKey": public_key, "device": device, "knownCredentials": known}
        return self.converse(
            "/credentials/get", body, on_pin=on_pin, on_account=on_account, on_event=on_event
        )

    def events(self) -> Iterator[Json]:
        """The keys present, then keys coming and going and touches wanted, for as long as you read."""
        while True:
            with closing(self._stream("GET", "/events", None, _LONGEST_WATCH)) as events:
                yield from (event for event in events if event["event"] != "result")

    def request(self, method: str, path: str, body: Json | None = None, *, query: Json | None = None) -> Json:
        """Call any route under /api/v1. Members of `query` that are None are left out."""
        return self._request(method, _target(path, query), body)

    def follow(self, path: str, on_event: Callable[[Json], object], *, query: Json | None = None) -> Json:
        """GET a route, passing on the events that come before its result."""
        with closing(self._stream("GET", _target(path, query), None, self.timeout)) as events:
            return _result(events, on_event)

    def converse(
        self,
        path: str,
        body: Json,
        *,
        on_pin: Callable[[Json], str | None] | None = None,
        on_account: Callable[[Json], int | None] | None = None,
        on_event: Callable[[Json], object] | None = None,
    ) -> Json:
        """POST to a route that works with a key, answer its prompts, and return its result.

        A prompt's callback returns the answer, or None to decline; without one the daemon asks the person.
        An exception in any callback cancels the work.
        """
        askers = {kind: asker for kind, asker in (("pin", on_pin), ("account", on_account)) if asker}
        body = {**body, "prompts": [*body.get("prompts", ()), *askers]}

        def handle(event: Json) -> None:
            if (kind := event["event"]) in askers:
                self._answer(event["prompt"], kind, askers[kind](event))
            elif on_event:
                on_event(event)

        with closing(self._stream("POST", path, body, self.timeout)) as events:
            return _result(events, handle)

    def _answer(self, prompt: str, kind: str, answer: str | int | None) -> None:
        try:
            self.request("POST", f"/prompts/{prompt}", {"cancel": True} if answer is None else {kind: answer})
        except BridgeError as error:
            if error.reason_code != "unknown_prompt":  # The ceremony is over, and its stream says why.
                raise

    def _request(self, method: str, target: str, body: Json | None) -> Json:
        with self._send(method, target, body, "application/json", self.timeout) as response:
            reply: Json = json.loads(response.read())
        if response.status != 200:
            raise BridgeError.from_json(reply["error"], response.status)
        return reply

    def _stream(self, method: str, target: str, body: Json | None, timeout: float) -> Generator[Json]:
        """Events up to and including the result."""
        with self._send(method, target, body, "application/x-ndjson", timeout) as response:
            for line in response:
                event = json.loads(line)
                if event.get("event", "error") == "error":
                    raise BridgeError.from_json(event["error"], event.get("status", response.status))
                yield event
                if event["event"] == "result":
                    return
            raise ConnectionResetError("it hung up before the result")

    @contextmanager
    def _send(
        self, method: str, target: str, body: Json | None, accept: str, timeout: float
    ) -> Iterator[HTTPResponse]:
        content = None if body is None else json.dumps(body).encode()
        headers = {"Accept": accept, "Content-Type": "application/json"}
        try:
            with closing(HTTPConnection("localhost")) as connection:
                connection.sock = socket.socket(socket.AF_UNIX)
                connection.sock.settimeout(timeout)
                connection.sock.connect(str(self.socket_path))
                try:
                    connection.request(method, f"/api/v1{target}", content, headers)
                except BrokenPipeError:  # The daemon refused before it read the body: its reply says why.
                    response = HTTPResponse(connection.sock)
                    response.begin()
                else:
                    response = connection.getresponse()
                with response:
                    yield response
        except (OSError, HTTPException, json.JSONDecodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise DAEMON_UNREACHABLE(
                f"No answer from a daemon at {self.socket_path} ({cause}). Run `fido-bridge serve`."
            ) from None


def _result(events: Iterator[Json], on_event: Callable[[Json], object]) -> Json:
    while (event := next(events))["event"] != "result":
        on_event(event)
    del event["event"]
    return event


def _target(path: str, query: Json | None) -> str:
    given = {
        name: json.dumps(value) if isinstance(value, bool) else value
        for name, value in (query or {}).items()
        if value is not None
    }
    return f"{path}?{urlencode(given)}" if given else path
