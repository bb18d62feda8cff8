"""The key that a `key` command works on, and the person who must agree to what cannot be undone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import click

from bridge.cli import tty
from bridge.cli.devices import route
from bridge.cli.options import Command, device_option, json_option, with_backend, with_terminal
from bridge.cli.output import print_json, say
from bridge.cli.terminal import Terminal
from bridge.sdk import Client, Json
from bridge.wire.errors import INVALID_REQUEST, BridgeError

_SHORTEST_PREFIX = 6


class Target:
    def __init__(self, backend: Client, terminal: Terminal, spec: str | None, as_json: bool) -> None:
        self.as_json = as_json
        self._backend, self._terminal = backend, terminal
        self._trace = click.get_current_context().params["trace"]
        self._route = route(backend, spec)

    def get(self, path: str) -> Json:
        query = {"trace": self._trace}
        return self._backend.follow(f"{self._route}/{path}", Terminal.show, query=query)

    def post(self, path: str, body: Json | None = None) -> Json:
        return self._terminal.run(self._backend, f"{self._route}/{path}", body or {})

    def post_confirmed(self, path: str, body: Json, *, yes: bool, flag: str = "--yes") -> Json:
        """The bridge's refusal names the key and the consequence, and that is what the person is asked."""
        try:
            return self.post(path, body)
        except BridgeError as error:
            if error.reason_code != "confirmation_required":
                raise
            details = error.details
        agree(details["consequence"], yes=yes, flag=flag)
        return self.post(path, body | {"confirm": details["device"]})

    def report(self, reply: Json, sentence: str) -> None:
        if self.as_json:
            print_json(reply)
        else:
            say(f"{reply['device']['name']}: {sentence}")


def with_target(command: Command) -> Command:
    @device_option
    @json_option
    @with_terminal
    @with_backend
    @wraps(command)
    def wrapper(
        backend: Client, terminal: Terminal, device: str | None, as_json: bool, **options: Any
    ) -> None:
        command(Target(backend, terminal, device, as_json), **options)

    return wrapper


def agree(consequence: str, *, yes: bool, flag: str = "--yes") -> None:
    if not yes and not tty.confirm(f"{consequence} Go ahead?"):
        from bridge.client.admin.reasons import CONFIRMATION_REQUIRED

        raise CONFIRMATION_REQUIRED(
            f"Nothing was changed. {consequence} To go ahead, answer yes or pass {flag}."
        )


def pick(
    wanted: str,
    items: Sequence[Json],
    id_of: Callable[[Json], str],
    names_of: Callable[[Json], Sequence[str]],
) -> Json | None:
    """The one item that has `wanted` as its ID, or else as a name or the start of its ID."""
    found = [item for item in items if id_of(item) == wanted] or [
        item
        for item in items
        if wanted
        and (wanted in names_of(item) or (len(wanted) >= _SHORTEST_PREFIX and id_of(item).startswith(wanted)))
    ]
    if len(found) > 1:
        raise INVALID_REQUEST(f"{wanted!r} fits {', '.join(map(id_of, found))}. Give one of these IDs.")
    return found[0] if found else None
