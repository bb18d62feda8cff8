"""The fingerprints on a key (CTAP 6.7, and its preview in 2.1-PRE)."""

from __future__ import annotations

from contextlib import suppress

from fido2.ctap import CtapError
from fido2.ctap2.bio import BioEnrollment, FPBioEnrollment

from bridge.client.admin.checks import require_confirmation, require_fit, require_support
from bridge.client.admin.reasons import UNKNOWN_FINGERPRINT
from bridge.client.failures import KEY_FAILURES
from bridge.client.interaction import Event
from bridge.client.pin_uv.tokens import obtain_token
from bridge.client.session import Session
from bridge.ctap.names import BioEnrollmentReply, BioParams, BioSubcommand, Permission
from bridge.ctap.replies import count, member
from bridge.ctap.status import ERR
from bridge.verify import base64url
from bridge.wire.codec import Binary, Message
from transports.deadline import Deadline
from transports.errors import ProtocolError

FEEDBACK = FPBioEnrollment.FEEDBACK

_DEFAULT_NAME_BYTES = 64
_CANCEL_SECONDS = 1.0
_FEEDBACK = {
    FEEDBACK.FP_GOOD: ("good", "Good."),
    FEEDBACK.FP_TOO_HIGH: ("too_high", "Move your finger down."),
    FEEDBACK.FP_TOO_LOW: ("too_low", "Move your finger up."),
    FEEDBACK.FP_TOO_LEFT: ("too_left", "Move your finger to the right."),
    FEEDBACK.FP_TOO_RIGHT: ("too_right", "Move your finger to the left."),
    FEEDBACK.FP_TOO_FAST: ("too_fast", "Go more slowly."),
    FEEDBACK.FP_TOO_SLOW: ("too_slow", "Go faster."),
    FEEDBACK.FP_POOR_QUALITY: ("poor_quality", "That was unclear. Wipe the sensor and your finger."),
    FEEDBACK.FP_TOO_SKEWED: ("too_skewed", "Hold your finger straight."),
    FEEDBACK.FP_TOO_SHORT: ("too_short", "Rest your finger a little longer."),
    FEEDBACK.FP_MERGE_FAILURE: ("merge_failure", "That did not match. Use the same finger each time."),
    FEEDBACK.FP_EXISTS: ("exists", "That finger is enrolled already. Use another."),
    FEEDBACK.NO_USER_ACTIVITY: ("no_user_activity", "The sensor felt nothing."),
    FEEDBACK.NO_UP_TRANSITION: ("not_lifted", "Lift your finger between touches."),
}


class Fingerprint(Message, kw_only=True):
    id: Binary
    name: str | None


class Sampled(Event, kw_only=True, tag="sample"):
    """The sensor was read once. `remaining` good samples are still needed."""

    feedback: str
    remaining: int


class _Sensor(FPBioEnrollment):
    def fingerprints(self) -> list[Fingerprint]:
        """`fido2`'s own list fails on a fingerprint without a name, which the specification allows."""
        try:
            reply = self._call(BioSubcommand.ENUMERATE_ENROLLMENTS)  # type: ignore[no-untyped-call]
        except CtapError as error:
            if error.code == ERR.INVALID_OPTION:  # There are none.
                return []
            raise
        templates = member(reply, BioEnrollmentReply.TEMPLATE_INFOS, list)
        return [
            Fingerprint(
                id=Binary(member(template, BioParams.TEMPLATE_ID, bytes)),
                name=str(template.get(BioParams.FRIENDLY_NAME) or "") or None,
            )
            for template in map(dict, templates)
        ]


def list_fingerprints(session: Session) -> list[Fingerprint]:
    _require_sensor(session)
    return _unlock(session).fingerprints()


def enroll_fingerprint(session: Session, name: str | None) -> Fingerprint:
    _require_sensor(session, name)
    sensor = _unlock(session)
    try:
        template_id, feedback, remaining = session.with_presence(sensor.enroll_begin)
        if not isinstance(template_id, bytes):
            raise ProtocolError("It gave the new fingerprint no ID.")
        _report(session, feedback, remaining)
        while remaining:
            feedback, remaining = session.with_presence(lambda: sensor.enroll_capture_next(template_id))
            _report(session, feedback, remaining)
    except KEY_FAILURES:
        _abandon(session, sensor)
        raise
    if name:
        sensor.set_name(template_id, name)
    session.refresh()
    return Fingerprint(id=Binary(template_id), name=name or None)


def rename_fingerprint(session: Session, fingerprint_id: bytes, name: str) -> Fingerprint:
    _require_sensor(session, name)
    sensor = _unlock(session)
    _find(session, sensor, fingerprint_id)
    sensor.set_name(bytes(fingerprint_id), name)
    return Fingerprint(id=Binary(fingerprint_id), name=name or None)


def delete_fingerprint(session: Session, fingerprint_id: bytes, confirm: str | None) -> Fingerprint:
    _require_sensor(session)
    require_confirmation(
        session.device, confirm, f"delete the fingerprint {base64url.encode(fingerprint_id)}"
    )
    sensor = _unlock(session)
    fingerprint = _find(session, sensor, fingerprint_id)
    sensor.remove_enrollment(bytes(fingerprint_id))
    session.refresh()
    return fingerprint


def _require_sensor(session: Session, name: str | None = None) -> None:
    require_support(session, BioEnrollment.is_supported(session.info), "managing fingerprints")
    if name:
        about = session.ctap.bio_enrollment(
            modality=BioEnrollment.MODALITY.FINGERPRINT, sub_cmd=BioSubcommand.GET_FINGERPRINT_SENSOR_INFO
        )
        require_fit(session, name, about.get(BioEnrollmentReply.MAX_NAME_BYTES, _DEFAULT_NAME_BYTES))


def _unlock(session: Session) -> _Sensor:
    token = obtain_token(session, Permission.BIO_ENROLLMENT)
    return _Sensor(session.ctap, token.protocol, token.value)


def _find(session: Session, sensor: _Sensor, fingerprint_id: bytes) -> Fingerprint:
    for fingerprint in sensor.fingerprints():
        if fingerprint.id == fingerprint_id:
            return fingerprint
    raise session.error(
        UNKNOWN_FINGERPRINT, "has no fingerprint with this ID. See `fido-bridge key fingerprints list`."
    )


def _report(session: Session, feedback: FPBioEnrollment.FEEDBACK, remaining: int) -> None:
    if feedback is FEEDBACK.FP_DATABASE_FULL:
        raise CtapError(ERR.FP_DATABASE_FULL)
    (code, advice), remaining = _FEEDBACK[feedback], count(remaining, "samples")
    message = f"{advice} {remaining} to go." if remaining else advice
    session.notify(Sampled(message=message, device=session.device.id, feedback=code, remaining=remaining))


def _abandon(session: Session, sensor: _Sensor) -> None:
    """Leave no half-made template behind, even when it was the deadline that ended the work."""
    with suppress(*KEY_FAILURES):
        session.connection.deadline = Deadline(_CANCEL_SECONDS)
        sensor.enroll_cancel()
