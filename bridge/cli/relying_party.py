"""`register` and `login`: both halves of the built-in relying party, with a key between them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from bridge.cli.options import Command, device_option, json_option, with_backend, with_terminal
from bridge.cli.output import print_json, say
from bridge.cli.verdict import print_verdict
from bridge.sdk import Client, Json

if TYPE_CHECKING:
    from bridge.cli.terminal import Terminal

_REQUIREMENT = click.Choice(["required", "preferred", "discouraged"], case_sensitive=False)


def _attempt_options(command: Command) -> Command:
    for option in (
        with_backend,
        with_terminal,
        json_option,
        device_option,
        click.option(
            "--timeout",
            type=click.IntRange(1, 600),
            default=120,
            metavar="SECONDS",
            help="How long to wait for the key (120).",
        ),
        click.option(
            "--user-verification",
            type=_REQUIREMENT,
            help="Whether to ask for a PIN or fingerprint (preferred).",
        ),
        click.option("--rp", "rp_id", metavar="ID", help="The RP ID, if not the origin's host."),
        click.option("--origin", required=True, metavar="URL", help="The app's origin."),
    ):
        command = option(command)
    return command


@click.command()
@click.argument("user_name", metavar="USER")
@click.option("--display-name", metavar="NAME", help="What a new user is called in a list of accounts.")
@click.option("--resident-key", type=_REQUIREMENT, help="Make a passkey, to sign in without a name.")
@click.option("--attestation", type=click.Choice(["none", "direct"]), help="Have the key prove its model.")
@_attempt_options
def register(backend: Client, terminal: Terminal, device: str | None, as_json: bool, **start: Any) -> None:
    """Register a key for USER, who is created if new."""
    finished = _attempt(backend, terminal, device, "/register", "/credentials/create", start)
    _report(finished, "Registered a key for", as_json)


@click.command()
@click.argument("user_name", metavar="[USER]", required=False)
@_attempt_options
def login(backend: Client, terminal: Terminal, device: str | None, as_json: bool, **start: Any) -> None:
    """Sign USER in, or whoever has a passkey on the key."""
    finished = _attempt(backend, terminal, device, "/auth", "/credentials/get", start)
    _report(finished, "Signed in as", as_json)


def _attempt(
    backend: Client, terminal: Terminal, device: str | None, halves: str, ceremony: str, options: Json
) -> Json:
    """`options` are the command's, each named after its member of the start request."""
    start = {_camel_case(name): value for name, value in options.items() if value is not None}
    started = backend.request("POST", f"{halves}/start", start | {"timeout": options["timeout"] * 1000})
    request = {"origin": options["origin"], "publicKey": started["publicKey"], "device": device}
    answer = terminal.run(backend, ceremony, request)
    finish = {"attemptId": started["attemptId"], "credential": answer["credential"]}
    return backend.request("POST", f"{halves}/finish", finish) | {"device": answer["device"]}


def _camel_case(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(map(str.title, rest))


def _report(finished: Json, outcome: str, as_json: bool) -> None:
    if as_json:
        print_json(finished)
    else:
        say(f"{outcome} {finished['user']['name']} at {finished['rpId']}.", bold=True)
        print_verdict(finished["verification"])
