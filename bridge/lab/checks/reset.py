"""authenticatorReset: what it takes, and that it leaves nothing behind."""

from __future__ import annotations

from dataclasses import dataclass

from bridge.ctap.names import Command, ConfigParams, ConfigSubcommand
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, fixture
from bridge.lab.ctap import Reply
from bridge.lab.info import MAX_PIN_BYTES, Info
from bridge.lab.needs import (
    CONTROLLED_TOUCH,
    CTAP2,
    CTAP2_1,
    FINGERPRINTS,
    MAY_WAIT,
    PASSKEYS,
    WITH_PIN,
    option,
    setting,
)
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol import admin
from bridge.lab.protocol.ceremonies import Registration, get, register
from bridge.lab.protocol.client_pin import current_pin, try_pin

WINDOW_SECONDS = 10
CLOCK_SLACK_SECONDS = 2
RESET_RP_ID = "reset.fido-bridge.invalid"

group = Group(
    "reset",
    "authenticatorReset",
    needs=(
        MAY_WAIT,
        CTAP2,
    ),
)


@dataclass(frozen=True)
class AfterReset:
    """getInfo as it was found, with the settings changed, and after the reset; and what the key held."""

    found: Info
    before: Info
    after: Info
    old_pin: Reply
    credential: Registration
    passkey: Registration | None


def _change_settings(key: KeyUnderTest) -> None:
    """Change all that takes no touch."""
    info = key.info
    if info.offers("largeBlobs"):
        admin.write_blobs(key, admin.blob_token(key), admin.new_array()).ok()
    if info.offers("authnrCfg") and info.offers("setMinPINLength"):
        admin.set_pin_policy(key, {ConfigParams.NEW_MIN_PIN_LENGTH: len(current_pin(key))}).ok()
    switches = {
        "ep": ConfigSubcommand.ENABLE_ENTERPRISE_ATTESTATION,
        "alwaysUv": ConfigSubcommand.TOGGLE_ALWAYS_UV,
    }
    for name, action in switches.items():
        if info.offers("authnrCfg") and info.options.get(name) is False:
            admin.configure(key, admin.config_token(key), action).ok()


@fixture(
    "a reset of a key in use",
    WITH_PIN,
    touches=lambda key: 2 + key.info.offers("rk"),
    replugs=1,
    resets=True,
)
def after_reset(key: KeyUnderTest) -> AfterReset:
    made = register(key)
    passkey = register(key, RESET_RP_ID, options={"rk": True}) if key.info.offers("rk") else None
    found = key.info
    _change_settings(key)
    before, pin = key.info, current_pin(key)
    admin.reset(key)
    return AfterReset(found, before, key.info, try_pin(key, pin), made, passkey)


@fixture(
    "a reset of a key with a fingerprint",
    WITH_PIN,
    touches=lambda key: admin.samples_per_finger(key) + 1,
    replugs=1,
    resets=True,
)
def without_finger(key: KeyUnderTest) -> Info:
    admin.enroll_finger(key)
    admin.reset(key)
    return key.info


def _has_no_display(key: KeyUnderTest) -> bool:
    """As far as the model's metadata statement tells."""
    model = key.metadata.by_aaguid(key.info.aaguid) if key.info.aaguid else None
    return model is not None and not key.metadata.statement(model).get("tcDisplay")


@group.destructive("6.6", WITH_PIN, CTAP2_1, CONTROLLED_TOUCH, replugs=1)
def needs_touch(key: KeyUnderTest) -> None:
    """A reset that nobody confirms erases nothing."""
    key.replug()
    reply = admin.cancel_untouched(key, Command.RESET)
    key.refuses(reply, "a reset without a touch", ERR.KEEPALIVE_CANCEL)
    expect(key.refresh().offers("clientPin"), "A reset that was not confirmed erased the PIN.")


@group.destructive("6.6", WITH_PIN, CTAP2_1, spoils=True)
def window(key: KeyUnderTest) -> None:
    """A key without a display takes a reset only in its first ten seconds."""
    key.line.age(WINDOW_SECONDS + CLOCK_SLACK_SECONDS)
    reply = key.send(Command.RESET)
    if reply.accepted and not _has_no_display(key):
        key.observe("It took a late reset, which only a key with a display may do.")
        return
    key.refuses(reply, "a late reset", ERR.NOT_ALLOWED)
    expect(key.refresh().offers("clientPin"), "A reset that was refused erased the PIN.")


@group.destructive("6.6", after_reset)
def erases_pin(key: KeyUnderTest, seen: AfterReset) -> None:
    """A reset erases the PIN."""
    expect(not seen.after.offers("clientPin"), "The option clientPin is still true.")
    key.refuses(seen.old_pin, "the PIN from before the reset", ERR.PIN_NOT_SET)


@group.destructive("6.6", after_reset)
def ends_credentials(key: KeyUnderTest, seen: AfterReset) -> None:
    """A credential that the key does not store is void after a reset too."""
    key.refuses(get(key, seen.credential), "a credential from before the reset", ERR.NO_CREDENTIALS)


@group.destructive("6.6", PASSKEYS, after_reset)
def erases_passkeys(key: KeyUnderTest, seen: AfterReset) -> None:
    """A reset erases the passkeys."""
    for passkey in (None, seen.passkey):
        key.refuses(
            get(key, passkey, site=RESET_RP_ID), "a passkey from before the reset", ERR.NO_CREDENTIALS
        )


@group.destructive("6.6", option("largeBlobs"), after_reset)
def erases_large_blobs(key: KeyUnderTest, _: AfterReset) -> None:
    """A reset empties the large-blob array."""
    expect(admin.read_blobs(key) == admin.INITIAL_ARRAY, "The large-blob array is not the initial one.")


@group.destructive("6.6", option("authnrCfg"), option("setMinPINLength"), after_reset)
def restores_minimum(key: KeyUnderTest, seen: AfterReset) -> None:
    """A reset undoes a raised minimum PIN length."""
    length = seen.after.min_pin_length
    skip_unless(length != seen.after.number("maxPINLength", MAX_PIN_BYTES), "The minimum cannot be raised.")
    expect(length < seen.before.min_pin_length, f"minPINLength is still {length}.")


@group.destructive("6.6", option("authnrCfg"), setting("ep"), after_reset)
def disables_enterprise_attestation(key: KeyUnderTest, seen: AfterReset) -> None:
    """A reset disables enterprise attestation."""
    expect(not seen.after.offers("ep"), "The option ep is still true.")


@group.destructive("6.6", option("authnrCfg"), setting("alwaysUv"), after_reset)
def restores_always_uv(key: KeyUnderTest, seen: AfterReset) -> None:
    """A reset turns alwaysUv off, unless that is how the key is made."""
    skip_unless(not seen.found.offers("alwaysUv"), "The key may be made with alwaysUv on.")
    expect(not seen.after.offers("alwaysUv"), "The option alwaysUv is still true.")


@group.destructive("6.6", after_reset)
def keeps_model(key: KeyUnderTest, seen: AfterReset) -> None:
    """A reset leaves the AAGUID and the extensions as they were."""
    expect(seen.after.aaguid == seen.before.aaguid, "The AAGUID changed.")
    expect(set(seen.after.extensions) == set(seen.before.extensions), "The extensions changed.")


@group.destructive("6.6", FINGERPRINTS, without_finger)
def erases_fingerprints(key: KeyUnderTest, after: Info) -> None:
    """A reset erases the fingerprints."""
    for name in ("bioEnroll", "userVerificationMgmtPreview"):
        expect(not after.offers(name), f"The option {name} is still true.")
