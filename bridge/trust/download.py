"""The only code in bridge.trust that uses the network. Only `trust update` reaches it."""

from __future__ import annotations

import http.client
import queue
import re
import threading
import urllib.error
import urllib.request
from http import HTTPStatus
from typing import IO, Any

from bridge.trust.reasons import DOWNLOAD_FAILED, DOWNLOAD_RATE_LIMITED
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline

SCHEMES = ("https://", "http://")  # Plain HTTP will do: BLOBs and revocation lists are signed.
MAX_BYTES = 48 << 20
_CHUNK_BYTES = 1 << 16
_KEPT = "The metadata in use is unchanged."


def download(url: str, deadline: Deadline) -> bytes:
    """On a thread, because name resolution and a server that drips its headers obey no socket timeout."""
    outcome: queue.SimpleQueue[bytes | BridgeError] = queue.SimpleQueue()
    shown = without_secrets(url)
    late = DOWNLOAD_FAILED(f"{shown} did not answer in time. {_KEPT} Try again later.")

    def work() -> None:
        try:
            outcome.put(_get(url, deadline))
        except (OSError, ValueError, http.client.HTTPException) as error:
            outcome.put(_explain(shown, error) if deadline.remaining else late)

    threading.Thread(target=work, name="trust-download", daemon=True).start()
    try:
        with deadline.on_cancel(lambda: outcome.put(late)):
            result = outcome.get(timeout=deadline.remaining)
    except queue.Empty:
        result = late
    if isinstance(result, BridgeError):
        raise result
    return result


def without_secrets(url: str) -> str:
    """A mirror's address may carry a password or a token, which must reach no message or file."""
    return re.sub(r"(?<=//)[^/]*@|[?#].*", "", url)


def _get(url: str, deadline: Deadline) -> bytes:
    if not url.lower().startswith(SCHEMES):
        raise ValueError("it is not an http or https URL")
    request = urllib.request.Request(url, headers={"User-Agent": "fido-bridge"})
    body = bytearray()
    with _opener().open(request, timeout=deadline.remaining) as response:
        while chunk := response.read1(_CHUNK_BYTES):
            body += chunk
            if len(body) > MAX_BYTES:
                raise ValueError(f"it is larger than {MAX_BYTES:,} bytes")
            if not deadline.remaining:
                raise TimeoutError
        if response.length:
            raise ValueError("the connection closed before the end")
    return bytes(body)


class _Redirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(
        self, req: urllib.request.Request, fp: IO[bytes], *args: Any, **kwargs: Any
    ) -> urllib.request.Request | None:
        fp.close()  # Or urllib would read all of the redirect's body into memory.
        return super().redirect_request(req, fp, *args, **kwargs)


def _opener() -> urllib.request.OpenerDirector:
    """urllib's own would follow a redirect to FTP."""
    opener = urllib.request.OpenerDirector()
    for handler in (
        urllib.request.ProxyHandler(),
        urllib.request.HTTPHandler(),
        urllib.request.HTTPSHandler(),
        _Redirects(),
        urllib.request.HTTPDefaultErrorHandler(),
        urllib.request.HTTPErrorProcessor(),
        urllib.request.UnknownHandler(),
    ):
        opener.add_handler(handler)
    return opener


def _explain(url: str, error: Exception) -> BridgeError:
    if isinstance(error, urllib.error.HTTPError):
        error.close()
        if error.code == HTTPStatus.TOO_MANY_REQUESTS:
            seconds = error.headers.get("Retry-After", "")
            when = f"in {seconds} seconds" if seconds.isdecimal() else "later"
            return DOWNLOAD_RATE_LIMITED(f"{url} limits downloads (HTTP 429). {_KEPT} Try again {when}.")
        cause = f"HTTP {error.code}"
    else:
        cause = str(error.reason if isinstance(error, urllib.error.URLError) else error)
    return DOWNLOAD_FAILED(f"{url}: {cause}. {_KEPT} Check the address, or fetch the file another way.")
