"""A key's first PIN, the profile's rules for it, and asking for a PIN only once."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from bridge.client.admin import pin, settings
from bridge.client.interaction import Account, Event, Interaction, PinOutcome, PinPrompt
from bridge.client.pin_uv.pin import normalize_pin
from bridge.client.reasons import PIN_MALFORMED
from bridge.client.session import Session
from bridge.enroll.profile import PinRules
from bridge.enroll.reasons import NEW_PIN_REQUIRED
from transports.deadline import Deadline
from transports.device import DeviceInfo

# Given the key, its owner and the least length. The person has the PIN before the key does, so no crash can
# leave a key with a PIN that nobody knows.
NewPin = Callable[[DeviceInfo, str | None, int, Deadline], str]


class Pins:
    """Becomes the session's `Interaction`. It ends with the session, so a PIN never meets another key."""

    def __init__(self, session: Session, rules: PinRules, new_pin: NewPin | None) -> None:
        self._session, self._rules, self._new_pin = session, rules, new_pin
        self._person: Interaction = session.interaction
        self._offered: str | None = None
        self._known: str | None = None
        self.attended, self.can_ask_pin = self._person.attended, self._person.can_ask_pin
        self.trace = self._person.trace
        session.interaction = self

    @property
    def wanted(self) -> bool:
        """Whether the key is still to get its first PIN."""
        return self._rules.initial != "none" and self._session.info.options.get("clientPin") is False

    @property
    def entered(self) -> bool:
        """Whether the key has accepted or been given a PIN in this session."""
        return self._known is not None

    def source(self) -> NewPin:
        if self._new_pin is None:
            raise NEW_PIN_REQUIRED(
                f"{self._session.device.name} has no PIN, and the profile wants one. Run `enroll` "
                "at a terminal, or with --new-pin-file."
            )
        return self._new_pin

    def set_initial(self, user: str | None) -> None:
        session = self._session
        least = max(session.info.min_pin_length, self._rules.min_length or 0)
        new_pin = self.source()(session.device, user, least, session.deadline)
        if len(normalize_pin(new_pin, min_code_points=0)) < least:
            raise PIN_MALFORMED(f"The PIN needs at least {least} characters. Enroll the key again with one.")
        pin.set_pin(session, new_pin)
        self._known = new_pin

    def apply_rules(self, *, initial: bool) -> None:
        """Last of all, since either rule can leave the key refusing its PIN until that is changed."""
        session, info = self._session, self._session.current_info()
        if self._rules.initial != "none" and "clientPin" not in info.options:
            session.notice("pin_rules_unsupported", f"{session.device.name} takes no PIN, so it got none.")
            return
        length = self._rules.min_length if (self._rules.min_length or 0) > info.min_pin_length else None
        force = bool(initial and self._rules.force_change and info.options.get("clientPin"))
        if not (length or force):
            return
        if info.options.get("authnrCfg") and info.options.get("setMinPINLength"):
            changes = settings.Changes(min_pin_length=length, force_pin_change=force)
            settings.change_settings(session, changes, confirm=session.device.id)
        else:
            session.notice(
                "pin_rules_unsupported",
                f"{session.device.name} cannot enforce a minimum PIN length or a PIN change. Tell its owner.",
            )

    def ask_pin(self, prompt: PinPrompt, deadline: Deadline) -> str:
        self._offered = self._known or self._person.ask_pin(prompt, deadline)
        self._known = None
        return self._offered

    def pin_attempted(self, device: DeviceInfo, outcome: PinOutcome) -> None:
        self._known = self._offered if outcome == "accepted" else None
        self._person.pin_attempted(device, outcome)

    def notify(self, event: Event) -> None:
        self._person.notify(event)

    def choose_account(self, device: DeviceInfo, accounts: Sequence[Account], deadline: Deadline) -> int:
        return self._person.choose_account(device, accounts, deadline)
