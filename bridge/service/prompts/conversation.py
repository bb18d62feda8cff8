"""Connects work on a key to a person: through the caller if it offers and may, else through the desktop."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

from bridge.client.interaction import Account, Event, PinOutcome, PinPrompt, Touch
from bridge.service.call import Call
from bridge.service.prompts.notifications import Notification
from bridge.service.prompts.pinentry import NoDialog, Pinentry, pinentry
from bridge.service.prompts.unanswered import Answer, Kind
from bridge.service.reasons import NOBODY_TO_ASK, TOO_MANY_WRONG_PINS
from bridge.wire import codec
from bridge.wire.codec import Message
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline
from transports.device import DeviceInfo, Exchange

log = logging.getLogger(__name__)

# Picks, of the accounts on a key, the one or more that may be offered.
AccountFilter = Callable[[Sequence[Account]], Sequence[Account]]

_WRONG_PIN_PAUSE = timedelta(hours=1)
# What a prompt is for, and how a caller supplies that.
_NEEDS: dict[Kind, tuple[str, str]] = {
    "pin": (
        "The key needs its PIN",
        "Run the command on a terminal or with --pin-file. From a program, pass `on_pin`, or list `pin` in "
        "the `prompts` of a streamed request.",
    ),
    "account": (
        "One of the key's accounts must be chosen",
        "Name its credential in `allowCredentials`, or run the command on a terminal. From a program, pass "
        "`on_account`, or list `account` in the `prompts` of a streamed request.",
    ),
}


class Interactive(Message, kw_only=True):
    """The base of every request that works with a key."""

    prompts: tuple[str, ...] = ()  # What the caller shows by itself: "pin", "account", "touch", "qr".
    attended: bool = (
        False  # A person types the PIN, so the key's last attempts may be used. Needs `key_admin`.
    )
    trace: bool = False


@contextmanager
def converse(
    call: Call,
    request: Interactive,
    purpose: str,
    rp_id: str | None = None,
    offered: AccountFilter = list,
) -> Iterator[Conversation]:
    """The client's `Interaction` for one request. `purpose` completes "APP wants to ..."."""
    with call.bridge.pending.slot(call.caller):
        conversation = Conversation(call, request, purpose, rp_id, offered)
        try:
            yield conversation
        finally:
            conversation.end_touch()


