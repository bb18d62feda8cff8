"""PIN/UV auth tokens, by fingerprint where the key can, and else by PIN."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from fido2.ctap import CtapError
from fido2.ctap2.pin import ClientPin, PinProtocol

from bridge.client.failures import explain
from bridge.client.interaction import VerificationFailed
from bridge.client.pin_uv import uv
from bridge.client.pin_uv.pin import client_pin, pin_protocol, with_pin
from bridge.client.reasons import PIN_CHANGE_REQUIRED
from bridge.client.selection.touch import choose
from bridge.client.session import Session
from bridge.ctap.names import Permission
from bridge.ctap.status import ERR
from bridge.wire.errors import BridgeError

# How often a finger may fail before the PIN takes over, where the key states no preference.
DEFAULT_UV_ATTEMPTS = 3
_CEREMONY = Permission.MAKE_CREDENTIAL | Permission.GET_ASSERTION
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
            announce_fallback(session, error)
    return token_by_pin(session, permissions, rp_id)


def token_by_pin(session: Session, permissions: Permission, rp_id: str | None = None) -> Token:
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


def announce_fallback(session: Session, error: CtapError) -> None:
    code = explain(error).reason.code
    session.notice(code, f"{session.device.name} could not verify you by itself. Use its PIN instead.")


def announce_mismatch(session: Session, retries: int | None) -> None:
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
    key = client_pin(session)
    attempts = session.info.preferred_platform_uv_attempts or DEFAULT_UV_ATTEMPTS
    retries = _uv_retries(key)
    while retries != 0:
        try:
            value = session.with_presence(
                lambda: key.get_uv_token(key.PERMISSION(permissions), rp_id), "verify"
            )
        except CtapError as error:
            if error.code != ERR.UV_INVALID:
                raise
            retries, attempts = _uv_retries(key), attempts - 1
            announce_mismatch(session, retries)
            if not attempts:
                raise
        else:
            session.candidate.claim()
            return Token(key.protocol, value)
    raise CtapError(ERR.UV_BLOCKED)


def _uv_retries(key: ClientPin) -> int | None:
    try:
        return key.get_uv_retries()
    except CtapError:
        return None


def _change_required(session: Session) -> BridgeError:
    return PIN_CHANGE_REQUIRED(
        f"{session.device.name}: its PIN must be changed first. Run `fido-bridge key pin change`.",
        device=session.device.id,
    )
