"""Enrolling every key that is plugged in: `watch` at a terminal, and what the systemd units run."""

from __future__ import annotations

import json
import os
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bridge.cli.enroll.conversation import (
    Conversation,
    announce,
    describe_key,
    describe_outcome,
    pin_sheet_option,
    profile_option,
    warn,
)
from bridge.cli.options import config_option, device_option, devices_option, json_option, with_backend
from bridge.cli.output import print_json, say, tell
from bridge.cli.terminal import Terminal
from bridge.sdk import Client, Json
from bridge.wire.errors import BridgeError

if TYPE_CHECKING:
    from bridge.cli.enroll.pin_sheet import PinSheet


@click.command()
@profile_option
@devices_option
@pin_sheet_option
@json_option
@with_backend
def watch(
    backend: Client, profile: str | None, devices: tuple[str, ...], pin_sheet: PinSheet | None, as_json: bool
) -> None:
    """Enroll every key that is present or arrives, all at once, until interrupted."""
    status = backend.request(
        "GET", "/enrollments/status", query={"profile": profile or "default", "limit": 1}
    )
    if problem := status["profiles"][0]["problem"]:
        raise click.ClickException(problem)
    tell("Plug in keys, and touch each whenever it blinks. Ctrl-C ends this.")
    try:
        for event in backend.events():
            if event["event"] == "added":
                arguments = (backend, profile, event["device"], devices, pin_sheet, as_json)
                threading.Thread(target=_enroll_arrival, args=arguments, daemon=True).start()
    except KeyboardInterrupt:
        tell("A key that is not done yet is finished when it is next enrolled.")


def _enroll_arrival(
    backend: Client,
    profile: str | None,
    device: Json,
    named: tuple[str, ...],
    sheet: PinSheet | None,
    as_json: bool,
) -> None:
    key = describe_key(device)

    def show(event: Json) -> None:
        if message := event.get("message"):
            tell(f"{device['port'] or device['path']}: {message}")

    try:
        unnamed = {device["id"], device["path"]}.isdisjoint(named)
        request = {"profile": profile, "device": device["id"], "awaitTaps": False, "skipVirtual": unnamed}
        reply = Conversation(backend, Terminal(), sheet=sheet, show=show).enroll(request, key, None)
    except BridgeError as error:
        tell(f"{key}: {error.message} [{error.reason_code}]", colour="red")
        reply = {"error": error.to_json()}
    if as_json:
        click.echo(json.dumps({"device": device["id"], **reply}))
    elif "error" not in reply:
        say(f"{key}: {describe_outcome(reply)}", bold=True)
        warn(reply)


@click.command()
@device_option
@json_option
@with_backend
def automatic(backend: Client, device: str | None, as_json: bool) -> None:
    """Enroll a key under the profile that has `automatic: true`. udev's unit runs this."""
    reply = backend.converse("/enrollments", {"device": device, "automatic": True}, on_event=Terminal.show)
    if as_json:
        print_json(reply)
    elif reply["enrollment"]:
        announce(reply)
    else:
        tell("No profile has `automatic: true`, so the key is left alone.")


@click.command("write-outputs", hidden=True)
@config_option
def write_outputs(config: Path | None) -> None:
    """Serve one connection to fido-bridge-outputs.socket."""
    from bridge.enroll.outputs.history import History
    from bridge.enroll.outputs.publication import Writer
    from bridge.files import paths
    from bridge.files.textfile import read_bytes
    from bridge.service.config.config_file import load_config
    from bridge.service.enrollment.profiles import Profiles

    # Not the configured state directory, which is the daemon's to write.
    history = History(Path(os.environ.get("STATE_DIRECTORY") or paths.state_dir()))
    writer = Writer(lambda name: Profiles(load_config(config)).load(name), history)
    sys.stdout.buffer.write(writer.answer(read_bytes("-")))


COMMANDS = (watch, automatic, write_outputs)
