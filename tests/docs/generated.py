"""The pages and types generated from the code. `make docs` rewrites them; tests hold them in step."""

import importlib
import json
from pathlib import Path

from bridge.service import openapi
from bridge.service.catalog import PREFIX
from bridge.wire import errors
from bridge.wire.errors import Reason
from tests.docs import catalogues, client_types

ROOT = Path(__file__).resolve().parents[2]

ERRORS = """\
# Errors

Every [error](api.md#errors) has one of these reason codes, or the code of the verdict that failed: see
[rules.md](rules.md) and [trust.md](trust.md). `make docs` generates this page.

| `reasonCode` | `name` | Status | Meaning |
|---|---|---|---|
"""

ROUTES = """\
# Routes

All lie under `/api/v1`. [api.md](api.md) has the conventions, [security.md](security.md#grants) the grants,
and [openapi.json](openapi.json) the types. `make docs` generates this page.

| Route | Grant | Does |
|---|---|---|
"""


def reasons():
    files = sorted((ROOT / "bridge").rglob("reasons.py"))
    modules = [
        importlib.import_module(".".join(file.relative_to(ROOT).with_suffix("").parts)) for file in files
    ]
    found = {
        value for module in (errors, *modules) for value in vars(module).values() if type(value) is Reason
    }
    return sorted(found, key=lambda reason: reason.code)


def _grants(route):
    return ", ".join(filter(None, (route["x-grant"], route.get("x-also-grant")))) or "none"


def pages():
    document = openapi.document()
    error_rows = (f"| `{each.code}` | {each.name} | {each.status} | {each.meaning} |\n" for each in reasons())
    route_rows = (
        f"| `{method.upper()} {path.removeprefix(PREFIX)}` | {_grants(route)} | {route['summary']} |\n"
        for path, methods in document["paths"].items()
        for method, route in methods.items()
    )
    return {
        "errors.md": ERRORS + "".join(error_rows),
        "routes.md": ROUTES + "".join(route_rows),
        "rules.md": catalogues.rules_page(),
        "quirks.md": catalogues.quirks_page(),
        "openapi.json": json.dumps(document, indent=1) + "\n",
    }


if __name__ == "__main__":
    for name, text in pages().items():
        (ROOT / "docs" / name).write_text(text)
    for path, text in client_types.files(openapi.document()).items():
        (ROOT / path).write_text(text)
