"""The blocking client. `bridge.sdk` is this same file."""

from __future__ import annotations

from collections.abc import Callable, Coroutine, Generator, Iterator, Sequence
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any, cast

from . import protocol
from .cancellation import Cancellation
from .errors import BridgeError
from .protocol import Json

if TYPE_CHECKING:
    from pathlib import Path

    from . import types


class Client:
    """Safe to share between threads. Every failure is a `BridgeError`.

    Requests take bytes wherever the wire has base64url. Replies are the wire's JSON, ready for a server.
    """

    def __init__(
        self, socket_path: str | Path | None = None, *, timeout: float = protocol.LONGEST_CEREMONY
    ) -> None:
        """`timeout` is the longest silence, in seconds, to accept from the daemon."""
        from pathlib import Path  # Slow to load, and importing this package should not be.

        self.socket_path = Path(socket_path or protocol.default_socket())
        self.timeout = timeout

    def devices(self) -> list[types.Device]:
        """The keys that are present."""
        return list(self.request("GET", "/devices")["devices"])

    def create(
        self,
        origin: str,
        public_key: types.CreationOptions | Json,
        *,
        device: str | None = None,
        top_origin: str | None = None,
        on_pin: Callable[[types.PinEvent], str | None] | None = None,
        on_qr: Callable[[types.QrEvent], object] | None = None,
        on_event: Callable[[types.CeremonyEvent], object] | None = None,
        cancellation: Cancellation | None = None,
    ) -> types.CreateReply:
        """Register: `navigator.credentials.create()`. `converse` explains the callbacks."""
        reply = self.converse(
            "/credentials/create",
            protocol.ceremony(origin, public_key, device, top_origin),
            on_pin=on_pin,
            on_qr=on_qr,
            on_event=on_event,
            cancellation=cancellation,
        )
        return cast("types.CreateReply", cast(object, reply))

    def get(
        self,
        origin: str,
        public_key: types.RequestOptions | Json,
        *,
        device: str | None = None,
        top_origin: str | None = None,
        known_credentials: Sequence[types.KnownCredential] = (),
        on_pin: Callable[[types.PinEvent], str | None] | None = None,
        on_account: Callable[[types.AccountEvent], int | None] | None = None,
        on_qr: Callable[[types.QrEvent], object] | None = None,
        on_event: Callable[[types.CeremonyEvent], object] | None = None,
        cancellation: Cancellation | None = None,
    ) -> types.GetReply:
        """Sign in: `navigator.credentials.get()`. `converse` explains the callbacks.

        `known_credentials` holds `{id, publicKey, signCount}` for credentials that were made elsewhere.
        """
        body = protocol.ceremony(origin, public_key, device, top_origin)
        reply = self.converse(
            "/credentials/get",
            body | {"knownCredentials": list(known_credentials)},
            on_pin=on_pin,
            on_account=on_account,
            on_qr=on_qr,
            on_event=on_event,
            cancellation=cancellation,
        )
        return cast("types.GetReply", cast(object, reply))

    def events(self, *, cancellation: Cancellation | None = None) -> Iterator[types.DeviceEvent]:
        """The keys present, then keys coming and going and touches wanted, for as long as you read."""
        while True:
            events: Generator[Any] = self._stream(
                "GET", "/events", None, protocol.LONGEST_WATCH, cancellation
            )
            with closing(events):
                yield from (event for event in events if event["event"] != "result")

    def request(self, method: str, path: str, body: Json | None = None, *, query: Json | None = None) -> Json:
        """Call any route under /api/v1. Members of `query` that are None are left out."""
        return self._request(method, protocol.target(path, query), protocol.to_wire(body))

    def follow(self, path: str, on_event: Callable[[Json], object], *, query: Json | None = None) -> Json:
        """GET a route, passing on the events that come before its result."""
        with closing(self._stream("GET", protocol.target(path, query), None, self.timeout)) as events:
            return _result(events, on_event)

    def converse(
        self,
        path: str,
        body: Json,
        *,
        on_pin: Callable[[types.PinEvent], str | None] | None = None,
        on_account: Callable[[types.AccountEvent], int | None] | None = None,
        on_qr: Callable[[types.QrEvent], object] | None = None,
        on_event: Callable[[types.CeremonyEvent], object] | None = None,
        cancellation: Cancellation | None = None,
    ) -> Json:
        """POST to a route that works with a key, answer its prompts, and return its result.

        `on_pin` and `on_account` return the answer, or None to decline; without them the daemon asks the
        person. `on_qr` shows a code for a phone, and returns. An exception in any callback cancels the work.
        """
        callbacks: Json = {"pin": on_pin, "account": on_account, "qr": on_qr}
        prompts = {kind: callback for kind, callback in callbacks.items() if callback}

        def handle(event: Any) -> None:
            if prompt := prompts.get(event["event"]):
                given = prompt(event)
                if isinstance(given, Coroutine):
                    given.close()
                    raise TypeError(f"on_{event['event']} is async, which needs fido_bridge.AsyncClient.")
                if event["event"] != "qr" and not (cancellation and cancellation.cancelled):
                    self._answer(event, given)
            elif on_event:
                on_event(event)

        body = protocol.offering(body, prompts)
        with closing(self._stream("POST", protocol.target(path), body, self.timeout, cancellation)) as events:
            return _result(events, handle)

    def _answer(self, prompt: Json, given: object) -> None:
        try:
            self.request("POST", *protocol.answer(prompt, given))
        except BridgeError as error:
            if error.reason_code != "unknown_prompt":  # The ceremony is over, and its stream says why.
                raise

    def _request(self, method: str, target: str, body: Json | None) -> Json:
        request = protocol.encode_request(method, target, body, protocol.JSON)
        *_, reply = self._exchange(request, self.timeout, Cancellation())
        return reply

    def _stream(
        self,
        method: str,
        target: str,
        body: Json | None,
        timeout: float,
        cancellation: Cancellation | None = None,
    ) -> Generator[Json]:
        """Events up to and including the result."""
        request = protocol.encode_request(method, target, body, protocol.NDJSON)
        return self._exchange(request, timeout, cancellation or Cancellation())

    def _exchange(self, request: bytes, timeout: float, cancellation: Cancellation) -> Generator[Json]:
        import socket  # As with pathlib, an app that starts should not wait for it.
        import struct

        def hang_up() -> None:
            with suppress(OSError):  # The call has just ended by itself.
                connection.shutdown(socket.SHUT_RDWR)

        parser = protocol.ReplyParser()
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                # Under `settimeout`, connecting would fail at once while other callers fill the backlog.
                patience = struct.pack("ll", int(protocol.connect_timeout(timeout)) + 1, 0)
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, patience)
                connection.connect(str(self.socket_path))
                connection.settimeout(timeout)
                with cancellation.on_cancel(hang_up):
                    # The daemon may refuse before it has read the body: its reply says why.
                    with suppress(BrokenPipeError, ConnectionResetError):
                        connection.sendall(request)
                    while not parser.done:
                        for message in parser.feed(connection.recv(protocol.READ_SIZE)):
                            if cancellation.cancelled:  # What had already arrived must open no dialog.
                                raise protocol.cancelled()
                            yield message
        except OSError as error:
            if cancellation.cancelled:
                raise protocol.cancelled() from None
            raise protocol.unreachable(self.socket_path, error) from None


def _result(events: Iterator[Json], on_event: Callable[[Json], object]) -> Json:
    while (event := next(events))["event"] != "result":
        on_event(event)
    del event["event"]
    return event
