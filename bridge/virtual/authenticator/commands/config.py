"""authenticatorConfig (CTAP 2.1, 6.11)."""

from __future__ import annotations

from fido2.ctap import CtapError

from bridge.ctap.names import Command, Config, ConfigParams, ConfigSubcommand, Permission
from bridge.ctap.status import ERR
from bridge.virtual.authenticator import verification
from bridge.virtual.authenticator.encoding import Members
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.profile import MAX_PIN_BYTES, Profile
from bridge.virtual.authenticator.quirks import Quirk

_MESSAGE_PREFIX = b"\xff" * 32 + bytes([Command.CONFIG])


def config(key: VirtualKey, parameters: Members, _: Link) -> None:
    state = key.state
    subcommand = parameters.required_unsigned(Config.SUBCOMMAND)
    arguments = parameters.optional_map(Config.SUBCOMMAND_PARAMS)
    param = parameters.optional(Config.PIN_UV_AUTH_PARAM, bytes)
    protocol = parameters.optional_unsigned(Config.PIN_UV_AUTH_PROTOCOL)
    if not _is_supported(key.profile, subcommand):
        raise CtapError(ERR.INVALID_PARAMETER)
    # A key that leaves the factory with alwaysUv must let it be turned off before it has a PIN.
    if key.is_protected or (state.always_uv and subcommand != ConfigSubcommand.TOGGLE_ALWAYS_UV):
        message = _MESSAGE_PREFIX + bytes([subcommand]) + parameters.encoded(Config.SUBCOMMAND_PARAMS)
        verification.authorize(key, Permission.CONFIGURATION, message, param, protocol)
    match subcommand:
        case ConfigSubcommand.ENABLE_ENTERPRISE_ATTESTATION:
            state.enterprise_attestation = True
        case ConfigSubcommand.TOGGLE_ALWAYS_UV:
            if Quirk.IGNORES_ALWAYS_UV_TOGGLE not in key.quirks:
                state.always_uv = not state.always_uv
        case ConfigSubcommand.SET_MIN_PIN_LENGTH:
            _set_min_pin_length(key, arguments)
        case ConfigSubcommand.ENABLE_LONG_TOUCH_FOR_RESET:
            state.long_touch_for_reset = True


def _is_supported(profile: Profile, subcommand: int) -> bool:
    offered: dict[int, bool] = {
        ConfigSubcommand.ENABLE_ENTERPRISE_ATTESTATION: "ep" in profile.options,
        ConfigSubcommand.TOGGLE_ALWAYS_UV: "alwaysUv" in profile.options,
        ConfigSubcommand.SET_MIN_PIN_LENGTH: profile.offers("setMinPINLength"),
        ConfigSubcommand.ENABLE_LONG_TOUCH_FOR_RESET: "longTouchForReset" in profile.info,
    }
    return offered.get(subcommand, False) and subcommand in profile.info.get(
        "authenticatorConfigCommands", offered
    )


def _set_min_pin_length(key: VirtualKey, arguments: Members) -> None:
    state, profile = key.state, key.profile
    length = arguments.optional_unsigned(ConfigParams.NEW_MIN_PIN_LENGTH)
    length = state.min_pin_length if length is None else length
    rp_ids = arguments.array(ConfigParams.RP_IDS, str)
    force_change = arguments.optional(ConfigParams.FORCE_CHANGE_PIN, bool)
    complexity = arguments.optional(ConfigParams.PIN_COMPLEXITY_POLICY, bool)

    if not state.min_pin_length <= length <= profile.limit("maxPINLength", MAX_PIN_BYTES):
        raise CtapError(ERR.PIN_POLICY_VIOLATION)
    if force_change and not state.pin:
        raise CtapError(ERR.PIN_NOT_SET)
    if rp_ids and "minPinLength" not in profile.extensions:
        raise CtapError(ERR.INVALID_PARAMETER)
    if complexity and "pinComplexityPolicy" not in profile.info:
        raise CtapError(ERR.INVALID_PARAMETER)
    if len(rp_ids) > profile.limit("maxRPIDsForSetMinPINLength", 0):
        raise CtapError(ERR.KEY_STORE_FULL)

    # The key cannot tell from a verifier whether the present PIN meets a policy that is new.
    new_policy = bool(complexity) and not state.pin_complexity_policy
    state.pin_complexity_policy |= new_policy
    state.min_pin_length = length
    state.min_pin_length_rp_ids = rp_ids or state.min_pin_length_rp_ids
    if state.pin and (force_change or new_policy or state.pin.code_points < length):
        state.pin.must_change = True
        verification.revoke_tokens(key)
