"""`key pin` and `key retries`. A PIN is never an argument: other users can read those."""

from __future__ import annotations

import click

from bridge.cli import tty
from bridge.cli.key.target import Target, with_target
from bridge.cli.output import print_fields, print_json, tell
from bridge.cli.terminal import read_pin_file
from bridge.client.admin.reasons import PIN_ALREADY_SET
from bridge.client.reasons import PIN_NOT_SET
from bridge.sdk import Json

_new_pin_option = click.option(
    "--new-pin-file", metavar="FILE", help="Read the new PIN from FILE (- is standard input)."
)


@click.command()
@with_target
def retries(target: Target) -> None:
    """Show the PIN attempts left, without spending one."""
    reply = target.get("retries")
    if target.as_json:
        return print_json(reply)
    return print_fields(
        {
            "Key": reply["device"]["name"],
            "PIN": _state(reply),
            "PIN attempts left": reply["pinRetries"],
            "Fingerprint attempts left": reply["uvRetries"],
        }
    )


@click.group()
def pin() -> None:
    """Set or change the PIN."""


@pin.command("set")
@_new_pin_option
@with_target
def set_pin(target: Target, new_pin_file: str | None) -> None:
    """Give a key its first PIN."""
    state = target.get("retries")
    if state["pinSet"]:
        raise PIN_ALREADY_SET(
            f"{state['device']['name']} has a PIN already. Use `fido-bridge key pin change`."
        )
    target.report(target.post("pin/set", {"newPin": _new_pin(state, new_pin_file)}), "the PIN is set.")


@pin.command("change")
@_new_pin_option
@with_target
def change_pin(target: Target, new_pin_file: str | None) -> None:
    """Change the PIN. The current one is asked for last, or read from --pin-file."""
    state = target.get("retries")
    if not state["pinSet"]:
        raise PIN_NOT_SET(f"{state['device']['name']} has no PIN. Use `fido-bridge key pin set`.")
    target.report(target.post("pin/change", {"newPin": _new_pin(state, new_pin_file)}), "the PIN is changed.")


def _new_pin(state: Json, file: str | None) -> str:
    if file is not None:
        return read_pin_file(file)
    if not tty.available():
        raise click.UsageError("There is no terminal to ask for the new PIN. Give --new-pin-file.")
    question = f"New PIN for {state['device']['name']} (at least {state['minPinLength']} characters):"
    while (entry := tty.ask(question, secret=True)) is not None:
        again = tty.ask("The same again:", secret=True)
        if again == entry:
            return entry
        if again is None:
            break
        tell("They differ.", colour="red")
    raise click.Abort


def _state(reply: Json) -> str:
    if not reply["pinSet"]:
        return "not set"
    if reply["pinRetries"] == 0:
        return "blocked: only `fido-bridge key reset` helps"
    if reply["needsReplug"]:
        return "locked until the key is plugged in again"
    return "must be changed" if reply["mustChange"] else "set"
