"""The `create`, `get` and `raw` commands."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bridge.cli.devices import label
from bridge.cli.options import Command, device_option, json_option, with_backend, with_terminal
from bridge.cli.output import print_json, tell
from bridge.files.textfile import read_json
from bridge.sdk import Client, Json
from bridge.wire.errors import INVALID_REQUEST

if TYPE_CHECKING:
    from bridge.cli.terminal import Terminal

_EPILOG = """FILE holds the options as JSON, bare or under `publicKey`; - is standard input.
Prints the credential as JSON; with --json, the verdict and the key beside it."""

_origin_option = click.option("--origin", required=True, metavar="URL", help="The origin that asks.")


def _ceremony(command: Command) -> Command:
    return click.argument("file")(device_option(json_option(with_terminal(with_backend(command)))))


@click.command(epilog=_EPILOG)
@_origin_option
@_ceremony
def create(
    backend: Client, terminal: Terminal, file: str, origin: str, device: str | None, as_json: bool
) -> None:
    """Make a credential, as navigator.credentials.create() does."""
    _show(terminal.run(backend, "/credentials/create", _request(file, device, origin=origin)), as_json)


@click.command(epilog=_EPILOG)
@_origin_option
@_ceremony
def get(
    backend: Client, terminal: Terminal, file: str, origin: str, device: str | None, as_json: bool
) -> None:
    """Get an assertion, as navigator.credentials.get() does."""
    _show(terminal.run(backend, "/credentials/get", _request(file, device, origin=origin)), as_json)


@click.group()
def raw() -> None:
    """Ceremonies for RP IDs such as pam://host and ssh:, over a `clientDataHash` in place of a challenge."""


@raw.command("create", epilog=_EPILOG)
@_ceremony
def raw_create(backend: Client, terminal: Terminal, file: str, device: str | None, as_json: bool) -> None:
    """Make a credential."""
    _show(terminal.run(backend, "/raw/create", _request(file, device)), as_json)


@raw.command("get", epilog=_EPILOG)
@_ceremony
def raw_get(backend: Client, terminal: Terminal, file: str, device: str | None, as_json: bool) -> None:
    """Get an assertion."""
    _show(terminal.run(backend, "/raw/get", _request(file, device)), as_json)


def _request(file: str, device: str | None, **members: str) -> Json:
    saved = read_json(file)
    if not isinstance(saved, dict):
        raise INVALID_REQUEST(
            f"{file} must hold one JSON object: the options. Check that it is the right file."
        )
    request = saved if "publicKey" in saved else {"publicKey": saved}
    return {**request, "device": device, **members}


def _show(reply: Json, as_json: bool) -> None:
    if as_json:
        print_json(reply)
        return
    print_json(reply["credential"])
    verdict, key = reply["verification"], label(reply["device"])
    if verdict["result"] == "pass":
        tell(f"Verified: pass. Trust: {verdict['trust']}. Key: {key}.", colour="green")
    else:
        tell(f"Not verified: {verdict['result']}. {verdict['message']} Key: {key}.", colour="yellow")
