"""Finds the operation for a method and a path."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Iterator
from functools import cache
from urllib.parse import unquote

from bridge.service import operations
from bridge.service.operation import DECLARED, Operation
from bridge.service.reasons import UNKNOWN_ROUTE, WRONG_METHOD

PREFIX = "/api/v1"

# Importing every operation is slow, so a path is first looked for in the module of its longest prefix here.
# This only saves time: the operations alone declare the routes, and one that is missing here is still found.
LOOK_FIRST = {
    "/audit": "audit",
    "/auth/": "relying_party",
    "/credentials/": "ceremonies",
    "/devices": "devices",
    "/enrollments/status": "enrollments.status",
    "/fido2/credentials": "credentials",
    "/fido2/evaluate": "evaluate",
    "/fido2/registry/": "credentials",
    "/fido2/replay": "replay",
    "/prompts/": "prompts",
    "/raw/": "ceremonies",
    "/register/": "relying_party",
    "/trust/": "trust",
    "/webauthn/attest": "attestations.generate",
    "/webauthn/attest/replay": "attest_replay",
}


@cache
def catalog() -> tuple[Operation, ...]:
    """Every operation, with fixed paths ahead of those that have parameters."""
    import pkgutil  # Most commands never get here.

    for module in pkgutil.walk_packages(operations.__path__, f"{operations.__name__}."):
        importlib.import_module(module.name)
    return _in_order(DECLARED)


def find(method: str, path: str) -> tuple[Operation, dict[str, str]]:
    """The operation and its path parameters. `path` is still percent-encoded, and begins with the prefix."""
    allowed = set()
    for candidate in _candidates(path.removeprefix(PREFIX)) if path.startswith(PREFIX) else ():
        if match := candidate.pattern.fullmatch(path, len(PREFIX)):
            if candidate.method == method:
                return candidate, {name: unquote(value) for name, value in match.groupdict().items()}
            allowed.add(candidate.method)
    if allowed:
        allow = sorted(allowed)
        raise WRONG_METHOD(f"{path} does not take {method}. Use {' or '.join(allow)}.", allow=allow)
    raise UNKNOWN_ROUTE(f"There is no route {path}. {PREFIX}/openapi.json lists the routes.")


def _candidates(route: str) -> Iterator[Operation]:
    if prefix := max(filter(route.startswith, LOOK_FIRST), key=len, default=None):
        yield from _declared_in(LOOK_FIRST[prefix])
    yield from catalog()


@cache
def _declared_in(name: str) -> tuple[Operation, ...]:
    module = importlib.import_module(f"{operations.__name__}.{name}")
    return _in_order(each for each in DECLARED if each.function.__module__ == module.__name__)


def _in_order(found: Iterable[Operation]) -> tuple[Operation, ...]:
    return tuple(sorted(found, key=lambda each: (each.path.count("{"), each.path, each.method)))
