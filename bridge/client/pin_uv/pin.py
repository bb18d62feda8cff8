"""Asking for a key's PIN and spending attempts on it: one entry is one attempt, on one key."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable
from typing import TypeVar

from fido2.ctap import CtapError
from fido2.ctap2.base import Info
from fido2.ctap2.pin import ClientPin, PinProtocol, PinProtocolV1, PinProtocolV2

from bridge.client.candidates import EnteredPin
from bridge.client.failures import KEY_FAILURES, awaiting_answer, explain, refusal
from bridge.client.interaction import PinOutcome, PinPrompt
from bridge.client.reasons import PIN_LAST_ATTEMPTS, PIN_MALFORMED
from bridge.client.selection.touch import choose
from bridge.client.session import Session
from bridge.ctap.replies import count
from bridge.ctap.status import ERR
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline
from transports.errors import DeviceGone

T = TypeVar("T")

MIN_CODE_POINTS = 4
MAX_BYTES = 63
RESERVED_ATTEMPTS = 2  # Only a person may spend these.
_WRONG_PINS_PER_TAP = 3


def normalize_pin(pin: str, min_code_points: int = MIN_CODE_POINTS) -> str:
    """The PIN as CTAP wants it, in Unicode NFC; or `pin_malformed` if no key could have it."""
    pin = unicodedata.normalize("NFC", pin)
    if any(char == "\0" or unicodedata.category(char) == "Cs" for char in pin):
        raise PIN_MALFORMED("The PIN holds something that is not text. Type it again.")
    if len(pin) < min_code_points:
        raise PIN_MALFORMED(f"This key's PIN has at least {min_code_points} characters. Type all of it.")
    if len(pin.encode()) > MAX_BYTES:
        raise PIN_MALFORMED(f"A PIN has at most {MAX_BYTES} bytes in UTF-8. Type a shorter one.")
    return pin


def pin_protocol(info: Info) -> PinProtocol:
    # Early keys speak protocol 1 without listing it.
    return PinProtocolV2() if PinProtocolV2.VERSION in info.pin_uv_protocols else PinProtocolV1()


def client_pin(session: Session) -> ClientPin:
    return ClientPin(session.ctap, pin_protocol(session.info))


def pin_retries(session: Session) -> tuple[int, bool]:
    """The attempts left, and whether the key must be plugged in or tapped again before the next."""
    retries, needs_power_cycle = client_pin(session).get_pin_retries()
    # A card's own count of wrong PINs is lost whenever its reader cuts the power, so we count too.
    tap_is_spent = session.over_nfc and session.candidate.key.wrong_pins >= _WRONG_PINS_PER_TAP
    return count(retries, "PIN attempts"), bool(needs_power_cycle) or tap_is_spent


def with_pin(session: Session, attempt: Callable[[ClientPin, str], T]) -> T:
    """Ask for the PIN and call `attempt`, which sends it once; ask again for as long as it is wrong."""
    if not session.current_info().options.get("clientPin"):
        raise refusal(ERR.PIN_NOT_SET, session.device)
    choose(session)
    refused: str | None = None
    while True:
        pin, retries = _enter(session, wrong=refused is not None)
        if pin == refused and not session.interaction.attended:
            raise explain(CtapError(ERR.PIN_INVALID), session.device, retries=retries)
        outcome: PinOutcome | None = "unknown"
        try:
            result = attempt(client_pin(session), pin)
            outcome = "accepted"
            return result
        except CtapError as error:
            outcome, refused = _outcome(session, error, retries), pin
            if error.code == ERR.PIN_BLOCKED:
                raise explain(error, session.device, retries=0) from None
            if error.code == ERR.PIN_AUTH_BLOCKED:
                left = retries - 1 if outcome else retries
                raise explain(error, session.device, retries=left) from None
            if error.code != ERR.PIN_INVALID:
                raise
        finally:
            if outcome:
                _record(session, outcome)


def _record(session: Session, outcome: PinOutcome) -> None:
    key = session.candidate.key
    key.wrong_pins = 0 if outcome == "accepted" else key.wrong_pins + 1
    session.interaction.pin_attempted(session.device, outcome)


def _outcome(session: Session, error: CtapError, retries_before: int) -> PinOutcome | None:
    """What a refusal says of the PIN. None if it cost no attempt, as when the key did not look at it."""
    if error.code == ERR.PIN_POLICY_VIOLATION:  # A key says this only after a right PIN.
        return "accepted"
    if error.code in (ERR.PIN_INVALID, ERR.PIN_BLOCKED):
        return "wrong"
    try:
        retries, _ = pin_retries(session)
    except KEY_FAILURES:
        return "unknown"
    return "wrong" if retries < retries_before else None


def _enter(session: Session, *, wrong: bool) -> tuple[str, int]:
    """A PIN that is meant for the key now held, and the attempts that this key has left."""
    pool, key = session.candidate.pool, session.candidate.key
    while True:
        info = session.current_info()
        retries = _attempts_left(session, wrong=wrong)
        entered = pool.entered_pin
        if entered and entered.is_for(key, info.aaguid, retries):
            session.candidate.claim()
            pool.entered_pin = None
            return entered.pin, retries
        prompt = PinPrompt(session.device, retries, wrong)
        if not session.over_nfc:
            return _ask(session, info, prompt), retries
        # People lift the card to type. The PIN waits in the pool for the card to come back.
        session.pause()
        pool.entered_pin = EnteredPin(key, info.aaguid, retries, _ask(session, info, prompt))


def _attempts_left(session: Session, *, wrong: bool) -> int:
    retries, needs_power_cycle = pin_retries(session)
    if retries <= 0:
        raise refusal(ERR.PIN_BLOCKED, session.device, retries=0)
    if needs_power_cycle:
        raise refusal(ERR.PIN_AUTH_BLOCKED, session.device, retries=retries)
    if retries <= RESERVED_ATTEMPTS and not session.interaction.attended:
        raise PIN_LAST_ATTEMPTS(
            f"{session.device.name}: {'the PIN is wrong, and ' if wrong else ''}its last PIN attempts "
            f"({retries} left) are not spent unattended. Enter the PIN yourself once, from a terminal.",
            device=session.device.id,
            retries=retries,
        )
    return retries


def _ask(session: Session, info: Info, prompt: PinPrompt) -> str:
    # A PIN that must be changed may be older than the key's present minimum.
    least = MIN_CODE_POINTS if info.force_pin_change else info.min_pin_length
    refused: str | None = None
    while True:
        with awaiting_answer():
            entry = _prompt(session, prompt)
        try:
            return normalize_pin(entry, least)
        except BridgeError as error:
            if entry == refused and not session.interaction.attended:
                raise  # A program that has one answer would give it for ever.
            refused = entry
            prompt = PinPrompt(prompt.device, prompt.retries, problem=error.message)


def _prompt(session: Session, prompt: PinPrompt) -> str:
    session.deadline.check()
    # A card may leave and come back, but the prompt for a key that is unplugged is withdrawn.
    presence = Deadline(math.inf) if session.over_nfc else session.candidate.key.presence
    try:
        with session.deadline.within() as deadline, presence.on_cancel(deadline.cancel):
            return session.interaction.ask_pin(prompt, deadline)
    finally:
        if presence.cancelled:
            raise DeviceGone("It was unplugged.")
        session.deadline.check()
        # An answer, or a refusal to give one, settles which key is meant.
        session.candidate.claim()
