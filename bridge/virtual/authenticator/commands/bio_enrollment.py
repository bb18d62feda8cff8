"""authenticatorBioEnrollment (CTAP 2.1, 6.7), and its preview."""

from __future__ import annotations

from collections.abc import Callable

from fido2.ctap import CtapError

from bridge.ctap.names import BioEnrollment, BioEnrollmentReply, BioParams, BioSubcommand, Permission
from bridge.ctap.status import ERR
from bridge.virtual.authenticator import verification
from bridge.virtual.authenticator.encoding import Members, Reply
from bridge.virtual.authenticator.key import USER_ACTION_SECONDS, VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.state import MAX_UV_RETRIES, FingerprintTemplate
from bridge.virtual.authenticator.user import Gesture
from bridge.virtual.authenticator.volatile import PendingFingerprint

SAMPLES_PER_FINGERPRINT = 3
MAX_FINGERPRINTS = 5
MAX_NAME_BYTES = 32


_FINGERPRINT = 1
_TOUCH_SENSOR = 1
_GOOD, _POOR_QUALITY, _NO_USER_ACTIVITY = 0x00, 0x07, 0x0D


def bio_enrollment(
    key: VirtualKey, parameters: Members, link: Link, *, preview: bool = False
) -> Reply | None:
    if parameters.optional(BioEnrollment.GET_MODALITY, bool):
        return {BioEnrollmentReply.MODALITY: _FINGERPRINT}
    subcommand = parameters.required_unsigned(BioEnrollment.SUBCOMMAND)
    if parameters.required_unsigned(BioEnrollment.MODALITY) != _FINGERPRINT:
        raise CtapError(ERR.INVALID_PARAMETER)
    if subcommand == BioSubcommand.GET_FINGERPRINT_SENSOR_INFO:
        return {
            BioEnrollmentReply.MODALITY: _FINGERPRINT,
            BioEnrollmentReply.FINGERPRINT_KIND: _TOUCH_SENSOR,
            BioEnrollmentReply.MAX_SAMPLES: SAMPLES_PER_FINGERPRINT,
            BioEnrollmentReply.MAX_NAME_BYTES: MAX_NAME_BYTES,
        }
    if subcommand == BioSubcommand.CANCEL_CURRENT_ENROLLMENT:
        key.volatile.enrollment = None
        return None
    if subcommand not in _PROTECTED:
        raise CtapError(ERR.INVALID_SUBCOMMAND)
    arguments = parameters.optional_map(BioEnrollment.SUBCOMMAND_PARAMS)
    verification.authorize(
        key,
        Permission.BIO_ENROLLMENT,
        bytes([_FINGERPRINT, subcommand]) + parameters.encoded(BioEnrollment.SUBCOMMAND_PARAMS),
        parameters.optional(BioEnrollment.PIN_UV_AUTH_PARAM, bytes),
        parameters.optional_unsigned(BioEnrollment.PIN_UV_AUTH_PROTOCOL),
        preview=preview,
    )
    return _PROTECTED[subcommand](key, arguments, link)


def _enroll_begin(key: VirtualKey, arguments: Members, link: Link) -> Reply:
    if len(key.state.fingerprints) >= MAX_FINGERPRINTS:
        raise CtapError(ERR.FP_DATABASE_FULL)
    enrollment = key.volatile.enrollment = PendingFingerprint(FingerprintTemplate(), SAMPLES_PER_FINGERPRINT)
    reply = _capture(key, enrollment, arguments, link)
    return reply | {BioEnrollmentReply.TEMPLATE_ID: bytes(enrollment.fingerprint.id)}


def _capture_next(key: VirtualKey, arguments: Members, link: Link) -> Reply:
    template_id = arguments.required(BioParams.TEMPLATE_ID, bytes)
    enrollment = key.volatile.enrollment
    if not enrollment or enrollment.fingerprint.id != template_id:
        raise CtapError(ERR.INVALID_OPTION)
    return _capture(key, enrollment, arguments, link)


def _capture(key: VirtualKey, enrollment: PendingFingerprint, arguments: Members, link: Link) -> Reply:
    milliseconds = arguments.optional_unsigned(BioParams.TIMEOUT_MILLISECONDS)
    seconds = min(milliseconds / 1000, USER_ACTION_SECONDS) if milliseconds else USER_ACTION_SECONDS
    try:
        status = _GOOD if key.wait_for_touch(link, seconds) is Gesture.TOUCH else _POOR_QUALITY
    except CtapError as error:
        if error.code != ERR.USER_ACTION_TIMEOUT:
            raise
        status = _NO_USER_ACTIVITY
    if status == _GOOD:
        enrollment.remaining_samples -= 1
    if not enrollment.remaining_samples:
        key.state.fingerprints.append(enrollment.fingerprint)
        key.state.uv_retries = MAX_UV_RETRIES
        key.volatile.enrollment = None
    return {
        BioEnrollmentReply.LAST_SAMPLE_STATUS: status,
        BioEnrollmentReply.REMAINING_SAMPLES: enrollment.remaining_samples,
    }


def _enumerate(key: VirtualKey, _: Members, __: Link) -> Reply:
    if not key.state.fingerprints:
        raise CtapError(ERR.INVALID_OPTION)
    infos = [
        {BioParams.TEMPLATE_ID: bytes(each.id), BioParams.FRIENDLY_NAME: each.name}
        for each in key.state.fingerprints
    ]
    return {BioEnrollmentReply.TEMPLATE_INFOS: infos}


def _set_friendly_name(key: VirtualKey, arguments: Members, _: Link) -> None:
    name = arguments.required(BioParams.FRIENDLY_NAME, str)
    if len(name.encode()) > MAX_NAME_BYTES:
        raise CtapError(ERR.INVALID_LENGTH)
    _find(key, arguments).name = name


def _remove(key: VirtualKey, arguments: Members, _: Link) -> None:
    key.state.fingerprints.remove(_find(key, arguments))


def _find(key: VirtualKey, arguments: Members) -> FingerprintTemplate:
    template_id = arguments.required(BioParams.TEMPLATE_ID, bytes)
    for fingerprint in key.state.fingerprints:
        if fingerprint.id == template_id:
            return fingerprint
    raise CtapError(ERR.INVALID_OPTION)


_PROTECTED: dict[int, Callable[[VirtualKey, Members, Link], Reply | None]] = {
    BioSubcommand.ENROLL_BEGIN: _enroll_begin,
    BioSubcommand.ENROLL_CAPTURE_NEXT_SAMPLE: _capture_next,
    BioSubcommand.ENUMERATE_ENROLLMENTS: _enumerate,
    BioSubcommand.SET_FRIENDLY_NAME: _set_friendly_name,
    BioSubcommand.REMOVE_ENROLLMENT: _remove,
}
