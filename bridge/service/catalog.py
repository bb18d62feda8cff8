"""Finds the operation for a method and a path."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from bridge.service import operations
from bridge.service.operation import DECLARED, Operation
from bridge.service.reasons import UNKNOWN_ROUTE, WRONG_METHOD

PREFIX = "/api/v1"


@cache
def catalog() -> tuple[Operation, ...]:
    """Every operation, with fixed paths ahead of those that have parameters."""
    for module in pkgutil.walk_packages(operations.__path__, f"{operations.__name__}."):
        importlib.import_module(module.name)
    return tuple(sorted(DECLARED, key=lambda found: (found.path.count("{"), found.path, found.method)))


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
    """Importing every operation is slow, so a command first tries the modules that spell out its route."""
    if not catalog.cache_info().currsize:
        for module, source in _sources().items():
            if f'"{route}"' in source:
                importlib.import_module(module)
        yield from [found for found in DECLARED if found.path == route]
    yield from catalog()


@cache
def _sources() -> dict[str, str]:
    folder = Path(operations.__file__).parent
    return {
        ".".join([operations.__name__, *file.relative_to(folder).with_suffix("").parts]): file.read_text(
            "utf-8"
        )
        for file in folder.rglob("[!_]*.py")
    }
