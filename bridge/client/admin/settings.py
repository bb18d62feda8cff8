"""A key's own settings (CTAP 6.11)."""

from __future__ import annotations

from collections.abc import Iterator

from fido2.ctap2.config import Config

from bridge.client.admin.checks import require_applied, require_confirmation, require_support
from bridge.client.admin.reasons import REFUSED_VALUE
from bridge.client.failures import refusal
from bridge.client.pin_uv.tokens import obtain_token
from bridge.client.session import Session
from bridge.ctap.names import ConfigSubcommand as Subcommand
from bridge.ctap.names import Permission
from bridge.ctap.status import ERR
from bridge.wire.codec import Message
from bridge.wire.errors import BridgeError


class Settings(Message, kw_only=True):
    """What is None, the key does not have."""

    configurable: bool
    always_uv: bool | None
    enterprise_attestation: bool | None
    min_pin_length: int | None
    max_min_pin_length_rp_ids: int  # How many RP IDs may be told the minimum PIN length.
    force_pin_change: bool


class Changes(Message, kw_only=True):
    """What is left out stays as it is."""

    always_uv: bool | None = None
    enterprise_attestation: bool | None = None
    min_pin_length: int | None = None
    min_pin_length_rp_ids: list[str] | None = None
    force_pin_change: bool = False


def read_settings(session: Session) -> Settings:
    info = session.current_info()
    return Settings(
        configurable=Config.is_supported(info),
        always_uv=info.options.get("alwaysUv"),
        enterprise_attestation=info.options.get("ep"),
        min_pin_length=info.min_pin_length if "clientPin" in info.options else None,
        max_min_pin_length_rp_ids=info.max_rpids_for_min_pin,
        force_pin_change=info.force_pin_change,
    )


def change_settings(session: Session, changes: Changes, confirm: str | None) -> Settings:
    """Every change is checked before the first is sent. Asking for what is already so sends nothing."""
    now = read_settings(session)
    require_support(session, now.configurable, "changing its settings")
    toggle = changes.always_uv is not None and changes.always_uv != bool(now.always_uv)
    enterprise = bool(changes.enterprise_attestation and not now.enterprise_attestation)
    length = None if changes.min_pin_length == now.min_pin_length else changes.min_pin_length
    rp_ids = changes.min_pin_length_rp_ids or None
    force = changes.force_pin_change and not now.force_pin_change
    pin_rules = length is not None or rp_ids is not None or force

    if changes.enterprise_attestation is False and now.enterprise_attestation:
        raise _refused(session, "only a reset turns enterprise attestation off. See `fido-bridge key reset`.")
    _require_commands(session, toggle=toggle, enterprise=enterprise, pin_rules=pin_rules)
    _check_pin_rules(session, length, changes.min_pin_length_rp_ids, force)
    if actions := list(_lasting(enterprise, length, rp_ids, force)):
        require_confirmation(session.device, confirm, "; and ".join(actions))
    if not (toggle or enterprise or pin_rules):
        return now

    config = _unlock(session, stays_locked=bool(now.always_uv) and not toggle)
    # Without a PIN, alwaysUv bars every other change. With one, a new PIN rule can void the token.
    toggle_last = not config.pin_uv and not now.always_uv
    if toggle and not toggle_last:
        config.toggle_always_uv()
    if enterprise:
        config.enable_enterprise_attestation()
    if pin_rules:
        config.set_min_pin_length(length, rp_ids, force)
    if toggle and toggle_last:
        config.toggle_always_uv()
    session.refresh()
    after = read_settings(session)
    require_applied(
        session,
        alwaysUv=not toggle or after.always_uv == changes.always_uv,
        enterpriseAttestation=not enterprise or after.enterprise_attestation,
        minPinLength=length in (None, session.info.min_pin_length),
        forcePinChange=not force or after.force_pin_change,
    )
    return after


def _require_commands(session: Session, *, toggle: bool, enterprise: bool, pin_rules: bool) -> None:
    options, listed = session.info.options, session.info.authenticator_config_commands
    for wanted, present, command, feature in (
        (toggle, "alwaysUv" in options, Subcommand.TOGGLE_ALWAYS_UV, "switching alwaysUv"),
        (enterprise, "ep" in options, Subcommand.ENABLE_ENTERPRISE_ATTESTATION, "enterprise attestation"),
        (pin_rules, options.get("setMinPINLength"), Subcommand.SET_MIN_PIN_LENGTH, "rules for its PIN"),
    ):
        if wanted:
            require_support(session, present and (listed is None or command in listed), feature)


def _check_pin_rules(session: Session, length: int | None, rp_ids: list[str] | None, force: bool) -> None:
    info = session.info
    # Some keys would accept a minimum that no PIN can meet.
    if length is not None and not info.min_pin_length <= length <= info.max_pin_length:
        limits = f"{info.min_pin_length} to {info.max_pin_length}"
        raise _refused(session, f"its minimum PIN length can only rise. Choose one from {limits}.")
    if rp_ids == []:
        raise _refused(session, "only a reset empties its list of RP IDs. Name at least one.")
    if rp_ids and len(rp_ids) > info.max_rpids_for_min_pin:
        most = info.max_rpids_for_min_pin
        raise _refused(session, f"it tells its minimum PIN length to at most {most} RP IDs. Name fewer.")
    if force and not info.options.get("clientPin"):
        raise refusal(ERR.PIN_NOT_SET, session.device)


def _lasting(enterprise: bool, length: int | None, rp_ids: list[str] | None, force: bool) -> Iterator[str]:
    if enterprise:
        yield "turn on enterprise attestation, which identifies this very key, until it is reset"
    if length is not None:
        yield f"raise the minimum PIN length to {length}, until it is reset"
    if rp_ids:
        yield f"tell the minimum PIN length to {', '.join(rp_ids)} in place of any earlier list"
    if force:
        yield "refuse the PIN until it has been changed"


def _unlock(session: Session, *, stays_locked: bool) -> Config:
    options = session.info.options
    if options.get("clientPin") or options.get("uv") or stays_locked:
        token = obtain_token(session, Permission.CONFIGURATION)
        return Config(session.ctap, token.protocol, token.value)
    return Config(session.ctap)


def _refused(session: Session, problem: str) -> BridgeError:
    return REFUSED_VALUE(f"{session.device.name}: {problem}", device=session.device.id)
