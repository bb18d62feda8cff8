"""Generates the OpenAPI document from the operations' own types."""

from __future__ import annotations

import inspect
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec

from bridge.service.catalog import PREFIX, catalog
from bridge.service.operation import Operation
from bridge.service.stream_events import UNIONS
from bridge.wire.codec import Message

Schema = dict[str, Any]

_REFERENCE = "#/components/schemas/{name}"


class Error(Message, kw_only=True):
    """Some reasons add members, such as `member`, `grant` or `retries`."""

    name: str
    reason_code: str
    message: str


class ErrorReply(Message, kw_only=True):
    error: Error


class StreamEvent(Message, kw_only=True):
    """One line of a stream. The last is `result`, with the reply's members, or `error`.

    Before it, a ceremony sends those of CeremonyEvent, and `GET /events` those of DeviceEvent.
    """

    event: str


@cache
def document() -> Schema:
    kinds: list[Any] = [ErrorReply, StreamEvent, *UNIONS.values()]
    kinds += [kind for op in catalog() for kind in (op.request_type, op.reply_type) if kind is not None]
    schemas, components = msgspec.json.schema_components(kinds, schema_hook=_binary, ref_template=_REFERENCE)
    schema_of = dict(zip(kinds, schemas, strict=True))
    components |= {name: schema_of[union] for name, union in UNIONS.items()}
    routes: dict[str, Schema] = {}
    for operation in catalog():
        described = _describe(operation, schema_of)
        if operation.request_type:
            name = schema_of[operation.request_type]["$ref"].rpartition("/")[2]
            described |= _inputs(operation, components[name], schema_of[operation.request_type])
        routes.setdefault(PREFIX + operation.path, {})[operation.method.lower()] = described
    return {
        "openapi": "3.1.0",
        "info": {"title": "fido-bridge", "version": version("fido-bridge")},
        "paths": dict(sorted(routes.items())),
        "components": {
            "responses": {
                "Error": _response("Refused or failed.", schema_of[ErrorReply], schema_of[StreamEvent])
            },
            "schemas": dict(sorted(components.items())),
        },
    }


def _describe(operation: Operation, schema_of: dict[Any, Schema]) -> Schema:
    summary, _, description = (inspect.getdoc(operation.function) or "").partition("\n\n")
    reply = None if operation.streams else schema_of[operation.reply_type]
    return {
        "operationId": operation.function.__name__,
        "summary": summary,
        **({"description": description} if description else {}),
        "x-grant": operation.grant and operation.grant.value,
        **({"x-also-grant": operation.also.value} if operation.also else {}),
        "responses": {
            "200": _response("Done.", reply, schema_of[StreamEvent]),
            "default": {"$ref": "#/components/responses/Error"},
        },
    }


def _response(description: str, reply: Schema | None, event: Schema) -> Schema:
    content = {"application/json": reply, "application/x-ndjson": event}
    return {"description": description, "content": {kind: {"schema": s} for kind, s in content.items() if s}}


def _inputs(operation: Operation, request: Schema, reference: Schema) -> Schema:
    """Sorts the request's members into the path, the query and the body."""
    members, required = request["properties"], request["required"]
    in_path = list(operation.pattern.groupindex)
    in_query = operation.query if operation.method == "POST" else [m for m in members if m not in in_path]
    parameters = [
        {"name": name, "in": place, "required": place == "path" or name in required, "schema": members[name]}
        for place, names in (("path", in_path), ("query", in_query))
        for name in names
    ]
    inputs: Schema = {"parameters": parameters} if parameters else {}
    if operation.method == "POST":
        rest = {
            "type": "object",
            "properties": {name: schema for name, schema in members.items() if name not in in_path},
            "required": [name for name in required if name not in in_path],
        }
        content = {"application/json": {"schema": rest if in_path else reference}}
        inputs["requestBody"] = {"required": bool(rest["required"]), "content": content}
    return inputs


def _binary(_: type) -> Schema:
    return {"type": "string", "contentEncoding": "base64url", "pattern": "^[A-Za-z0-9_-]*$"}
