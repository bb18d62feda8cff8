"""The `console` command."""

from __future__ import annotations

import asyncio
import signal
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from bridge.cli.backend import connect
from bridge.cli.options import config_option, devices_option, socket_option, state_dir_option
from bridge.cli.output import tell
from bridge.daemon.coredump import forbid_core_dumps
from bridge.sdk import Client


@click.command()
@socket_option
@state_dir_option
@config_option
@devices_option
@click.option("--no-open", is_flag=True, help="Only print the link; do not open a browser.")
def console(
    socket: Path | None, state_dir: Path | None, config: Path | None, devices: tuple[str, ...], no_open: bool
) -> None:
    """Serve the operator console on loopback, print its one-time link, and open it in a browser.

    It uses the running daemon, or else starts a private one. To try it with no key: --device virtual.
    """
    forbid_core_dumps()  # PINs and private keys pass through.
    with connect(socket, state_dir, config, devices) as backend, _daemon_socket(backend) as path:
        Client(path).request("GET", "/health")
        asyncio.run(_serve(path, open_browser=not no_open))


@contextmanager
def _daemon_socket(backend: Client) -> Iterator[Path]:
    from bridge.cli.local import LocalClient

    if not isinstance(backend, LocalClient):
        yield backend.socket_path
        return
    from bridge.daemon.server import serve_in_background

    backend.bridge.start()
    with tempfile.TemporaryDirectory(prefix="fido-bridge-") as folder:
        path = Path(folder) / "console.sock"
        with serve_in_background(backend.bridge, path):
            yield path


async def _serve(daemon_socket: Path, *, open_browser: bool) -> None:
    from bridge.console.launch import has_browser, opened_in_browser
    from bridge.console.server import serving

    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with serving(daemon_socket) as access:
        click.echo(access.new_link())
        tell("If no browser opens, open this link: it works once. Press Ctrl-C to stop the console.")
        with ExitStack() as stack:
            if open_browser and has_browser():
                # A link of its own, so that the printed one still works in any other browser.
                stack.enter_context(opened_in_browser(access.new_link()))
            await stop.wait()
