"""What the shell offers for a value: the keys, profiles and checks that exist, and files.

Parameters are known by their names and metavars, so a new command's are completed without a word from it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial

import click
from click.shell_completion import CompletionItem

from bridge.cli.backend import connect
from bridge.sdk import BridgeError, Client
from bridge.wire.plaintext import printable

_DAEMON_SECONDS = 5

Offers = Iterator[tuple[str, str | None]]  # A word, and what it stands for.
Source = Callable[[click.Context], Offers]


def add_completions(command: click.Command, *, lab: bool) -> None:
    for parameter in command.params:
        if complete := _completer(parameter, lab):
            parameter.shell_complete = complete  # type: ignore[method-assign, assignment]
    if isinstance(command, click.Group):
        for subcommand in command.commands.values():
            add_completions(subcommand, lab=lab)


def _completer(
    parameter: click.Parameter, lab: bool
) -> Callable[[click.Context, str], list[CompletionItem[str]]] | None:
    takes = (parameter.metavar or parameter.human_readable_name).strip("[].")
    if takes == "SPEC":
        return partial(_matching, _keys)
    if parameter.name == "profile":
        return partial(_matching, _profiles)
    if lab and parameter.name in ("names", "skip"):
        return partial(_matching, _checks)
    if kind := {"FILE": "file", "FILE|URL": "file", "DIR": "dir"}.get(takes):
        return lambda _, incomplete: [CompletionItem(incomplete, type=kind)]
    return None


def _matching(source: Source, context: click.Context, incomplete: str) -> list[CompletionItem[str]]:
    try:
        offers = dict(source(context))
    except BridgeError:  # A message would land in the middle of the line being typed.
        return []
    return [
        CompletionItem(word, help=meaning and printable(meaning))
        for word, meaning in offers.items()
        if word.startswith(incomplete)
    ]


def _backend(context: click.Context) -> AbstractContextManager[Client]:
    """The one that the command, as typed so far, would use."""
    typed = context.params
    return connect(typed.get("socket"), typed.get("state_dir"), typed.get("config"))


def _keys(context: click.Context) -> Offers:
    """A reader's name and a socket's path may need quoting, so those keys are offered by ID alone."""
    with _backend(context) as backend:
        backend.timeout = _DAEMON_SECONDS
        for key in backend.devices():
            yield key["id"], key["name"]
            if key["transport"] == "usb":
                yield key["path"], key["name"]


def _profiles(context: click.Context) -> Offers:
    from bridge.cli.local import LocalClient
    from bridge.service.enrollment.profiles import Profiles

    with _backend(context) as backend:
        backend.timeout = _DAEMON_SECONDS
        if isinstance(backend, LocalClient):  # The route would create a store.
            names = Profiles(backend.bridge.config).names()
        else:
            status = backend.request("GET", "/enrollments/status", query={"limit": 1})
            names = [profile["name"] for profile in status["profiles"]]
    return ((name, None) for name in names)


def _checks(_: click.Context) -> Offers:
    from bridge.lab.catalog import all_checks

    for check in all_checks():
        yield check.group, None
        yield check.id, check.title
