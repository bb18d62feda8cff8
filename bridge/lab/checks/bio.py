"""Enrolling, naming and removing fingerprints, and the token that a finger earns."""

from __future__ import annotations

import os

from bridge.ctap.names import (
    BioEnrollment,
    BioEnrollmentReply,
    BioParams,
    BioSubcommand,
    ClientPin,
    ClientPinReply,
    Command,
    Permission,
    PinSubcommand,
)
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.secrets import SharedSecret, Token
from bridge.lab.check import Group, fixture
from bridge.lab.ctap import Members, Reply
from bridge.lab.fixtures import signer
from bridge.lab.needs import (
    BLANK,
    CTAP2,
    CTAP2_1,
    FINGERPRINTS,
    MAY_WAIT,
    NO_BUILT_IN_UV,
    PERMISSIONS,
    PIN_FOR_CEREMONIES,
    WITH_PIN,
    setting,
)
from bridge.lab.outcome import Skipped, expect, skip_unless
from bridge.lab.protocol.admin import (
    FINGERPRINT,
    bio,
    bio_command,
    bio_token,
    enroll_finger,
    is_good,
    list_fingers,
    samples_per_finger,
)
from bridge.lab.protocol.ceremonies import Flag, Registration, sign
from bridge.lab.protocol.client_pin import agree, flipped, forged_token, get_token, token_parameters

TOUCH_SENSOR, SWIPE_SENSOR = 1, 2

group = Group("bio", "Fingerprints", needs=(MAY_WAIT, CTAP2, FINGERPRINTS))


@fixture("an enrollment", WITH_PIN, touches=samples_per_finger)
def enrollment(key: KeyUnderTest) -> list[Members]:
    return enroll_finger(key)


@fixture("a fingerprint", enrollment)
def finger(key: KeyUnderTest, samples: list[Members]) -> bytes:
    return samples[0].required(BioEnrollmentReply.TEMPLATE_ID, bytes)


def _claims_a_finger(key: KeyUnderTest) -> bool:
    options = key.refresh().options
    return options.get("bioEnroll", options.get("userVerificationMgmtPreview")) is True


def _token_by_finger(key: KeyUnderTest, secret: SharedSecret, *, touch: bool) -> Reply:
    scope = token_parameters(key, Permission.GET_ASSERTION) | {
        ClientPin.SUBCOMMAND: PinSubcommand.GET_TOKEN_USING_UV
    }
    return key.send(Command.CLIENT_PIN, secret.parameters | scope, touch=touch)


@group.safe("6.7.2")
def modality(key: KeyUnderTest) -> None:
    """The modality is the fingerprint."""
    found = (
        key.send(bio_command(key), {BioEnrollment.GET_MODALITY: True})
        .ok()
        .required(BioEnrollmentReply.MODALITY, int)
    )
    expect(found == FINGERPRINT, f"The modality is {found}.")


@group.safe("6.7.3")
def sensor(key: KeyUnderTest) -> None:
    """The sensor is for touch or swipe, and says how many samples it needs."""
    members = bio(key, None, BioSubcommand.GET_FINGERPRINT_SENSOR_INFO).ok()
    kind = members.required(BioEnrollmentReply.FINGERPRINT_KIND, int)
    expect(kind in (TOUCH_SENSOR, SWIPE_SENSOR), f"The fingerprintKind is {kind}.")
    expect(members.required(BioEnrollmentReply.MAX_SAMPLES, int) > 0, "The sensor needs no samples.")


@group.destructive("6.7.6", WITH_PIN)
def list_needs_token(key: KeyUnderTest) -> None:
    """Fingerprints are not listed without a token."""
    statuses = (ERR.PUAT_REQUIRED, ERR.MISSING_PARAMETER)
    key.refuses(
        bio(key, None, BioSubcommand.ENUMERATE_ENROLLMENTS), "enumerateEnrollments without a token", *statuses
    )


@group.destructive("6.5.5.7.3", BLANK, PERMISSIONS, NO_BUILT_IN_UV)
def no_token_without_finger(key: KeyUnderTest) -> None:
    """Until a finger is enrolled, the sensor earns no token."""
    reply = _token_by_finger(key, agree(key), touch=False)
    key.refuses(reply, "built-in verification with no finger enrolled", ERR.NOT_ALLOWED)


@group.destructive("6.7.4", WITH_PIN)
def enroll_needs_token(key: KeyUnderTest) -> None:
    """No enrollment begins without the right token."""
    reply = bio(key, None, BioSubcommand.ENROLL_BEGIN)
    key.refuses(reply, "enrollBegin without a token", ERR.PUAT_REQUIRED, ERR.MISSING_PARAMETER)
    reply = bio(key, forged_token(bio_token(key)), BioSubcommand.ENROLL_BEGIN)
    key.refuses(reply, "enrollBegin with a wrong pinUvAuthParam", ERR.PIN_AUTH_INVALID)


@group.destructive("6.7.4", WITH_PIN, CTAP2_1, setting("bioEnroll"), PERMISSIONS, PIN_FOR_CEREMONIES)
def needs_be(key: KeyUnderTest) -> None:
    """A token without the permission be enrolls nothing."""
    key.refuses(
        bio(key, get_token(key), BioSubcommand.ENROLL_BEGIN), "a token without be", ERR.PIN_AUTH_INVALID
    )


