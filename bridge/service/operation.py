"""What turns a function into a route, a command's back end and an entry in the OpenAPI document."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeVar, get_type_hints

from bridge.service.access.policy import Grant
from bridge.service.limits import MAX_BODY_BYTES

Function = TypeVar("Function", bound=Callable[..., Any])

DECLARED: list[Operation] = []


@dataclass(frozen=True)
class Operation:
    function: Callable[..., Any]
    method: str
    path: str
    grant: Grant | None
    also: Grant | None
    audit: str | None
    seconds: float
    query: tuple[str, ...]
    max_body: int
    streams: bool

    @cached_property
    def grants(self) -> tuple[Grant, ...]:
        return tuple(filter(None, (self.grant, self.also)))

    @cached_property
    def request_type(self) -> type | None:
        return get_type_hints(self.function).get("request")

    @cached_property
    def reply_type(self) -> Any:
        return get_type_hints(self.function)["return"]

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        return re.compile(re.sub(r"\\{(\w+)\\}", r"(?P<\1>[^/]+)", re.escape(self.path)))


def operation(
    method: Literal["GET", "POST", "DELETE"],
    path: str,
    *,
    grant: Grant | None,
    also: Grant | None = None,
    audit: str | None,
    seconds: float = 60,
    query: tuple[str, ...] = (),
    max_body: int = MAX_BODY_BYTES,
    streams: bool = False,
) -> Callable[[Function], Function]:
    """Declare `def function(call: Call, request: SomeMessage) -> OtherMessage`; `request` is optional.

    The request's members come from the JSON body of a POST, from the query of a GET or DELETE, and from
    the `{camelCase}` parts of `path`, which lies under /api/v1. The docstring goes into the OpenAPI document.

    grant: checked before the body is read. For what depends on the request, ask `bridge.service.access`.
    also: a second grant that every call needs, such as `Grant.ENROLLMENT` on enrollment's routes.
    audit: the event name of the audit record that each call leaves; None only for harmless reads.
    seconds: the length of `call.deadline`.
    query: the members that a POST takes from the query.
    max_body: raising it also lifts the limit on the length of lists.
    streams: the reply is a stream of events, whatever the caller's Accept header says.
    """

    def declare(function: Function) -> Function:
        DECLARED.append(
            Operation(function, method, path, grant, also, audit, seconds, query, max_body, streams)
        )
        return function

    return declare
