"""The operator's side of enrolling one key: names, first PINs, and telling whose the key is."""

from __future__ import annotations

import secrets
import string
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import click

from bridge.cli import tty
from bridge.cli.output import tell
from bridge.cli.terminal import Terminal
from bridge.sdk import Client, Json
from bridge.wire.errors import BridgeError

_GENERATED_DIGITS = 8

profile_option = click.option("--profile", metavar="NAME", help="The profile, profiles/NAME.yaml.")


@dataclass(frozen=True)
class Conversation:
    backend: Client
    terminal: Terminal
    new_pin: str | None = None
    show: Callable[[Json], None] = Terminal.show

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
        return self.terminal.run(self.backend, "/enrollments", request | {"newPins": kinds}, self._on_event)

    def _on_event(self, event: Json) -> None:
        if event["event"] != "newPin":
            self.show(event)
            return
        pin = self.new_pin if self.new_pin is not None else _new_pin(event)
        with suppress(BridgeError):  # The enrollment is over, and its stream says why.
            answer: Json = {"cancel": True} if pin is None else {"pin": pin}
            self.backend.request("POST", f"/prompts/{event['prompt']}", answer)


def announce(reply: Json) -> None:
    """On standard error, so that standard output is the export alone."""
    verb = "Enrolled to" if reply["changed"] else "Already enrolled to"
    tell(f"{verb} {describe_owner(reply['enrollment'])}.", colour="green")


def describe_owner(enrollment: Json) -> str:
    name = f" ({enrollment['displayName']})" if enrollment["displayName"] else ""
    return f"{enrollment['user']}{name}"


def describe_key(key: Json) -> str:
    serial = f", serial {key['serial']}" if key["serial"] else ""
    return f"{key.get('model') or key['name']} at {key['port'] or key.get('path')}{serial}"


def _new_pin(event: Json) -> str | None:
    key = f"{event['user'] or 'the new key'} ({event['deviceName']} at {event['port']})"
    if event["kind"] == "generate":
        length = max(event["minLength"], _GENERATED_DIGITS)
        pin = "".join(secrets.choice(string.digits) for _ in range(length))
        tell(f"PIN for {key}: {pin}  It is shown only now.", colour="yellow")
        return pin
    question, seconds = (
        f"New PIN for {key}, at least {event['minLength']} characters:",
        event["timeout"] / 1000,
    )
    with tty.turn:
        while (entry := tty.ask(question, secret=True, seconds=seconds)) is not None:
            if len(entry) < event["minLength"]:
                tell("It is too short.", colour="red")
            elif tty.ask("The same again:", secret=True, seconds=seconds) == entry:
                return entry
            else:
                tell("They differ.", colour="red")
    return None