@group.destructive("6.7.5", WITH_PIN, touches=1)
def cancel(key: KeyUnderTest) -> None:
    """A cancelled enrollment leaves no fingerprint."""
    before = list_fingers(key)
    sample = bio(key, bio_token(key), BioSubcommand.ENROLL_BEGIN, touch=True).ok()
    if not sample.required(BioEnrollmentReply.REMAINING_SAMPLES, int):
        bio(
            key,
            bio_token(key),
            BioSubcommand.REMOVE_ENROLLMENT,
            {BioParams.TEMPLATE_ID: sample.required(BioEnrollmentReply.TEMPLATE_ID, bytes)},
        ).ok()
        raise Skipped("One sample completes an enrollment.")
    bio(key, None, BioSubcommand.CANCEL_CURRENT_ENROLLMENT).ok()
    expect(list_fingers(key) == before, "A cancelled enrollment is listed.")


@group.destructive("6.7.3", enrollment)
def samples(key: KeyUnderTest, replies: list[Members]) -> None:
    """An enrollment takes no more good samples than the sensor announces."""
    good, most = sum(map(is_good, replies)), samples_per_finger(key)
    expect(good <= most, f"The enrollment took {good} good samples, and the sensor announces {most}.")


@group.destructive("6.7.6", finger)
def listed(key: KeyUnderTest, template_id: bytes) -> None:
    """An enrolled finger is listed."""
    expect(template_id in list_fingers(key), "The enrolled finger is not listed.")


@group.destructive("6.4", finger)
def options(key: KeyUnderTest, _: bytes) -> None:
    """getInfo shows that a finger is enrolled."""
    expect(_claims_a_finger(key), "getInfo says that no finger is enrolled.")
    expect(key.info.offers("uv"), "The option uv is not true, though a finger is enrolled.")


@group.destructive("6.5.5.7.3", PERMISSIONS, signer, finger, touches=1)
def token(key: KeyUnderTest, made: Registration, _: bytes) -> None:
    """An enrolled finger earns a token that verifies the user."""
    secret = agree(key)
    reply = _token_by_finger(key, secret, touch=True)
    skip_unless(
        reply.status not in (ERR.UV_INVALID, ERR.UV_BLOCKED), "The sensor did not recognise the finger."
    )
    earned = Token(secret.protocol, secret.decrypt(reply.ok().required(ClientPinReply.TOKEN, bytes)))
    expect(
        Flag.UV in sign(key, made, token=earned).flags,
        "An assertion with the token does not have the UV flag.",
    )


@group.destructive("6.7.7", finger)
def rename(key: KeyUnderTest, template_id: bytes) -> None:
    """A fingerprint keeps the name that it is given."""
    name = f"lab {os.urandom(2).hex()}"
    bio(
        key,
        bio_token(key),
        BioSubcommand.SET_FRIENDLY_NAME,
        {BioParams.TEMPLATE_ID: template_id, BioParams.FRIENDLY_NAME: name},
    ).ok()
    found = list_fingers(key).get(template_id)
    expect(found == name, f"The fingerprint is named {found!r}, not {name!r}.")


@group.destructive("6.7.7", finger)
def rename_unknown(key: KeyUnderTest, template_id: bytes) -> None:
    """An unknown template cannot be named."""
    reply = bio(
        key,
        bio_token(key),
        BioSubcommand.SET_FRIENDLY_NAME,
        {BioParams.TEMPLATE_ID: flipped(template_id), BioParams.FRIENDLY_NAME: "lab"},
    )
    key.refuses(reply, "a name for an unknown template", ERR.INVALID_OPTION)


@group.destructive("6.7.8", finger)
def remove_unknown(key: KeyUnderTest, template_id: bytes) -> None:
    """An unknown template cannot be removed."""
    reply = bio(
        key, bio_token(key), BioSubcommand.REMOVE_ENROLLMENT, {BioParams.TEMPLATE_ID: flipped(template_id)}
    )
    key.refuses(reply, "the removal of an unknown template", ERR.INVALID_OPTION)


@group.destructive("6.7.8", finger)
def remove_needs_token(key: KeyUnderTest, template_id: bytes) -> None:
    """No fingerprint is removed without the right token."""
    reply = bio(
        key,
        forged_token(bio_token(key)),
        BioSubcommand.REMOVE_ENROLLMENT,
        {BioParams.TEMPLATE_ID: template_id},
    )
    key.refuses(reply, "a removal with a wrong pinUvAuthParam", ERR.PIN_AUTH_INVALID)


@group.destructive("6.7.8", finger)
def remove(key: KeyUnderTest, template_id: bytes) -> None:
    """When the only fingerprint is removed, neither the list nor getInfo shows one.

    It uses the fixture up, and so is the last check to need it.
    """
    bio(key, bio_token(key), BioSubcommand.REMOVE_ENROLLMENT, {BioParams.TEMPLATE_ID: template_id}).ok()
    expect(template_id not in list_fingers(key), "The removed fingerprint is still listed.")
    expect(not _claims_a_finger(key), "getInfo says that a finger is still enrolled.")
