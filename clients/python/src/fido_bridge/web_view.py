"""The host's side of page.js, for any web view. web-view.ts is the same in TypeScript.

A page can send what it likes here, so every rule is applied here, and none in page.js alone.
"""

from __future__ import annotations

import asyncio
import json
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import TypedDict

from . import protocol, types
from .async_client import AsyncClient, Callback
from .errors import BridgeError
from .protocol import Json

DEFAULT_TIMEOUT, SHORTEST_TIMEOUT, LONGEST_TIMEOUT = 120_000, 1000, 600_000

# What browsers offer. `hmacGetSecret` would give raw secrets, and `payment` sign what nobody was shown.
_EXTENSIONS = {
    "appid",
    "appidExclude",
    "credBlob",
    "credProps",
    "credentialProtectionPolicy",
    "enforceCredentialProtectionPolicy",
    "getCredBlob",
    "hmacCreateSecret",
    "largeBlob",
    "minPinLength",
    "prf",
}
# A key reports the first only once it is touched. The rest, in both sets, do not depend on what it holds.
_TOLD_BY_NAME = {
    "credential_excluded",
    "invalid_appid",
    "invalid_origin",
    "invalid_rp_id",
    "related_origins_unavailable",
    "unrelated_origin",
}
_TOLD_AT_ONCE = {
    "daemon_unreachable",
    "missing_grant",
    "over_limit",
    "prompt_declined",
    "too_many_ceremonies",
    "too_many_connections",
    "too_many_requests",
}
_REFUSED = {"error": "NotAllowedError"}


class Prompts(TypedDict, total=False):
    on_pin: Callback[types.PinEvent, str | None]
    on_account: Callback[types.AccountEvent, int | None]
    on_qr: Callback[types.QrEvent, object]
    on_event: Callback[types.CeremonyEvent, object]


@dataclass(frozen=True)
class Frame:
    """What the web view itself says of the frame that sent a message."""

    id: str  # Tells it from the view's other frames.
    origins: Sequence[str]  # Its origin, then its parent's, and so on up to the top. Empty if it is gone.


@dataclass(frozen=True)
class _Pending:
    frame: str
    id: object
    ceremony: asyncio.Task[Json]


@dataclass
class PageHost:
    """Serves the pages of one web view, one ceremony at a time. Use it on one event loop."""

    client: AsyncClient = field(default_factory=AsyncClient)
    # The origins that may use keys from a frame inside another origin's page.
    allowed_frames: Collection[str] = ()
    prompts: Prompts = field(default_factory=Prompts)
    # The work with the key is over. Its argument says why it failed, which the page is never told.
    on_end: Callable[[Exception | None], object] | None = None
    _pending: _Pending | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if isinstance(self.allowed_frames, str):  # `in` would accept any part of it.
            raise TypeError("`allowed_frames` takes a list of origins, not a single one")

    async def handle(self, message: object, frame: Frame) -> str:
        """Answers one message of page.js."""
        return json.dumps(await self._answer(_parse(message), frame))

    def cancel(self) -> None:
        """Ends the ceremony, if there is one. Call it when the view navigates, or the person gives up."""
        if self._pending:
            self._pending.ceremony.cancel()
        self._pending = None

    async def _answer(self, message: Json, frame: Frame) -> Json:
        kind, public_key, pending = message.get("type"), message.get("publicKey"), self._pending
        if kind == "abort":
            if pending and pending.frame == frame.id and message.get("id") in (None, pending.id):
                self.cancel()
            return {"error": "AbortError"}
        if kind not in ("create", "get") or not isinstance(public_key, dict):
            return {"error": "TypeError"}
        if not (scope := self._scope(frame.origins)):
            return _REFUSED
        if pending:
            return {"error": "OperationError"}

        options = _for_daemon(public_key)
        body = {**scope, "publicKey": options} | ({"conceal": True} if kind == "get" else {})
        ceremony = asyncio.create_task(self._ceremony(f"/credentials/{kind}", body))
        pending = self._pending = _Pending(frame.id, message.get("id"), ceremony)
        try:
            # Our timer starts before the daemon's, so the moment of a timeout says nothing of the keys.
            await asyncio.wait([ceremony], timeout=options["timeout"] / 1000)
            return ceremony.result() if ceremony.done() and not ceremony.cancelled() else _REFUSED
        finally:
            if self._pending is pending:
                self.cancel()

    def _scope(self, origins: Sequence[str]) -> Json | None:
        if not origins or "null" in origins:
            return None
        foreign = [origin for origin in origins if origin != origins[-1]]
        if not all(origin in self.allowed_frames for origin in foreign):
            return None
        return {"origin": origins[0], "topOrigin": origins[-1] if foreign else None}

    async def _ceremony(self, path: str, body: Json) -> Json:
        failure: Exception | None = protocol.cancelled()
        try:
            reply = await self.client.converse(path, body, **self.prompts)
            failure = None
            return {"credential": reply["credential"]}
        except Exception as error:  # noqa: BLE001 - The app hears of it, even if its own callback raised it.
            failure = error
            if isinstance(error, BridgeError) and (answer := _told_at_once(error)):
                return answer
        finally:
            if self.on_end:
                asyncio.get_running_loop().call_soon(self.on_end, failure)
        await asyncio.sleep(LONGEST_TIMEOUT / 1000)  # The page's own timeout comes first.
        return _REFUSED


def _told_at_once(error: BridgeError) -> Json | None:
    if error.status == 400 or error.reason_code in _TOLD_BY_NAME:
        return {"error": error.name}
    return _REFUSED if error.reason_code in _TOLD_AT_ONCE or error.details.get("touched") else None


def _for_daemon(options: Json) -> Json:
    timeout, extensions = options.get("timeout"), options.get("extensions")
    if not (isinstance(timeout, int | float) and timeout >= SHORTEST_TIMEOUT):
        timeout = DEFAULT_TIMEOUT
    offered = extensions.items() if isinstance(extensions, dict) else ()
    return options | {
        "timeout": min(timeout, LONGEST_TIMEOUT),
        "extensions": {name: value for name, value in offered if name in _EXTENSIONS},
    }


def _parse(message: object) -> Json:
    try:
        parsed = json.loads(message) if isinstance(message, str) else None
    except (ValueError, RecursionError):
        return {}
    return parsed if isinstance(parsed, dict) else {}
