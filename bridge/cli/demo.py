"""The `demo` command."""

from __future__ import annotations

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bridge.cli.devices import label
from bridge.cli.options import device_option, json_option, with_terminal
from bridge.cli.output import print_json, say, tell
from bridge.cli.verdict import print_verdict
from bridge.sdk import Client, Json

if TYPE_CHECKING:
    from bridge.cli.terminal import Terminal

ORIGIN = "https://demo.fido-bridge.example"


@click.command()
@click.option("--hardware", is_flag=True, help="Use a real key, over USB or NFC. Nothing is stored on it.")
@click.option("--verbose", is_flag=True, help="Show every step of both verifications.")
@device_option
@json_option
@with_terminal
def demo(terminal: Terminal, hardware: bool, verbose: bool, device: str | None, as_json: bool) -> None:
    """Start a private daemon, register and sign in through it, and verify both answers."""

    def step(title: str, path: str, options: Json) -> Json:
        options |= {"challenge": secrets.token_urlsafe(32)}
        reply = terminal.run(daemon, path, {"origin": ORIGIN, "publicKey": options, "device": device})
        if verbose and not as_json:
            say(f"{title} at {ORIGIN}, with {label(reply['device'])}", bold=True)
            print_verdict(reply["verification"])
            say("")
        return reply

    spec = device or (None if hardware else "virtual")
    if spec == "virtual" and not as_json:
        tell("This uses a virtual key, which answers each request for a touch by itself.")
    with _private_daemon(spec) as daemon:
        creation = {
            "rp": {"name": "fido-bridge demo"},
            "user": {"id": secrets.token_urlsafe(16), "name": "demo", "displayName": "Demo"},
            "pubKeyCredParams": [{"type": "public-key", "alg": algorithm} for algorithm in (-7, -8, -257)],
            "authenticatorSelection": {"residentKey": "discouraged", "userVerification": "discouraged"},
            "attestation": "direct",
        }
        made = step("Registration", "/credentials/create", creation)
        allowed = [{"type": "public-key", "id": made["credential"]["id"]}]
        signed = step(
            "Sign-in", "/credentials/get", {"allowCredentials": allowed, "userVerification": "discouraged"}
        )
    if as_json:
        print_json({"registration": made, "authentication": signed})
        return
    say(f"Key: {label(made['device'])}")
    for done, reply in (("Registered", made), ("Signed in", signed)):
        passed = sum(check["outcome"] == "pass" for check in reply["verification"]["trace"])
        say(f"{done} at {ORIGIN}: {passed} checks passed.", colour="green")
    if not verbose:
        say("To see each check: fido-bridge demo --verbose")
    if made["device"]["virtual"]:
        say("To try your own key: fido-bridge demo --hardware")


@contextmanager
def _private_daemon(spec: str | None) -> Iterator[Client]:
    """Apart from the user's own daemon, configuration and store."""
    from bridge.daemon.server import serve_in_background
    from bridge.service.config.settings import Config, TransportsConfig
    from bridge.service.context import Bridge

    with tempfile.TemporaryDirectory(prefix="fido-bridge-") as name:
        folder, real = Path(name), spec != "virtual"
        transports = TransportsConfig(usb=real, nfc=real)
        config = Config(state_dir=folder, devices=(spec,) if spec else (), transports=transports)
        with Bridge(config) as bridge, serve_in_background(bridge, folder / "demo.sock"):
            yield Client(folder / "demo.sock")
