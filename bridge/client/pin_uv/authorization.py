"""Sending makeCredential or getAssertion with the user verification that it needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from fido2.ctap import CtapError

from bridge.client.failures import refusal
from bridge.client.pin_uv import uv
from bridge.client.pin_uv.tokens import (
    DEFAULT_UV_ATTEMPTS,
    Token,
    announce_fallback,
    announce_mismatch,
    obtain_token,
    token_by_pin,
)
from bridge.client.pin_uv.uv import Method
from bridge.client.reasons import PIN_NOT_SET, UV_UNSUPPORTED
from bridge.client.session import Purpose, Session
from bridge.ctap.names import Permission
from bridge.ctap.requests import PinUvAuth
from bridge.ctap.status import ERR

T = TypeVar("T")

_BUILT_IN_FAILED = (ERR.UV_INVALID, ERR.UV_BLOCKED, ERR.PUAT_REQUIRED, ERR.PIN_AUTH_BLOCKED)
_LAPSED = (ERR.PIN_AUTH_INVALID, ERR.PIN_TOKEN_EXPIRED)


@dataclass(frozen=True, slots=True)
class Authorization:
    """A token, the option `uv`, or neither. Never both: keys refuse that."""

    token: Token | None = None
    uv_option: bool = False

    @property
    def verifies(self) -> bool:
        return self.uv_option or self.token is not None

    @property
    def purpose(self) -> Purpose:
        return "verify" if self.uv_option else "confirm"

    def options(self, **others: bool) -> dict[str, bool]:
        return {**others, "uv": True} if self.uv_option else others

    def pin_uv_auth(self, client_data_hash: bytes) -> PinUvAuth | None:
        token = self.token
        return (token.authenticate(client_data_hash), token.protocol.VERSION) if token else None


def check_possible(session: Session, method: Method) -> None:
    device = session.device
    if method is Method.UNSUPPORTED:
        message = f"{device.name} cannot verify its user, as this request demands. Use a key that has a PIN."
        raise UV_UNSUPPORTED(message, device=device.id)
    if method is Method.NOT_SET_UP and session.info.options.get("clientPin") is False:
        raise refusal(ERR.PIN_NOT_SET, device)
    if method is Method.NOT_SET_UP:
        message = f"{device.name}: its built-in verification is not set up. Enroll a fingerprint on it first."
        raise PIN_NOT_SET(message, device=device.id)


def authorized(
    session: Session, method: Method, permissions: Permission, rp_id: str, send: Callable[[Authorization], T]
) -> T:
    """Call `send`, and call it again only after the key has refused it for want of verification."""
    check_possible(session, method)
    if method is Method.NONE:
        return send(Authorization())
    obtain = obtain_token
    if method is Method.BUILT_IN_OPTION:
        try:
            return _with_uv_option(session, send)
        except CtapError as error:
            if error.code not in _BUILT_IN_FAILED or not uv.accepts_pin(session.info.options):
                raise
            announce_fallback(session, error)
            obtain = token_by_pin
    token = obtain(session, permissions, rp_id)
    try:
        return send(Authorization(token))
    except CtapError as error:
        # A token lapses when the person is slow to touch the key.
        if error.code not in _LAPSED:
            raise
    return send(Authorization(obtain(session, permissions, rp_id)))


def _with_uv_option(session: Session, send: Callable[[Authorization], T]) -> T:
    for _ in range(DEFAULT_UV_ATTEMPTS):
        try:
            return send(Authorization(uv_option=True))
        except CtapError as error:
            if error.code != ERR.UV_INVALID:
                raise
            announce_mismatch(session, None)
    raise CtapError(ERR.UV_INVALID)
