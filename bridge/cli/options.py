"""The options that commands share.

@click.command()
@device_option     # passes `device`
@json_option       # passes `as_json`
@with_terminal     # --pin-file, --trace; passes `terminal`, whose run() shows events and answers prompts
@with_backend      # --socket, --state-dir, --config; passes `backend`, a bridge.sdk.Client
def example(backend: Client, terminal: Terminal, device: str | None, as_json: bool) -> None: ...

A command that always works in its own process takes `@with_bridge` instead, and is passed `bridge`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from bridge.cli.backend import connect, open_bridge

Command = Callable[..., None]

# Context settings for a command whose argument is a base64url ID, which may begin with a hyphen.
TAKES_ID = {"ignore_unknown_options": True, "help_option_names": ["--help"]}


def _remember_json(ctx: click.Context, _: click.Parameter, value: bool) -> bool:
    ctx.meta["json"] = value  # So that an error is printed as JSON too.
    return value


def _absolute(spec: str) -> str:
    """The daemon's working directory is not ours."""
    from transports.errors import BadSpec
    from transports.spec import canonical

    try:
        return canonical(spec)
    except BadSpec as error:
        raise click.BadParameter(str(error)) from None


_PATH = click.Path(path_type=Path)
_SPEC_HELP = "an ID from `list`, a hidraw path, nfc:READER, socket:PATH or virtual"

json_option = click.option("--json", "as_json", is_flag=True, callback=_remember_json, help="Print JSON.")
device_option = click.option(
    "--device",
    type=_absolute,
    metavar="SPEC",
    help=f"The key: {_SPEC_HELP}. To register or sign in, also phone.",
)
devices_option = click.option(
    "--device", "devices", type=_absolute, metavar="SPEC", multiple=True, help=f"A key: {_SPEC_HELP}."
)
yes_option = click.option("--yes", is_flag=True, help="Do not ask first.")
socket_option = click.option("--socket", type=_PATH, help="The daemon's socket.")
state_dir_option = click.option(
    "--state-dir", type=_PATH, metavar="DIR", help="The folder for the store and other state."
)
config_option = click.option("--config", type=_PATH, metavar="FILE", help="The YAML configuration.")


def _specs(options: dict[str, Any]) -> list[str]:
    return [spec for spec in (options.get("device"), *options.get("devices", ())) if spec]


def with_backend(command: Command) -> Command:
    @socket_option
    @state_dir_option
    @config_option
    @wraps(command)
    def wrapper(socket: Path | None, state_dir: Path | None, config: Path | None, **options: Any) -> None:
        with connect(socket, state_dir, config, _specs(options)) as backend:
            command(backend=backend, **options)

    return wrapper


def with_bridge(command: Command) -> Command:
    @state_dir_option
    @config_option
    @wraps(command)
    def wrapper(state_dir: Path | None, config: Path | None, **options: Any) -> None:
        with open_bridge(state_dir, config, _specs(options)) as bridge:
            command(bridge=bridge, **options)

    return wrapper


def with_terminal(command: Command) -> Command:
    @click.option(
        "--pin-file", metavar="FILE", help="Read the PIN from FILE (- is standard input); one attempt."
    )
    @click.option("--trace", is_flag=True, help="Show the conversation with the key, without its secrets.")
    @wraps(command)
    def wrapper(pin_file: str | None, trace: bool, **options: Any) -> None:
        from bridge.cli.terminal import Terminal

        command(terminal=Terminal(pin_file, trace=trace), **options)

    return wrapper
