"""Related origins (WebAuthn 5.11): an RP ID lists, at a well-known URL, the other origins that may use it."""

from __future__ import annotations

import socket
import ssl
import threading
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import closing, suppress
from http import HTTPStatus
from http.client import HTTPException, HTTPSConnection
from urllib.parse import urljoin, urlsplit

import msgspec

from bridge.client.reasons import RELATED_ORIGINS_UNAVAILABLE, UNRELATED_ORIGIN
from bridge.verify.origins import Origin, is_ip_address, parse_origin, validate_rp_id
from bridge.verify.public_suffixes import registrable_domain
from bridge.verify.rejection import Rejected
from bridge.wire.plaintext import printable
from transports.deadline import Deadline
from transports.errors import TimedOut

MAX_LABELS = 5
MAX_BYTES = 256 * 1024
MAX_REDIRECTS = 5
MAX_SECONDS = 10.0
_REDIRECTS = (301, 302, 303, 307, 308)


class _Document(msgspec.Struct):
    origins: list[str]


def confirm(origin: Origin, rp_id: str, ca_file: str | None, deadline: Deadline) -> None:
    url = f"https://{rp_id}/.well-known/webauthn"
    try:
        with deadline.within(MAX_SECONDS) as limit:
            body = _Download(ssl.create_default_context(cafile=ca_file), limit).run(url)
        listed = msgspec.json.decode(body.decode("utf-8-sig"), type=_Document).origins
    except (OSError, HTTPException, ValueError, Rejected, TimedOut, msgspec.MsgspecError) as error:
        deadline.check()
        problem = "no answer in time" if isinstance(error, TimedOut) else printable(str(error))
        raise RELATED_ORIGINS_UNAVAILABLE(
            f"{origin} may use the RP ID {rp_id} only if {url} lists it, and that could not be read: "
            f"{problem}. Check the RP ID and its server."
        ) from None
    if not is_listed(origin, listed):
        raise UNRELATED_ORIGIN(
            f"{url} does not list {origin} among its first {MAX_LABELS} sites. "
            "Add it there, or correct the RP ID."
        )


def is_listed(origin: Origin, listed: Iterable[str]) -> bool:
    """The validation procedure of 5.11.1. A label is `example` in `www.example.co.uk`."""
    labels: set[str] = set()
    for entry in listed:
        try:
            candidate = parse_origin(entry)
        except Rejected:
            continue
        domain = None if is_ip_address(candidate.host) else registrable_domain(candidate.host)
        label = domain and domain.partition(".")[0]
        if not label or (len(labels) == MAX_LABELS and label not in labels):
            continue
        if candidate == origin:
            return True
        labels.add(label)
    return False


class _Download:
    """On a thread of its own, since neither a name lookup nor a dripping server heeds a socket's timeout."""

    def __init__(self, context: ssl.SSLContext, deadline: Deadline) -> None:
        self._context, self._deadline = context, deadline
        self._socket: socket.socket | None = None

    def run(self, url: str) -> bytes:
        outcome: Future[bytes] = Future()
        finished = threading.Event()

        def work() -> None:
            try:
                outcome.set_result(self._follow(url))
            except Exception as error:  # noqa: BLE001 - Raised again on the caller's thread.
                outcome.set_exception(error)
            finished.set()

        threading.Thread(target=work, name="related-origins", daemon=True).start()
        with self._deadline.on_cancel(finished.set):
            finished.wait(self._deadline.remaining)
        if outcome.done():
            return outcome.result()
        if self._socket:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
        raise TimedOut

    def _follow(self, url: str) -> bytes:
        for _ in range(MAX_REDIRECTS + 1):
            self._deadline.check()
            target, parts = parse_origin(url), urlsplit(url)
            if target.scheme != "https":
                raise ValueError("it redirects away from https")
            host = validate_rp_id(target.host)
            timeout = self._deadline.remaining
            with closing(
                HTTPSConnection(host, target.port, timeout=timeout, context=self._context)
            ) as server:
                server.connect()
                self._socket = server.sock
                self._deadline.check()
                path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
                server.request("GET", path, headers={"Accept": "application/json"})
                with server.getresponse() as response:
                    if response.status in _REDIRECTS:
                        url = urljoin(url, response.getheader("Location", ""))
                        continue
                    if response.status != HTTPStatus.OK:
                        raise ValueError(f"the status is {response.status}")
                    if response.headers.get_content_type() != "application/json":
                        raise ValueError("its content type is not application/json")
                    # Not `read(n)`, which reads without limit after a chunk of negative size.
                    body = bytearray(MAX_BYTES + 1)
                    del body[response.readinto(body) :]
            if len(body) > MAX_BYTES:
                raise ValueError(f"it is larger than {MAX_BYTES // 1024} KiB")
            return bytes(body)
        raise ValueError(f"it redirects more than {MAX_REDIRECTS} times")
