"""The `fido-bridge` command: finds the subcommand, and turns errors into messages and exit statuses."""

from __future__ import annotations

import importlib
import sys
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

# Section -> name -> ("module:attribute" under bridge.cli, summary). --help reads this and imports nothing.
COMMANDS = {
    "Everyday": {
        "list": ("devices:list_keys", "List the keys that are present"),
        "info": ("devices:info", "Show what one key can do"),
        "key": ("key:key", "Manage a key's PIN, passkeys and settings"),
        "enroll": ("enroll:enroll", "Enroll a key for login and SSH"),
        "console": ("console:console", "Open the console in a browser"),
        "doctor": ("doctor:doctor", "Say why a key is not usable, and what to do"),
        "demo": ("demo:demo", "Try a registration and a sign-in, with no key needed"),
    },
    "Running the service": {
        "serve": ("serve:serve", "Run the daemon"),
        "install": ("install:install", "Install the systemd units and the udev and polkit rules"),
        "relay": ("relay:relay", "Present an NFC key as a USB key, for browsers, ssh and PAM"),
        "watch": ("devices:watch", "Follow keys and touch requests as they happen"),
        "credentials": ("credentials:credentials", "List, revoke, export and import credentials"),
        "trust": ("trust:trust", "Manage trust anchors and the FIDO metadata"),
        "backup": ("backup:backup", "Write all the state to a file"),
        "restore": ("backup:restore", "Merge a backup into the state"),
        "audit": ("audit:audit", "Show the audit log"),
    },
    "Registering and signing in": {
        "register": ("relying_party:register", "Register a user, with the bridge as relying party"),
        "login": ("relying_party:login", "Sign a user in, with the bridge as relying party"),
        "create": ("ceremonies:create", "Make a credential from WebAuthn options"),
        "get": ("ceremonies:get", "Get an assertion from WebAuthn options"),
        "raw": ("ceremonies:raw", "Create or get for an RP ID such as pam://host or ssh:"),
    },
    "Testing keys and servers": {
        "lab": ("lab:lab", "Test and measure keys"),
        "virtual": ("virtual:virtual", "Serve a virtual key to other programs"),
        "evaluate": ("evaluate:evaluate", "Verify an assertion"),
        "replay": ("evaluate:replay", "Diagnose an assertion, changing nothing"),
        "attest": ("attest:attest", "Generate an attestation"),
        "attest-replay": ("evaluate:attest_replay", "Verify an attestation"),
        "seed": ("attest:seed", "Load the preset credentials"),
        "seed-attestations": ("attest:seed_attestations", "Load the preset attestations"),
    },
}


def _keep_summaries_whole(command: click.Command) -> click.Command:
    """Click cuts a subcommand's first sentence off at the end of the line, but wraps a `short_help`."""
    command.short_help = command.get_short_help_str(limit=sys.maxsize)
    if isinstance(command, click.Group):
        for subcommand in command.commands.values():
            _keep_summaries_whole(subcommand)
    return command


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for section in COMMANDS.values() for name in section]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for section in COMMANDS.values():
            if cmd_name in section:
                module, _, attribute = section[cmd_name][0].partition(":")
                command: click.Command = getattr(importlib.import_module(f"bridge.cli.{module}"), attribute)
                if ctx.resilient_parsing:  # The shell is asking.
                    from bridge.cli.completion import add_completions

                    add_completions(command, lab=cmd_name == "lab")
                return _keep_summaries_whole(command)
        return None

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem[str]]:
        """Click would import every command for its summary."""
        from click.shell_completion import CompletionItem

        commands = [
            CompletionItem(name, help=summary)
            for section in COMMANDS.values()
            for name, (_, summary) in section.items()
            if name.startswith(incomplete)
        ]
        return commands + click.Command.shell_complete(self, ctx, incomplete)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        try:
            return super().resolve_command(ctx, args)
        except click.NoSuchCommand:
            # Click looks for a near miss only among the commands that are imported.
            raise click.NoSuchCommand(args[0], possibilities=self.list_commands(ctx), ctx=ctx) from None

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
