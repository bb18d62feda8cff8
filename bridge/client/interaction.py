"""How a ceremony reaches the person: events that go out, and questions that wait for an answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from bridge.client.reasons import ACCOUNT_REQUIRED, PIN_REQUIRED
from bridge.wire.codec import Binary, Message
from transports.deadline import Deadline
from transports.device import DeviceInfo, Exchange


class Event(Message, kw_only=True, omit_defaults=True, tag_field="event"):
    """`message` is a sentence for the person, and `device` the ID of the key concerned."""

    message: str
    device: str | None = None


class Waiting(Event, kw_only=True, tag="waiting"):
    """No suitable key is present. With `device`: that key must go back on its reader."""


class Touch(Event, kw_only=True, tag="touch"):
    purpose: Literal["confirm", "select", "verify"]


class Busy(Event, kw_only=True, tag="busy"):
    """The key is held by another request or program, or has not answered yet. It stays a candidate."""

    reason_code: Literal["queued", "device_busy", "device_silent"]


class Skipped(Event, kw_only=True, tag="skipped"):
    """The key is unsuitable, broken or gone. The ceremony goes on without it."""

    reason_code: str


class Selected(Event, kw_only=True, tag="selected"):
    """The person chose this key among several, or a phone has connected."""


class Qr(Event, kw_only=True, tag="qr"):
    """Show `url` as a QR code, for a phone to scan. `image` is that code, as a data: URL."""

    url: str
    image: str


class VerificationFailed(Event, kw_only=True, tag="uvFailed"):
    """The key did not recognise the fingerprint."""

    retries: int | None = None


class Notice(Event, kw_only=True, tag="notice"):
    """The ceremony goes on, but not quite as asked."""

    reason_code: str


PinOutcome = Literal["accepted", "wrong", "unknown"]


@dataclass(frozen=True, slots=True)
class PinPrompt:
    device: DeviceInfo
    retries: int
    wrong: bool = False  # The key refused the last PIN.
    problem: str | None = None  # Why the last entry was not even sent. It cost no attempt.


class Account(Message, kw_only=True, omit_defaults=True):
    """A key gives the names only after it has verified the user."""

    id: Binary
    credential_id: Binary
    name: str | None = None
    display_name: str | None = None


class Interaction(Protocol):
    """The person's side of one request. Its methods are called from the keys' threads.

    A question may raise `BridgeError` (nobody to ask, declined), and must end when its deadline passes
    or is cancelled, which happens when another key wins.
    """

    @property
    def attended(self) -> bool:
        """Whether a person answers. If not, a key's last PIN attempts are left unspent."""

    @property
    def can_ask_pin(self) -> bool:
        """Whether anyone, person or program, is there to give a PIN. If not, none is asked for on a guess."""

    @property
    def trace(self) -> Callable[[Exchange], None] | None:
        """Where each command and its reply go, if anywhere."""

    def notify(self, event: Event) -> None:
        """Must not block."""

    def ask_pin(self, prompt: PinPrompt, deadline: Deadline) -> str: ...

    def pin_attempted(self, device: DeviceInfo, outcome: PinOutcome) -> None:
        """Hears of every PIN that a key checked, or may have checked."""

    def choose_account(self, device: DeviceInfo, accounts: Sequence[Account], deadline: Deadline) -> int:
        """The index of the account to sign in with."""


class Unattended:
    """The `Interaction` in which nobody listens and nobody answers. Subclass it to do part of the job."""

    attended = False
    trace: Callable[[Exchange], None] | None = None

    @property
    def can_ask_pin(self) -> bool:
        return self.attended

    def notify(self, event: Event) -> None:
        pass

    def ask_pin(self, prompt: PinPrompt, deadline: Deadline) -> str:
        raise PIN_REQUIRED(
            f"{prompt.device.name} needs its PIN, and there is nobody to ask. Try again from a terminal.",
            retries=prompt.retries,
        )

    def pin_attempted(self, device: DeviceInfo, outcome: PinOutcome) -> None:
        pass

    def choose_account(self, device: DeviceInfo, accounts: Sequence[Account], deadline: Deadline) -> int:
        raise ACCOUNT_REQUIRED(
            f"{device.name} holds {len(accounts)} accounts for this site, and there is nobody to ask. "
            "Name one in `allowCredentials`, or try again from a terminal."
        )
