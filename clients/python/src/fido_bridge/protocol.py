"""What goes over the daemon's socket. It does no I/O, so that blocking and async clients share it."""

from __future__ import annotations

import binascii
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .errors import BridgeError

Json = dict[str, Any]

JSON, NDJSON = "application/json", "application/x-ndjson"
LONGEST_CEREMONY = 15 * 60
LONGEST_WATCH = 25 * 60 * 60
LONGEST_CONNECT = 10  # While other callers fill the daemon's backlog.
READ_SIZE = 1 << 16
SYSTEM_SOCKET = "/run/fido-bridge/bridge.sock"

_BYTES = (bytes, bytearray, memoryview)
_TO_URL, _FROM_URL = bytes.maketrans(b"+/", b"-_"), bytes.maketrans(b"-_", b"+/")


class BadReply(ConnectionError):
    """What came back is not a whole reply of the daemon's."""


def default_socket() -> str:
    """The named socket, else this user's if it is there, else the system's."""
    if named := os.environ.get("FIDO_BRIDGE_SOCKET"):
        return named
    runtime = os.environ.get("XDG_RUNTIME_DIR", "")
    if not runtime.startswith("/"):  # The XDG specification has relative paths ignored.
        return SYSTEM_SOCKET
    own = f"{runtime}/fido-bridge/bridge.sock"
    return own if os.access(own, os.F_OK) or not os.access(SYSTEM_SOCKET, os.F_OK) else SYSTEM_SOCKET


def connect_timeout(timeout: float | None) -> float:
    """None waits for ever on a silent daemon, as it does on a socket, but not on one that accepts nobody."""
    return LONGEST_CONNECT if timeout is None else min(timeout, LONGEST_CONNECT)


def from_base64url(text: str) -> bytes:
    """The bytes of a reply's member, such as a credential's ID or a prf result."""
    padded = text.encode().translate(_FROM_URL) + b"=" * (-len(text) % 4)
    return binascii.a2b_base64(padded, strict_mode=True)


def to_wire(value: Any) -> Any:
    """`value` with base64url in place of all bytes, a mapping's keys included."""
    if isinstance(value, _BYTES):
        return binascii.b2a_base64(value).translate(_TO_URL).rstrip(b"=\n").decode()
    if isinstance(value, Mapping):
        return {to_wire(name): to_wire(member) for name, member in value.items()}
    if isinstance(value, list | tuple):
        return [to_wire(item) for item in value]
    return value


def target(path: str, query: Json | None = None) -> str:
    from urllib.parse import quote, urlencode  # Slow to load, and importing this package should not be.

    given = {
        name: json.dumps(value) if isinstance(value, bool) else to_wire(value)
        for name, value in (query or {}).items()
        if value is not None
    }
    path = quote(path, safe="%/?&=:@+,;!$'()*")
    return f"{path}?{urlencode(given)}" if given else path


def ceremony(origin: str, public_key: object, device: str | None, top_origin: str | None) -> Json:
    body = {"origin": origin, "publicKey": public_key, "device": device}
    return body if top_origin is None else body | {"topOrigin": top_origin}


def offering(body: Json, prompts: Iterable[str]) -> Json:
    """`body` for the wire, saying that the caller shows `prompts` by itself."""
    return {**to_wire(body), "prompts": list(dict.fromkeys([*body.get("prompts", ()), *prompts]))}


def answer(prompt: Json, given: object) -> tuple[str, Json]:
    """The path and body that answer a `pin` or `account` event. None declines."""
    if isinstance(given, _BYTES):  # As base64url it would be a wrong PIN, and cost an attempt.
        raise TypeError(f"on_{prompt['event']} returned bytes. A PIN is a str, and an account is an index.")
    return f"/prompts/{prompt['prompt']}", {"cancel": True} if given is None else {prompt["event"]: given}


def encode_request(method: str, target: str, body: Json | None, accept: str) -> bytes:
    """In HTTP/1.0, so that a stream comes without chunks, and the connection ends with the reply."""
    if not method.isalpha():
        raise ValueError(f"{method!r} is not an HTTP method")
    content = b"" if body is None else json.dumps(body).encode()
    headers = f"Host: localhost\r\nAccept: {accept}\r\nContent-Type: {JSON}\r\nContent-Length: {len(content)}"
    return f"{method} /api/v1{target} HTTP/1.0\r\n{headers}\r\n\r\n".encode() + content


class ReplyParser:
    """Turns one HTTP reply into its messages: a JSON body, or a stream's events up to the result."""

    def __init__(self) -> None:
        self.done = False
        self._buffer = bytearray()
        self._status = 0
        self._length: int | None = None  # A stream has none.

    def feed(self, data: bytes) -> Iterator[Json]:
        """Raises the daemon's error, if it sent one. Empty `data` means that it has hung up."""
        if not data:
            raise BadReply("it hung up before the result")
        self._buffer += data
        try:
            if self._status or self._read_head():
                yield from self._events() if self._length is None else self._body(self._length)
        except (ValueError, LookupError, TypeError):
            raise BadReply("its reply is not fido-bridge's") from None

    def _read_head(self) -> bool:
        head, found, rest = self._buffer.partition(b"\r\n\r\n")
        if found:
            status_line, *lines = head.decode("latin-1").lower().split("\r\n")
            headers = dict(line.split(":", 1) for line in lines)
            self._status, self._buffer = int(status_line.split()[1]), rest
            self._length = None if NDJSON in headers["content-type"] else int(headers["content-length"])
        return bool(found)

    def _body(self, length: int) -> Iterator[Json]:
        if len(self._buffer) >= length:
            reply = json.loads(self._buffer)
            if self._status != 200:
                raise BridgeError.from_json(reply["error"], self._status)
            self.done = True
            yield reply

    def _events(self) -> Iterator[Json]:
        *lines, self._buffer = self._buffer.split(b"\n")
        for event in map(json.loads, lines):
            if event["event"] == "error":
                raise BridgeError.from_json(event["error"], event["status"])
            self.done = event["event"] == "result"
            yield event


def unreachable(socket_path: object, error: OSError) -> BridgeError:
    cause = error.strerror or str(error) or "timed out"
    advice = "Run `fido-bridge serve`."
    if isinstance(error, PermissionError):
        advice = "This user may not open the socket. Set `socket_access` in the daemon's configuration."
    message = f"No answer from a daemon at {socket_path} ({cause}). {advice}"
    return BridgeError.from_json(
        {"name": "NetworkError", "reasonCode": "daemon_unreachable", "message": message}, 503
    )


def cancelled() -> BridgeError:
    message = "The request was cancelled. Send it again if it is wanted."
    return BridgeError.from_json({"name": "AbortError", "reasonCode": "cancelled", "message": message}, 409)