class Conversation:
    def __init__(
        self, call: Call, request: Interactive, purpose: str, rp_id: str | None, offered: AccountFilter
    ) -> None:
        self._call, self._purpose, self._rp_id, self._offered = call, purpose, rp_id, offered
        self._settings = call.bridge.config.prompts
        self._callers_prompts = set(request.prompts if call.listener else ())
        if not call.grants.may_see_pins:
            self._callers_prompts.discard("pin")
        self._touching: set[str | None] = set()
        self._notification: Notification | None = None
        self.attended = "pin" not in self._callers_prompts or (
            request.attended and call.grants.may_spend_last_pin_attempts
        )
        self.can_ask_pin = "pin" in self._callers_prompts or self._settings.pinentry_program is not None
        self.trace: Callable[[Exchange], None] | None = self._trace if request.trace else None

    def notify(self, event: Event) -> None:
        self._call.bridge.preload()
        members = codec.to_json(event)
        self._call.emit(members)
        if isinstance(event, Touch):
            self._touching.add(event.device)
            self._announce("touch", event.device)
            if (
                self._settings.notifications
                and "touch" not in self._callers_prompts
                and not self._notification
            ):
                body = f"{self._call.grants.name} wants to {self._purpose}"
                body += f": {self._rp_id}" if self._rp_id else "."
                self._notification = Notification(
                    "Touch your security key", body, self._call.deadline.remaining
                )

    def end_touch(self) -> None:
        touching, self._touching = self._touching, set()
        for device in touching:
            self._announce("touchEnded", device)
        if notification := self._notification:
            self._notification = None
            notification.close()

    def ask_pin(self, prompt: PinPrompt, deadline: Deadline) -> str:
        self._call.bridge.preload()
        self.end_touch()
        problem = prompt.problem or ("Wrong PIN." if prompt.wrong else None)
        if "pin" not in self._callers_prompts:
            with self._dialog("pin", deadline) as dialog:
                return dialog.pin(
                    [*self._describe(prompt.device), f"Attempts left: {prompt.retries}"], problem
                )
        if not self.attended:
            self._check_wrong_pins(prompt.device)
        members = {"retries": prompt.retries, "wrong": prompt.wrong, "problem": problem}
        return self._ask_caller("pin", prompt.device, members, deadline).pin or ""

    def pin_attempted(self, device: DeviceInfo, outcome: PinOutcome) -> None:
        try:
            pins = self._call.bridge.store.pins
            if outcome == "accepted":
                pins.clear(device.id)
            else:
                pins.record_wrong(device.id)
        except (
            BridgeError
        ) as error:  # The key's own answer matters more, and its last attempts stay reserved.
            log.error("The PIN attempt was not counted. %s", error.message)

    def choose_account(self, device: DeviceInfo, accounts: Sequence[Account], deadline: Deadline) -> int:
        self.end_touch()
        offered = self._offered(accounts)
        return accounts.index(
            offered[self._ask_account(device, offered, deadline) if len(offered) > 1 else 0]
        )

    def _ask_account(self, device: DeviceInfo, accounts: Sequence[Account], deadline: Deadline) -> int:
        if "account" not in self._callers_prompts:
            with self._dialog("account", deadline) as dialog:
                return dialog.choose(self._describe(device), [_label(account) for account in accounts])
        members = {"accounts": codec.to_json(list(accounts))}
        return self._ask_caller("account", device, members, deadline, len(accounts)).account or 0

    @contextmanager
    def _dialog(self, kind: Kind, deadline: Deadline) -> Iterator[Pinentry]:
        try:
            with pinentry(self._settings.pinentry_program, deadline) as dialog:
                yield dialog
        except NoDialog as cause:
            need, remedy = _NEEDS[kind]
            if kind == "pin" and not self._call.grants.may_see_pins:
                remedy = "Give the caller the grant `pin_prompts`, so that it may ask for the PIN itself."
            raise NOBODY_TO_ASK(
                f"{need}, and there is nobody to ask ({cause}). {remedy} "
                "Or give the daemon a pinentry and a screen."
            ) from None

    def _ask_caller(
        self, kind: Kind, device: DeviceInfo, members: dict[str, Any], deadline: Deadline, choices: int = 0
    ) -> Answer:
        def announce(prompt: str) -> None:
            key = {"device": device.id, "deviceName": device.name, "timeout": int(deadline.remaining * 1000)}
            self._call.emit({"event": kind, "prompt": prompt, **members, **key})

        return self._call.bridge.prompts.ask(self._call.caller, kind, announce, deadline, choices)

    def _check_wrong_pins(self, device: DeviceInfo) -> None:
        wrong = self._call.bridge.store.pins.wrong(device.id)
        recent = wrong and datetime.now(UTC) - wrong.last_at < _WRONG_PIN_PAUSE
        if wrong and recent and wrong.count >= self._settings.max_wrong_pins:
            raise TOO_MANY_WRONG_PINS(
                f"{device.name} was given {wrong.count} wrong PINs in a row, so programs may not try "
                "another for an hour. Type the right one into the daemon's own prompt, or into a fido-bridge "
                "command on a terminal."
            )

    def _describe(self, device: DeviceInfo) -> list[str]:
        site = [f"Site: {self._rp_id}"] if self._rp_id else []
        return [f"App: {self._call.grants.name}", f"Wants to: {self._purpose}", *site, f"Key: {device.name}"]

    def _announce(self, name: str, device: str | None) -> None:
        who = {"app": self._call.grants.name, "uid": self._call.caller.uid}
        self._call.bridge.events.publish({"event": name, "device": device, "rpId": self._rp_id, **who})

    def _trace(self, exchange: Exchange) -> None:
        from transports import trace  # Slow to load, and seldom wanted.

        record = trace.decode(exchange)
        self._call.emit({"event": "trace", "message": record.line(), "exchange": record.as_json()})


def _label(account: Account) -> str:
    names = dict.fromkeys(name for name in (account.display_name, account.name) if name)
    return " / ".join(names) or f"ID {codec.to_json(account.id)}"
