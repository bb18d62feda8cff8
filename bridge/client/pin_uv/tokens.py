"""Authorizing a command: by fingerprint where the key can, and else by PIN."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from fido2.ctap import CtapError
from fido2.ctap2.pin import ClientPin, PinProtocol

from bridge.client.failures import explain, refusal
from bridge.client.interaction import VerificationFailed
from bridge.client.pin_uv import uv
from bridge.client.pin_uv.pin import client_pin, pin_protocol, with_pin
from bridge.client.reasons import PIN_CHANGE_REQUIRED, PIN_NOT_SET, UV_UNSUPPORTED
from bridge.client.selection.touch import choose
from bridge.client.session import Purpose, Session
from bridge.ctap.names import Permission
from bridge.ctap.replies import count
from bridge.ctap.requests import PinUvAuth
from bridge.ctap.status import ERR
from bridge.wire.errors import BridgeError

T = TypeVar("T")

# How often a finger may fail before the PIN takes over, where the key states no preference.
_DEFAULT_UV_ATTEMPTS = 3
_CEREMONY = Permission.MAKE_CREDENTIAL | Permission.GET_ASSERTION
_BUILT_IN_FAILED = (ERR.UV_INVALID, ERR.UV_BLOCKED, ERR.PUAT_REQUIRED, ERR.PIN_AUTH_BLOCKED)
# CTAP 2.0 has no status for a wrong finger, so its keys use the last two.
_WRONG_FINGER = (ERR.UV_INVALID, ERR.OPERATION_DENIED, ERR.PIN_AUTH_INVALID)
LAPSED = (ERR.PIN_AUTH_INVALID, ERR.PIN_TOKEN_EXPIRED)
_USE_THE_PIN = (
    ERR.UV_BLOCKED,
    ERR.UV_INVALID,
    ERR.PUAT_REQUIRED,
    ERR.UNAUTHORIZED_PERMISSION,
    ERR.NOT_ALLOWED,
)


@dataclass(frozen=True, slots=True)
class Token:
    protocol: PinProtocol
    value: bytes = field(repr=False)

    def authenticate(self, message: bytes) -> bytes:
        return self.protocol.authenticate(self.value, message)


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


def check_possible(session: Session, method: uv.Method) -> None:
    device = session.device
    if method is uv.Method.UNSUPPORTED:
        raise session.error(
            UV_UNSUPPORTED, "cannot verify its user, as this request demands. Use a key that has a PIN."
        )
    if method is uv.Method.NOT_SET_UP and session.info.options.get("clientPin") is False:
        raise refusal(ERR.PIN_NOT_SET, device)
    if method is uv.Method.NOT_SET_UP:
        message = f"{device.name}: its built-in verification is not set up. Enroll a fingerprint on it first."
        raise PIN_NOT_SET(message, device=device.id)


def authorized(
    session: Session,
    method: uv.Method,
    permissions: Permission,
    rp_id: str,
    send: Callable[[Authorization], T],
) -> T:
    """Call `send`, and call it again only after the key has refused it for want of verification."""
    check_possible(session, method)
    if method is uv.Method.NONE:
        return send(Authorization())
    obtain = obtain_token
    if method is uv.Method.BUILT_IN_OPTION:
        try:
            return _with_uv_option(session, send)
        except CtapError as error:
            if error.code not in _BUILT_IN_FAILED or not uv.accepts_pin(session.info.options):
                raise
            _announce_fallback(session, error)
            obtain = _by_pin
    token = obtain(session, permissions, rp_id)
    try:
        return send(Authorization(token))
    except CtapError as error:
        # A token lapses when the person is slow to touch the key.
        if error.code not in LAPSED:
            raise
    return send(Authorization(obtain(session, permissions, rp_id)))


def _with_uv_option(session: Session, send: Callable[[Authorization], T]) -> T:
    for _ in range(_DEFAULT_UV_ATTEMPTS):
        try:
            return send(Authorization(uv_option=True))
        except CtapError as error:
            if error.code == ERR.PIN_BLOCKED and not session.info.options.get("clientPin"):
                raise CtapError(ERR.UV_BLOCKED) from None  # It has no PIN, so it means its reader.
            if error.code not in _WRONG_FINGER:
                raise
            _announce_mismatch(session, None)
    raise CtapError(ERR.UV_INVALID)


def obtain_token(session: Session, permissions: Permission, rp_id: str | None = None) -> Token:
    """Verify the user. The token lasts while the session holds the key, and until the next one."""
    options = session.current_info().options
    if _built_in_grants(options, permissions):
        try:
            return _by_built_in(session, permissions, rp_id)
        except CtapError as error:
            has_pin = uv.accepts_pin(options) if permissions & _CEREMONY else options.get("clientPin")
            if error.code not in _USE_THE_PIN or not has_pin:
                raise
            _announce_fallback(session, error)
    return _by_pin(session, permissions, rp_id)


def _by_pin(session: Session, permissions: Permission, rp_id: str | None = None) -> Token:
    if session.current_info().force_pin_change:
        choose(session)
        raise _change_required(session)
    try:
        value = with_pin(session, lambda key, pin: key.get_pin_token(pin, key.PERMISSION(permissions), rp_id))
    except CtapError as error:
        if error.code == ERR.PIN_POLICY_VIOLATION:
            raise _change_required(session) from None
        raise
    return Token(pin_protocol(session.info), value)


def _announce_fallback(session: Session, error: CtapError) -> None:
    code = explain(error).reason.code
    session.notice(code, f"{session.device.name} could not verify you by itself. Use its PIN instead.")


def _announce_mismatch(session: Session, retries: int | None) -> None:
    session.candidate.claim()  # A wrong finger is still a touch of this key.
    message = f"{session.device.name} did not recognise you. Try again."
    session.notify(VerificationFailed(message=message, device=session.device.id, retries=retries))


def _built_in_grants(options: Mapping[str, bool], permissions: Permission) -> bool:
    return (
        uv.available(options) is uv.Method.BUILT_IN_TOKEN
        and (Permission.BIO_ENROLLMENT not in permissions or bool(options.get("uvBioEnroll")))
        and (Permission.CONFIGURATION not in permissions or bool(options.get("uvAcfg")))
    )


def _by_built_in(session: Session, permissions: Permission, rp_id: str | None) -> Token:
    key, wanted = client_pin(session), ClientPin.PERMISSION(permissions)
    attempts = session.info.preferred_platform_uv_attempts or _DEFAULT_UV_ATTEMPTS
    retries = uv_retries(key)
    while retries != 0:
        try:
            value = session.with_presence(lambda: key.get_uv_token(wanted, rp_id), "verify")
        except CtapError as error:
            if error.code != ERR.UV_INVALID:
                raise
            retries, attempts = uv_retries(key), attempts - 1
            _announce_mismatch(session, retries)
            if not attempts:
                raise
        else:
            session.candidate.claim()
            return Token(key.protocol, value)
    raise CtapError(ERR.UV_BLOCKED)


def uv_retries(key: ClientPin) -> int | None:
    try:
        return count(key.get_uv_retries(), "fingerprint attempts")
    except CtapError:  # CTAP 2.0 has no such command.
        return None


def _change_required(session: Session) -> BridgeError:
    return PIN_CHANGE_REQUIRED(
        f"{session.device.name}: its PIN must be changed first. Run `fido-bridge key pin change`.",
        device=session.device.id,
    )
