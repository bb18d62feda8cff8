"""Finds the operation for a method and a path."""

from __future__ import annotations

import importlib
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from bridge.service import operations
from bridge.service.operation import DECLARED, Operation
from bridge.service.reasons import UNKNOWN_ROUTE, WRONG_METHOD

PREFIX = "/api/v1"
_LONGEST_MODULE_PATH = 64


@cache
def catalog() -> tuple[Operation, ...]:
    """Every operation, with fixed paths ahead of those that have parameters."""
    for module in _modules().values():
        importlib.import_module(module)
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
    """Importing every operation is slow, so the module that is named after the route is tried first."""
    if module := _module_named_after(route):
        yield from _declared_in(module)
    yield from catalog()


def _module_named_after(route: str) -> str | None:
    """The longest name that the route begins with: `fido2.credentials` for /fido2/credentials/ID."""
    modules, route = _modules(), route[:_LONGEST_MODULE_PATH]  # Each step below copies the route.
    while route and route not in modules:
        route = route.rpartition("/")[0]
    return modules.get(route)


@cache
def _modules() -> dict[str, str]:
    """The modules' names, by the path that each spells. An underscore counts as a slash."""
    folder = Path(operations.__file__).parent
    names = (".".join(file.relative_to(folder).with_suffix("").parts) for file in folder.rglob("[!_]*.py"))
    return {"/" + re.sub("[._]", "/", name): f"{operations.__name__}.{name}" for name in sorted(names)}


@cache
def _declared_in(module: str) -> tuple[Operation, ...]:
    importlib.import_module(module)
    return _in_order(each for each in DECLARED if each.function.__module__ == module)


def _in_order(found: Iterable[Operation]) -> tuple[Operation, ...]:
    return tuple(sorted(found, key=lambda each: (each.path.count("{"), each.path, each.method)))
