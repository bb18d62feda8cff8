"""Setting and changing the PIN, and counting the attempts left (CTAP 6.5)."""

from __future__ import annotations

from bridge.client.admin.checks import require_applied, require_support
from bridge.client.admin.reasons import PIN_ALREADY_SET
from bridge.client.pin_uv.pin import client_pin, normalize_pin, pin_retries, with_pin
from bridge.client.pin_uv.tokens import uv_retries
from bridge.client.reasons import PIN_MALFORMED
from bridge.client.session import Session
from bridge.wire.codec import Message


class Retries(Message, kw_only=True):
    pin_set: bool
    pin_retries: int | None  # None without a PIN.
    needs_replug: bool
    must_change: bool
    uv_retries: int | None  # None without built-in verification, or if the key does not say.
    min_pin_length: int
    max_pin_length: int


def retries(session: Session) -> Retries:
    """Spends no attempt."""
    info = session.current_info()
    require_support(session, "clientPin" in info.options or "uv" in info.options, "a PIN")
    pin_set = bool(info.options.get("clientPin"))
    left, needs_replug = pin_retries(session) if pin_set else (None, False)
    return Retries(
        pin_set=pin_set,
        pin_retries=left,
        needs_replug=needs_replug,
        must_change=info.force_pin_change,
        uv_retries=uv_retries(client_pin(session)) if info.options.get("uv") else None,
        min_pin_length=info.min_pin_length,
        max_pin_length=info.max_pin_length,
    )


def set_pin(session: Session, new_pin: str) -> None:
    new_pin = _acceptable(session, new_pin)
    if session.current_info().options["clientPin"]:
        raise session.error(PIN_ALREADY_SET, "has a PIN already. Use `fido-bridge key pin change`.")
    client_pin(session).set_pin(new_pin)
    require_applied(session, clientPin=session.refresh().options.get("clientPin"))


def change_pin(session: Session, new_pin: str) -> None:
    """The present PIN is asked for only once the new one has passed our checks."""
    new_pin = _acceptable(session, new_pin)
    with_pin(session, lambda key, pin: key.change_pin(pin, new_pin))
    require_applied(session, forcePinChange=not session.refresh().force_pin_change)


def _acceptable(session: Session, new_pin: str) -> str:
    info = session.current_info()
    require_support(session, "clientPin" in info.options, "a PIN")
    new_pin = normalize_pin(new_pin, min_code_points=0)
    if not info.min_pin_length <= len(new_pin) <= info.max_pin_length:
        raise session.error(
            PIN_MALFORMED,
            f"takes a PIN of {info.min_pin_length} to {info.max_pin_length} characters. Choose another.",
        )
    return new_pin
