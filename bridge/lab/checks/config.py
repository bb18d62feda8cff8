"""authenticatorConfig: who may use it, the PIN policy, and enterprise attestation."""

from __future__ import annotations

from bridge.ctap.names import Config, ConfigParams, ConfigSubcommand, Permission
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.secrets import Token
from bridge.lab.check import Group, fixture
from bridge.lab.ctap import UNASSIGNED, Reply
from bridge.lab.info import MAX_PIN_BYTES
from bridge.lab.needs import (
    BLANK,
    CLIENT_PIN,
    CTAP2,
    MALFORMED,
    NO_BUILT_IN_UV,
    PERMISSIONS,
    PIN_FOR_CEREMONIES,
    UV_OPTIONAL,
    WITH_PIN,
    option,
    setting,
)
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.admin import config_token, configure, set_pin_policy
from bridge.lab.protocol.client_pin import (
    Changes,
    change_pin,
    current_pin,
    forged_token,
    get_token,
    other_pin,
    pin_of_length,
    token_parameters,
    try_pin,
)

POLICY = option("setMinPINLength")

group = Group("config", "authenticatorConfig", needs=(CTAP2, option("authnrCfg")))


def _any_setting(key: KeyUnderTest, token: Token | None, changes: Changes = None) -> Reply:
    """A subcommand that the key has, for a request that it is to refuse."""
    if key.info.offers("setMinPINLength"):
        arguments = {ConfigParams.NEW_MIN_PIN_LENGTH: key.info.min_pin_length}
        return configure(key, token, ConfigSubcommand.SET_MIN_PIN_LENGTH, arguments, changes)
    skip_unless(key.info.options.keys() & {"alwaysUv", "ep"}, "The key has no setting that the lab knows.")
    toggles = "alwaysUv" in key.info.options
    action = ConfigSubcommand.TOGGLE_ALWAYS_UV if toggles else ConfigSubcommand.ENABLE_ENTERPRISE_ATTESTATION
    return configure(key, token, action, changes=changes)


def _must_change(key: KeyUnderTest) -> bool:
    return key.info.members.get("forcePINChange") is True


def _force_change(key: KeyUnderTest) -> None:
    """Until the check ends, when the key gets its PIN back by way of another."""
    pin, other = current_pin(key), other_pin(key)

    def comply() -> None:
        if current_pin(key) == pin:
            change_pin(key, other).ok()
        change_pin(key, pin).ok()

    set_pin_policy(key, {ConfigParams.FORCE_CHANGE_PIN: True}).ok()
    key.defer(comply)


@fixture("a raised minimum PIN length", WITH_PIN, POLICY)
def minimum(key: KeyUnderTest) -> int:
    """Only a reset lowers it again. The lab's PIN is long enough still."""
    length = key.info.min_pin_length + 1
    skip_unless(length <= len(current_pin(key)), "The minimum PIN length is at its maximum.")
    set_pin_policy(key, {ConfigParams.NEW_MIN_PIN_LENGTH: length}).ok()
    return length


@group.destructive("6.11", BLANK, POLICY, UV_OPTIONAL, NO_BUILT_IN_UV)
def open_without_pin(key: KeyUnderTest) -> None:
    """A key that has no PIN can be configured without a token."""
    _any_setting(key, None).ok()


@group.destructive("6.11", WITH_PIN)
def needs_token(key: KeyUnderTest) -> None:
    """A key that has a PIN is not configured without a token."""
    key.refuses(_any_setting(key, None), "a setting without a token", ERR.PUAT_REQUIRED)


@group.destructive("6.11", WITH_PIN)
def forged(key: KeyUnderTest) -> None:
    """The pinUvAuthParam is verified."""
    key.refuses(
        _any_setting(key, forged_token(config_token(key))), "a wrong pinUvAuthParam", ERR.PIN_AUTH_INVALID
    )


@group.destructive("6.11", WITH_PIN, POLICY)
def arguments_are_signed(key: KeyUnderTest) -> None:
    """A pinUvAuthParam does not serve for other arguments."""
    reply = _any_setting(
        key, config_token(key), {Config.SUBCOMMAND_PARAMS: {ConfigParams.FORCE_CHANGE_PIN: False}}
    )
    key.refuses(reply, "arguments other than those that were signed", ERR.PIN_AUTH_INVALID)


@group.destructive("6.11", WITH_PIN, PERMISSIONS, PIN_FOR_CEREMONIES)
def needs_acfg(key: KeyUnderTest) -> None:
    """A token without the permission acfg configures nothing."""
    key.refuses(_any_setting(key, get_token(key)), "a token without acfg", ERR.PIN_AUTH_INVALID)


@group.destructive("6.11", MALFORMED, WITH_PIN)
def protocol(key: KeyUnderTest) -> None:
    """The token's protocol must be given, and known."""
    for number, what, status in (
        (None, "no", ERR.MISSING_PARAMETER),
        (UNASSIGNED, "an unassigned", ERR.INVALID_PARAMETER),
    ):
        key.refuses(
            _any_setting(key, config_token(key), {Config.PIN_UV_AUTH_PROTOCOL: number}),
            f"{what} protocol",
            status,
        )


