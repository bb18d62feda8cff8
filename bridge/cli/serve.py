"""The `serve` command."""

from __future__ import annotations

from pathlib import Path

import click

from bridge.cli.options import config_option, devices_option, socket_option, state_dir_option


@click.command()
@socket_option
@state_dir_option
@config_option
@devices_option
@click.option("--virtual", is_flag=True, help="Add the virtual key, which protects nothing.")
def serve(
    socket: Path | None, state_dir: Path | None, config: Path | None, devices: tuple[str, ...], virtual: bool
) -> None:
    """Run the daemon, on all USB and NFC keys and on those named.

    SIGHUP reloads the configuration. SIGTERM cancels what is running and exits.
    """
    from bridge.daemon.process import run
    from bridge.service.config.config_file import load_config

    specs = (*devices, "virtual") if virtual else devices
    run(lambda: load_config(config, socket=socket, state_dir=state_dir, devices=specs))
