"""What authenticatorGetAssertion returns, and what it must put up with."""

from __future__ import annotations

import os

from bridge.ctap.names import GetAssertionReply
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.line import Hung, NotTouched
from bridge.lab.bench.slot import FINGER_LINGERS
from bridge.lab.check import Group
from bridge.lab.ctap import UNKNOWN_NAME, status_name
from bridge.lab.fixtures import (
    Restart,
    assertion,
    credential,
    each_algorithm,
    restarts,
    second_credential,
    signer,
    silent_assertion,
)
from bridge.lab.needs import CONTROLLED_TOUCH, CTAP2, CTAP2_1, NO_BUILT_IN_UV, UNUSUAL, member
from bridge.lab.outcome import Failed, expect, require_feature, skip_unless
from bridge.lab.protocol.ceremonies import (
    ABSENT,
    Assertion,
    Flag,
    Registration,
    among_unknown_ids,
    descriptor,
    get,
    rp_id_hash,
    sign,
)

group = Group("get", "getAssertion", (CTAP2,))


@group.safe("6.2.2", credential, assertion)
def signature(key: KeyUnderTest, made: Registration, signed: Assertion) -> None:
    """The credential's key signs the authenticator data and the clientDataHash."""
    signed.verify(made)


@group.safe("WebAuthn §6.5.5", signer, each_algorithm)
def signature_of_each_algorithm(
    key: KeyUnderTest, _: Registration, credentials: dict[int, Registration]
) -> None:
    """Each algorithm in getInfo gives a valid signature, in WebAuthn's encoding."""
    for made in credentials.values():
        sign(key, made).verify(made)


@group.safe("WebAuthn §6.1", credential, assertion)
def rp_id_hash_(key: KeyUnderTest, made: Registration, signed: Assertion) -> None:
    """The authenticator data begins with the hash of the RP ID."""
    expect(signed.rp_id_hash == rp_id_hash(made.rp_id), f"The hash is not that of {made.rp_id}.")


@group.safe("6.2.2", assertion)
def user_present(key: KeyUnderTest, signed: Assertion) -> None:
    """The flag UP is set after a touch."""
    expect(signed.flags & Flag.UP, "UP is clear.")


@group.safe("6.2.2", CONTROLLED_TOUCH, assertion)
def waits_for_touch(key: KeyUnderTest, signed: Assertion) -> None:
    """Unless up is false, the key asks for a touch before it signs."""
    expect(signed.touched, "The key signed without a touch.")


@group.safe("6.2.2", silent_assertion)
def silent(key: KeyUnderTest, signed: Assertion) -> None:
    """With up false, the key signs without a touch and leaves UP clear."""
    expect(not signed.touched, "The key asked for a touch.")
    expect(not signed.flags & Flag.UP, "UP is set, though nobody touched the key.")


@group.safe("6.2.2", NO_BUILT_IN_UV, assertion)
def user_not_verified(key: KeyUnderTest, signed: Assertion) -> None:
    """The flag UV is clear when nothing verified the user."""
    skip_unless(not signed.asked_for_uv, "The key signs only for a verified user.")
    expect(not signed.flags & Flag.UV, "UV is set, though nothing verified the user.")


@group.safe("WebAuthn §6.1", assertion)
def no_attested_data(key: KeyUnderTest, signed: Assertion) -> None:
    """The flag AT is clear."""
    expect(not signed.flags & Flag.AT, "AT is set.")


@group.safe("WebAuthn §6.1", assertion)
def reserved_flags(key: KeyUnderTest, signed: Assertion) -> None:
    """The reserved flags are clear."""
    expect(not signed.flags & Flag.RESERVED, f"The flags are {signed.flags:#04x}.")


@group.safe("WebAuthn §6.1.3", credential, assertion)
def backup_flags(key: KeyUnderTest, made: Registration, signed: Assertion) -> None:
    """The flag BE stays as it was at registration, and BS is never set without it."""
    expect(signed.flags & Flag.BE == made.flags & Flag.BE, "BE has changed since the registration.")
    expect(signed.flags & Flag.BE or not signed.flags & Flag.BS, "BS is set, and BE is clear.")


@group.safe("WebAuthn §6.1", assertion)
def authenticator_data(key: KeyUnderTest, signed: Assertion) -> None:
    """The authenticator data holds what its flags announce, and no more."""
    if signed.parsed.extensions:
        outputs = ", ".join(signed.parsed.extensions)
        expect(not key.info.ctap2_1, f"The key added {outputs}, which nobody asked for.")
        key.observe(f"It added {outputs} unasked.")


@group.safe("6.2.2", credential, assertion)
def names_credential(key: KeyUnderTest, made: Registration, signed: Assertion) -> None:
    """The reply names the credential. CTAP 2.0 may leave it out when the list had only one."""
    if key.info.ctap2_1 or GetAssertionReply.CREDENTIAL in signed.members:
        expect(signed.credential_id == made.id, "The reply names another credential.")
        kind = signed.members.map(GetAssertionReply.CREDENTIAL).required("type", str)
        expect(kind == descriptor(made.id)["type"], f"The credential's type is {kind!r}.")


@group.safe("6.2.2", signer)
def finds_own_credential(key: KeyUnderTest, made: Registration) -> None:
    """The key finds its credential behind another key's."""
    _signs(key, made, among_unknown_ids(key, made))


