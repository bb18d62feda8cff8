"""The operator's side of enrolling one key: names, first PINs, and telling whose the key is."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bridge.cli import tty
from bridge.cli.output import tell
from bridge.cli.terminal import Terminal
from bridge.sdk import Client, Json
from bridge.wire.errors import BridgeError

if TYPE_CHECKING:
    from bridge.cli.enroll.pin_sheet import PinSheet, Slip

_GENERATED_DIGITS = 8

profile_option = click.option("--profile", metavar="NAME", help="The profile, profiles/NAME.yaml.")


def _open_pin_sheet(_: click.Context, __: click.Parameter, path: Path | None) -> PinSheet | None:
    if path is None:
        return None
    from bridge.cli.enroll.pin_sheet import PinSheet

    return PinSheet(path)


pin_sheet_option = click.option(
    "--pin-sheet",
    type=click.Path(path_type=Path),
    callback=_open_pin_sheet,
    metavar="FILE",
    help="Add generated PINs to FILE, .html or .csv, instead of showing them.",
)


@dataclass(frozen=True)
class Conversation:
    backend: Client
    terminal: Terminal
    new_pin: str | None = None
    sheet: PinSheet | None = None
    show: Callable[[Json], None] = Terminal.show
    _ownerless: list[Slip] = field(default_factory=list)

    def enroll(self, request: Json, key: str, login: str | None) -> Json:
        """The owner of a new `key` is asked for if need be. Without a terminal it is `login`."""
        if not tty.available():
            return self._post(request | {"defaultUser": login})
        try:
            return self._post(request)
        except BridgeError as error:
            if error.reason_code != "user_required":
                raise
            answer = tty.ask(f"User name for {key}{f' [{login}]' if login else ''}:")
            if answer is None or not (user := answer.strip() or login):
                raise
        return self._post(request | {"defaultUser": user})

    def _post(self, request: Json) -> Json:
        kinds = ["generate", "ask"] if self.new_pin is not None or tty.available() else ["generate"]
        reply = self.terminal.run(self.backend, "/enrollments", request | {"newPins": kinds}, self._on_event)
        while self.sheet and self._ownerless:
            self.sheet.name_owner(self._ownerless.pop(), reply["enrollment"]["user"])
        return reply

    def _on_event(self, event: Json) -> None:
        if event["event"] != "newPin":
            self.show(event)
            return
        pin = self.new_pin
        if pin is None:
            pin = self._generate_pin(event) if event["kind"] == "generate" else _ask_new_pin(event)
        with suppress(BridgeError):  # The enrollment is over, and its stream says why.
            answer: Json = {"cancel": True} if pin is None else {"pin": pin}
            self.backend.request("POST", f"/prompts/{event['prompt']}", answer)

    def _generate_pin(self, event: Json) -> str:
        """It has no leading zero, which a spreadsheet would drop. If the sheet fails, the key gets no PIN."""
        least = 10 ** (max(event["minLength"], _GENERATED_DIGITS) - 1)
        pin = str(least + secrets.randbelow(9 * least))
        if self.sheet is None:
            tell(f"PIN for {_recipient(event)}: {pin}  It is shown only now.", colour="yellow")
            return pin
        from bridge.cli.enroll.pin_sheet import Slip

        self.sheet.add(
            slip := Slip.now(event["user"], event["serial"], event["deviceName"], event["port"], pin)
        )
        if slip.user is None:
            self._ownerless.append(slip)
        tell(f"The PIN for {_recipient(event)} is in {self.sheet.path}.")
        return pin


def announce(reply: Json) -> None:
    """On standard error, so that standard output is the export alone."""
    outcome = describe_outcome(reply)
    tell(f"{outcome[0].upper()}{outcome[1:]}.", colour="green")
    warn(reply)


def warn(reply: Json) -> None:
    for warning in reply["warnings"]:
        tell(warning["message"], colour="yellow")


def describe_outcome(reply: Json) -> str:
    enrollment = reply["enrollment"]
    if enrollment["state"] == "unapproved":
        approve = f"fido-bridge enroll approve {enrollment['id']}"
        return f"set aside for {describe_owner(enrollment)}, until `{approve}`"
    return f"{'enrolled' if reply['changed'] else 'already enrolled'} to {describe_owner(enrollment)}"


def describe_owner(enrollment: Json) -> str:
    name = f" ({enrollment['displayName']})" if enrollment["displayName"] else ""
    return f"{enrollment['user']}{name}"


def describe_key(key: Json) -> str:
    serial = f", serial {key['serial']}" if key["serial"] else ""
    name = key.get("model") or key["name"]
    name += " (virtual)" if key.get("virtual") and "virtual" not in name.lower() else ""
    return f"{name} at {key['port'] or key.get('path')}{serial}"


def _recipient(event: Json) -> str:
    return f"{event['user'] or 'the new key'} ({event['deviceName']} at {event['port']})"


def _ask_new_pin(event: Json) -> str | None:
    question = f"New PIN for {_recipient(event)}, at least {event['minLength']} characters:"
    seconds = event["timeout"] / 1000
    with tty.turn:
        while (entry := tty.ask(question, secret=True, seconds=seconds)) is not None:
            if len(entry) < event["minLength"]:
                tell("It is too short.", colour="red")
            elif tty.ask("The same again:", secret=True, seconds=seconds) == entry:
                return entry
            else:
                tell("They differ.", colour="red")
    return None
