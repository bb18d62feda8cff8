"""`enroll` itself."""

from __future__ import annotations

import getpass
import os
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from bridge.cli.backend import connect
from bridge.cli.enroll.conversation import Conversation, announce, pin_sheet_option, profile_option
from bridge.cli.options import (
    config_option,
    device_option,
    json_option,
    socket_option,
    state_dir_option,
    with_terminal,
)
from bridge.cli.output import tell
from bridge.cli.terminal import read_pin_file
from bridge.sdk import Json


@click.group(invoke_without_command=True, subcommand_metavar="[COMMAND]")
@profile_option
@device_option
@click.option("--rp", "rp_ids", metavar="ID", multiple=True, help="An RP ID, in place of the profile's.")
@click.option("--user", metavar="NAME", help="The key's owner.")
@click.option(
    "--format",
    "kind",
    type=click.Choice(["pam-u2f", "ssh", "json", "csv"], case_sensitive=False),
    help="What to print: pam-u2f, unless all RP IDs are SSH's.",
)
@click.option(
    "--ssh-dir", type=click.Path(path_type=Path), metavar="DIR", help="Write SSH key files to DIR/USER/."
)
@click.option("--new-pin-file", metavar="FILE", help="Read the first PIN that a profile wants from FILE.")
@pin_sheet_option
@click.option(
    "--luks", type=click.Path(path_type=Path), metavar="DEVICE", help="Let the key open this LUKS2 volume."
)
@click.option("--passphrase-file", metavar="FILE", help="Read the volume's existing passphrase from FILE.")
@json_option
@socket_option
@state_dir_option
@config_option
@with_terminal
def enroll(**options: Any) -> None:
    """Enroll a key for login and SSH, and print its pam_u2f line or SSH public key.

    Running it again changes nothing, and prints the same. Without a profile it enrolls pam://HOSTNAME, or
    with --format ssh or --ssh-dir the RP ID ssh:, for you.
    """
    ctx = click.get_current_context()
    if ctx.invoked_subcommand is None:
        _enroll(options)
    elif any(ctx.get_parameter_source(name) is ParameterSource.COMMANDLINE for name in ctx.params):
        raise click.UsageError(f"Options follow the subcommand: enroll {ctx.invoked_subcommand} [OPTIONS].")


def _enroll(options: dict[str, Any]) -> None:
    device, pin_file = options["device"], options["new_pin_file"]
    if options["as_json"] and options["kind"] not in (None, "json"):
        raise click.UsageError("--json means --format json. Give only one format.")
    if pin_file is not None and options["pin_sheet"]:
        raise click.UsageError("--pin-sheet is for generated PINs, and does not go with --new-pin-file.")
    if options["passphrase_file"] is not None and not options["luks"]:
        raise click.UsageError("--passphrase-file goes with --luks DEVICE.")
    request: Json = {
        "profile": options["profile"],
        "device": device,
        "rpIds": options["rp_ids"],
        "user": options["user"],
        "format": "json" if options["as_json"] else options["kind"],
        "sshFiles": options["ssh_dir"] is not None,
    }
    new_pin = None if pin_file is None else read_pin_file(pin_file)
    disk = None
    if options["luks"]:
        from bridge.cli.enroll.disk import DiskEnrollment

        disk = DiskEnrollment(options["luks"], options["passphrase_file"])
        request["disk"] = disk.request
    specs = [device] if device else []
    with connect(options["socket"], options["state_dir"], options["config"], specs) as backend:
        conversation = Conversation(backend, options["terminal"], new_pin, options["pin_sheet"])
        reply = conversation.enroll(request, "the key", _login())
    announce(reply)
    if reply["enrollment"]["state"] == "unapproved":
        if options["ssh_dir"]:
            tell("Then run this command again, for the SSH files.")
        return
    if disk:
        disk.finish(reply)
    if options["ssh_dir"]:
        from bridge.cli.enroll.ssh_files import write_ssh_files

        write_ssh_files(backend, options["ssh_dir"], reply)
    elif reply["format"] == "ssh":
        tell("`ssh -i` needs the key handle file. Add --ssh-dir DIR to have it written there.")
    click.echo(reply["export"], nl=False)


def _login() -> str | None:
    try:
        return (os.geteuid() == 0 and os.environ.get("SUDO_USER")) or getpass.getuser()
    except (KeyError, OSError):  # A container may run under a number that has no name.
        return None