@group.destructive("6.11", MALFORMED, WITH_PIN)
def unknown_subcommand(key: KeyUnderTest) -> None:
    """An unassigned subcommand is refused."""
    reply = configure(key, config_token(key), UNASSIGNED)
    key.refuses(reply, "an unassigned subcommand", ERR.INVALID_PARAMETER, ERR.INVALID_SUBCOMMAND)


@group.destructive("6.11.4", minimum)
def minimum_reported(key: KeyUnderTest, length: int) -> None:
    """getInfo shows a new minimum PIN length."""
    expect(key.info.min_pin_length == length, f"minPINLength is {key.info.min_pin_length}, not {length}.")


@group.destructive("6.11.4", minimum)
def minimum_enforced(key: KeyUnderTest, length: int) -> None:
    """A PIN that only the old minimum allowed is refused."""
    reply = change_pin(key, pin_of_length(length - 1))
    key.refuses(reply, f"a PIN of {length - 1} characters", ERR.PIN_POLICY_VIOLATION)


@group.destructive("6.11.4", minimum)
def minimum_never_falls(key: KeyUnderTest, length: int) -> None:
    """The minimum PIN length cannot be lowered."""
    key.refuses(
        set_pin_policy(key, {ConfigParams.NEW_MIN_PIN_LENGTH: length - 1}),
        "a lower minimum",
        ERR.PIN_POLICY_VIOLATION,
    )


@group.destructive("6.11.4", minimum, replugs=1)
def minimum_kept_without_power(key: KeyUnderTest, length: int) -> None:
    """The minimum PIN length outlasts a power cycle."""
    key.replug()
    found = key.refresh().min_pin_length
    expect(found == length, f"After a power cycle, minPINLength is {found}, not {length}.")


@group.destructive("6.11.4", WITH_PIN, POLICY, spoils=True)
def minimum_above_the_pin(key: KeyUnderTest) -> None:
    """A minimum that the present PIN does not meet forces a change."""
    length = len(current_pin(key)) + 1
    skip_unless(length <= key.info.number("maxPINLength", MAX_PIN_BYTES), "The PIN has the maximum length.")
    set_pin_policy(key, {ConfigParams.NEW_MIN_PIN_LENGTH: length}).ok()
    expect(_must_change(key), "forcePINChange is not true, though the PIN is too short.")


@group.destructive("6.11.4", BLANK, CLIENT_PIN, POLICY, UV_OPTIONAL, NO_BUILT_IN_UV)
def force_change_without_pin(key: KeyUnderTest) -> None:
    """No change can be forced before there is a PIN."""
    reply = configure(key, None, ConfigSubcommand.SET_MIN_PIN_LENGTH, {ConfigParams.FORCE_CHANGE_PIN: True})
    key.refuses(reply, "forceChangePin without a PIN", ERR.PIN_NOT_SET)


@group.destructive("6.5.5.6", WITH_PIN, POLICY)
def force_change_ends(key: KeyUnderTest) -> None:
    """A new PIN ends a forced change.

    It comes before the other checks that force one, since they rely on this to undo it.
    """
    _force_change(key)
    change_pin(key, other_pin(key)).ok()
    expect(not _must_change(key), "forcePINChange is still true after a change.")


@group.destructive("6.11.4", WITH_PIN, POLICY)
def force_change_reported(key: KeyUnderTest) -> None:
    """getInfo shows a forced change."""
    _force_change(key)
    expect(_must_change(key), "forcePINChange is not true after forceChangePin.")


@group.destructive("6.5.5.7", WITH_PIN, POLICY, PERMISSIONS)
def force_change_withholds_tokens(key: KeyUnderTest) -> None:
    """A PIN that must be changed earns no token."""
    _force_change(key)
    key.refuses(try_pin(key, current_pin(key)), "getPinToken", ERR.PIN_INVALID, ERR.PIN_POLICY_VIOLATION)
    reply = try_pin(key, current_pin(key), token_parameters(key, Permission.CONFIGURATION))
    key.refuses(reply, "a request for permissions", ERR.PIN_POLICY_VIOLATION)


@group.destructive("6.5.5.6", WITH_PIN, POLICY)
def force_change_wants_another(key: KeyUnderTest) -> None:
    """A forced change is not met by the same PIN."""
    _force_change(key)
    key.refuses(change_pin(key, current_pin(key)), "the same PIN as the new one", ERR.PIN_POLICY_VIOLATION)


@group.destructive("6.11.1", WITH_PIN, setting("ep"), spoils=True)
def enterprise_attestation(key: KeyUnderTest) -> None:
    """Enterprise attestation can be enabled, and enabling it again does not turn it off."""
    for _ in range(2):
        configure(key, config_token(key), ConfigSubcommand.ENABLE_ENTERPRISE_ATTESTATION).ok()
        expect(key.info.offers("ep"), "The option ep is not true after enableEnterpriseAttestation.")
