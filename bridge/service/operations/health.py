"""What any caller may ask of the daemon itself."""

from __future__ import annotations

from functools import cache
from importlib.metadata import version
from typing import Any, Literal

from bridge.service import openapi
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.wire.codec import Message


class Health(Message, kw_only=True):
    status: Literal["ok"]
    version: str


@operation("GET", "/health", grant=None, audit=None)
def health(call: Call) -> Health:
    """Say that the daemon answers. It waits on no key and no store."""
    return Health(status="ok", version=_version())


@operation("GET", "/openapi.json", grant=None, audit=None)
def openapi_document(call: Call) -> dict[str, Any]:
    """Describe every route."""
    return openapi.document()


@cache
def _version() -> str:
    return version("fido-bridge")