@group.safe("6.4", UNUSUAL, member("maxCredentialCountInList"), signer)
def full_list(key: KeyUnderTest, made: Registration) -> None:
    """An allow list may be as long as maxCredentialCountInList says, if it fits in a message."""
    _signs(key, made, among_unknown_ids(key, made, key.info.number("maxCredentialCountInList", 1)))


@group.safe("6.2.2", CTAP2_1, signer, second_credential)
def one_of_several(key: KeyUnderTest, first: Registration, second: Registration) -> None:
    """Of two listed credentials the key uses one, and offers no more."""
    _skip_unless_lists_of_two(key)
    signed = sign(key, first, allow_list=[descriptor(first.id), descriptor(second.id)])
    signed.verify(first if signed.credential_id == first.id else second)
    expect(signed.count == 1, f"The key offers {signed.count} credentials.")


@group.safe("6.2.2", credential, second_credential)
def credentials_coexist(key: KeyUnderTest, first: Registration, second: Registration) -> None:
    """A second credential for an RP leaves the first one working.

    It does without the fixture `signer`, which a key with this very fault cannot give.
    """
    with key.line.untouched():
        older, newer = get(key, first), get(key, second)
    skip_unless(older.accepted or newer.accepted, "The key signs silently with neither credential.")
    expect(
        older.accepted,
        f"The key signs with an RP's second credential, and refuses its first: {status_name(older.status)}.",
    )
    Assertion(older).verify(first)
    Assertion(newer).verify(second)


@group.safe("6.2.2", credential, restarts)
def survives_power_cycle(key: KeyUnderTest, made: Registration, after: list[Restart]) -> None:
    """A credential still signs after the key has lost power."""
    for restart in after:
        Assertion(restart.signed).verify(made)


@group.safe("6.2.2", UNUSUAL, signer)
def skips_unknown_type(key: KeyUnderTest, made: Registration) -> None:
    """A descriptor of an unknown type is not signed for, and should be passed over."""
    _skip_unless_lists_of_two(key)
    reply = get(
        key, made, allow_list=[{"type": UNKNOWN_NAME, "id": os.urandom(len(made.id))}, descriptor(made.id)]
    )
    if reply.accepted:
        expect(Assertion(reply).credential_id == made.id, "The reply names another credential.")
    else:
        key.observe(f"It refused a list that has an unknown type, with {status_name(reply.status)}.")


@group.safe("6.2", UNUSUAL, signer)
def ignores_transports(key: KeyUnderTest, made: Registration) -> None:
    """A descriptor's transports are only a hint, and may be unknown ones."""
    sign(key, made, allow_list=[descriptor(made.id) | {"transports": ["ble", UNKNOWN_NAME]}]).verify(made)


@group.safe("6.2.2", UNUSUAL, signer)
def ignores_unknown_option(key: KeyUnderTest, made: Registration) -> None:
    """An unknown option is treated as absent."""
    sign(key, made, options={"up": False, UNKNOWN_NAME: True}).verify(made)


@group.safe("6.2.2", UNUSUAL, signer)
def ignores_unknown_extension(key: KeyUnderTest, made: Registration) -> None:
    """An unknown extension is ignored, and gets no output."""
    signed = sign(key, made, extensions={UNKNOWN_NAME: True})
    expect(UNKNOWN_NAME not in signed.extensions, "The key answered an extension that does not exist.")


@group.safe("6.2.2", CTAP2_1, UNUSUAL, signer)
def option_uv_false(key: KeyUnderTest, made: Registration) -> None:
    """The option uv may be sent at its default."""
    sign(key, made, options={"up": False, "uv": False})


@group.safe("6.2.2", credential, assertion, touches=1)
def option_up_true(key: KeyUnderTest, made: Registration, _: Assertion) -> None:
    """The option up may be sent at its default."""
    sign(key, made, options={"up": True}, touch=True)


@group.safe("6.2.2", CONTROLLED_TOUCH, credential, assertion, touches=1)
def touch_serves_once(key: KeyUnderTest, made: Registration, _: Assertion) -> None:
    """One touch serves one request, and the next has to wait for its own."""
    skip_unless(sign(key, made, touch=True).touched, "The key does not wait for a first touch.")
    for pause in (0, FINGER_LINGERS):  # The finger may still be on the key the first time.
        key.line.let_pass(pause)
        try:
            with key.line.untouched():
                reply = get(key, made, options=ABSENT)
        except (NotTouched, Hung):  # A key without keepalives waits in silence.
            return
        if not reply.accepted:
            return
    raise Failed("The key signed again on the strength of an earlier touch.")


@group.safe("6.2.2", assertion)
def no_account(key: KeyUnderTest, signed: Assertion) -> None:
    """A reply for one listed credential offers no others, and has no user unless it is a passkey."""
    expect(signed.count == 1, f"The key offers {signed.count} credentials.")
    if key.info.ctap2_1 and GetAssertionReply.USER in signed.members:
        key.observe("It names a user for a credential that is not discoverable.")


def _signs(key: KeyUnderTest, made: Registration, allow_list: list[dict[str, object]]) -> None:
    signed = sign(key, made, allow_list=allow_list)
    signed.verify(made)
    if len(allow_list) > 1:
        expect(signed.credential_id == made.id, "The reply names another credential.")


def _skip_unless_lists_of_two(key: KeyUnderTest) -> None:
    require_feature(
        key.info.number("maxCredentialCountInList", 2) > 1, "The key takes lists of only one credential."
    )
