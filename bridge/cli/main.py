"""The `fido-bridge` command: finds the subcommand, and turns errors into messages and exit statuses."""

from __future__ import annotations

import importlib
from typing import Any

import click

# Section -> name -> ("module:attribute" under bridge.cli, summary). --help reads this and imports nothing.
COMMANDS = {
    "Start": {
        "demo": ("demo:demo", "Register and sign in on a private daemon, and show the verdicts"),
        "serve": ("serve:serve", "Run the daemon"),
        "console": ("console:console", "Serve the operator console"),
        "install": ("install:install", "Install the systemd units and the udev and polkit rules"),
    },
    "Keys": {
        "list": ("devices:list_keys", "List the keys that are present"),
        "info": ("devices:info", "Show what one key can do"),
        "doctor": ("doctor:doctor", "Say why a key is not usable, and what to do"),
        "watch": ("devices:watch", "Show keys coming and going, and touches wanted"),
        "key": ("key:key", "Manage a key: PIN, passkeys, fingerprints, settings, reset"),
        "enroll": ("enroll:enroll", "Enroll a key for login and SSH"),
        "lab": ("lab:lab", "Test and measure keys"),
        "virtual": ("virtual:virtual", "Serve a virtual key to other programs"),
    },
    "Ceremonies": {
        "create": ("ceremonies:create", "Make a credential from WebAuthn options"),
        "get": ("ceremonies:get", "Get an assertion from WebAuthn options"),
        "raw": ("ceremonies:raw", "The same for an RP ID that is not a web origin"),
        "register": ("relying_party:register", "Register a user, with the bridge as relying party"),
        "login": ("relying_party:login", "Sign a user in, with the bridge as relying party"),
    },
    "Without a key": {
        "evaluate": ("evaluate:evaluate", "Verify an assertion"),
        "replay": ("evaluate:replay", "Diagnose an assertion against the store, changing nothing"),
        "attest": ("attest:attest", "Generate an attestation"),
        "attest-replay": ("evaluate:attest_replay", "Verify an attestation"),
        "seed": ("attest:seed", "Load the preset credentials"),
        "seed-attestations": ("attest:seed_attestations", "Load the preset attestations"),
        "credentials": ("credentials:credentials", "List, revoke, export and import credentials"),
        "trust": ("trust:trust", "Manage trust anchors and the FIDO metadata"),
        "audit": ("audit:audit", "Show the audit log"),
    },
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for section in COMMANDS.values() for name in section]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for section in COMMANDS.values():
            if cmd_name in section:
                module, _, attribute = section[cmd_name][0].partition(":")
                command: click.Command = getattr(importlib.import_module(f"bridge.cli.{module}"), attribute)
                return command
        return None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{name:17}", summary) for name, (_, summary) in section.items()])

    def invoke(self, ctx: click.Context) -> Any:
        from bridge.cli.output import print_error
        from bridge.wire.errors import BridgeError

        try:
            return super().invoke(ctx)
        except BridgeError as error:
            print_error(error, as_json=ctx.meta.get("json", False))
            ctx.exit(2 if error.status in (400, 413) and error.name != "SecurityError" else 1)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="fido-bridge", prog_name="fido-bridge")
def main() -> None:
    """Use FIDO2 and U2F security keys, over USB or NFC, and verify every answer."""
