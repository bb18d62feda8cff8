"""Turns what transports and keys report into errors that say what to do next."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from fido2.ctap import CtapError

from bridge.client import reasons
from bridge.ctap.status import ERR, status_name
from bridge.verify.rejection import Rejected
from bridge.wire.errors import BridgeError, Reason
from transports.device import DeviceInfo, Problem
from transports.errors import (
    CardReset,
    CommandRefused,
    MessageTooLong,
    NotFidoCard,
    ProtocolError,
    TimedOut,
    TransportError,
)

log = logging.getLogger(__name__)


class U2fError(Exception):
    """A U2F status word. It stands in for `fido2`'s ApduError, whose module is slow to load."""

    def __init__(self, code: int) -> None:
        super().__init__(f"{code:04X}")
        self.code = code


# `fido2` trusts the shape of a key's reply, so a malformed one surfaces as one of the last four.
KEY_FAILURES = (
    BridgeError,
    TransportError,
    CtapError,
    U2fError,
    Rejected,
    ValueError,
    OverflowError,
    TypeError,
    LookupError,
)

_BY_TRANSPORT_CODE = {
    reason.code: reason
    for reason in (
        reasons.TIMEOUT,
        reasons.CANCELLED,
        reasons.DEVICE_GONE,
        reasons.DEVICE_BUSY,
        reasons.PERMISSION_DENIED,
        reasons.DEVICE_PROTOCOL_ERROR,
        reasons.BAD_DEVICE_SPEC,
    )
} | {
    CardReset.code: reasons.DEVICE_GONE,
    CommandRefused.code: reasons.DEVICE_ERROR,
    MessageTooLong.code: reasons.REQUEST_TOO_LARGE,
    NotFidoCard.code: reasons.UNSUPPORTED_BY_KEY,
}

_STATUSES: dict[tuple[int, ...], tuple[Reason, str]] = {
    (ERR.NO_CREDENTIALS, ERR.INVALID_CREDENTIAL): (
        reasons.NO_CREDENTIALS,
        "it holds no credential that this request accepts. Use the key that was registered.",
    ),
    (ERR.CREDENTIAL_EXCLUDED,): (
        reasons.CREDENTIAL_EXCLUDED,
        "it is already registered for this account. Sign in with it, or register another key.",
    ),
    (ERR.UNSUPPORTED_ALGORITHM,): (
        reasons.UNSUPPORTED_ALGORITHM,
        "it supports none of the algorithms in `pubKeyCredParams`. Add ES256 (-7), or use another key.",
    ),
    (ERR.INVALID_COMMAND, ERR.INVALID_SUBCOMMAND, ERR.UNSUPPORTED_OPTION, ERR.UNAUTHORIZED_PERMISSION): (
        reasons.UNSUPPORTED_BY_KEY,
        "it does not support this. `fido-bridge info` shows what it can do.",
    ),
    (ERR.KEY_STORE_FULL, ERR.FP_DATABASE_FULL, ERR.LARGE_BLOB_STORAGE_FULL): (
        reasons.KEY_FULL,
        "it has no room left. Delete what you no longer need with `fido-bridge key`, or use another key.",
    ),
    (ERR.REQUEST_TOO_LARGE, ERR.LIMIT_EXCEEDED): (
        reasons.REQUEST_TOO_LARGE,
        "the request is too large for it. Send shorter values or fewer extensions.",
    ),
    (ERR.OPERATION_DENIED, ERR.NOT_ALLOWED, ERR.UP_REQUIRED): (
        reasons.OPERATION_DENIED,
        "the request was declined. Try again, and touch the key when it blinks or tap it anew.",
    ),
    (ERR.USER_ACTION_TIMEOUT, ERR.ACTION_TIMEOUT): (
        reasons.TIMEOUT,
        "it stopped waiting for a touch. Try again, and touch the key when it blinks.",
    ),
    (ERR.KEEPALIVE_CANCEL,): (reasons.CANCELLED, "the request was cancelled. Send it again if it is wanted."),
    (ERR.CHANNEL_BUSY,): (reasons.DEVICE_BUSY, "another program holds it. Close that, then try again."),
    (ERR.PIN_INVALID,): (reasons.PIN_INVALID, "the PIN is wrong. Check it before you try again."),
    (ERR.PIN_BLOCKED,): (
        reasons.PIN_BLOCKED,
        "its PIN is blocked for good. Only `fido-bridge key reset` helps, and that erases every credential.",
    ),
    (ERR.PIN_AUTH_BLOCKED,): (
        reasons.PIN_NEEDS_REPLUG,
        "it takes no PIN after three wrong ones. Unplug it or lift it from the reader, then try again.",
    ),
    (ERR.PIN_NOT_SET,): (reasons.PIN_NOT_SET, "it has no PIN. Set one with `fido-bridge key pin set`."),
    (ERR.PUAT_REQUIRED,): (reasons.PIN_REQUIRED, "it demands its PIN. Ask for user verification."),
    (ERR.PIN_POLICY_VIOLATION,): (
        reasons.PIN_POLICY_VIOLATION,
        "its rules refuse this PIN. Choose a longer or less obvious one, different from the last.",
    ),
    (ERR.PIN_AUTH_INVALID, ERR.PIN_TOKEN_EXPIRED): (
        reasons.PIN_TOKEN_REFUSED,
        "the verification expired before it was used. Try again.",
    ),
    (ERR.UV_BLOCKED,): (
        reasons.UV_BLOCKED,
        "its built-in verification is blocked. Unblock it by using its PIN, or reset the key.",
    ),
    (ERR.UV_INVALID,): (reasons.UV_INVALID, "it did not recognise you. Try again with an enrolled finger."),
}
_BY_STATUS = {status: advice for statuses, advice in _STATUSES.items() for status in statuses}
_REPORT = "Plug it in again. If this repeats, run the command with --trace and report it."


def explain(error: Exception, device: DeviceInfo | None = None, **details: object) -> BridgeError:
    """The `BridgeError` for one of `KEY_FAILURES`. A key's own status is kept, as `ctapStatus`."""
    if isinstance(error, BridgeError):
        return error
    name = device.name if device else "The key"
    if device:
        details["device"] = device.id
    if isinstance(error, CtapError):
        status = f"0x{error.code:02X} - {status_name(error.code)}"
        unknown = reasons.DEVICE_ERROR, f"it failed with {status}. {_REPORT}"
        reason, advice = _BY_STATUS.get(error.code, unknown)
        return reason(f"{name}: {advice}", ctapStatus=int(error.code), **details)
    if isinstance(error, U2fError):
        message = f"{name}: it failed with U2F status {error.code:04X}. {_REPORT}"
        return reasons.DEVICE_ERROR(message, ctapStatus=error.code, **details)
    if isinstance(error, Rejected):
        details["rule"] = error.code
        error = ProtocolError(str(error))
    if not isinstance(error, TransportError):
        log.debug("Could not read a reply of %s", name, exc_info=error)
        error = ProtocolError("Its reply is malformed.")
    reason = _BY_TRANSPORT_CODE.get(error.code, reasons.DEVICE_UNUSABLE)
    return reason(f"{name}: {error}" if device else str(error), **details)


def refusal(status: int, device: DeviceInfo, **details: object) -> BridgeError:
    """The error for a status that we know the key would give, without asking it."""
    reason, advice = _BY_STATUS[status]
    return reason(f"{device.name}: {advice}", device=device.id, **details)


def unusable(device: DeviceInfo, problem: Problem) -> BridgeError:
    reason = _BY_TRANSPORT_CODE.get(problem.code, reasons.DEVICE_UNUSABLE)
    return reason(f"{device.name}: {problem.message}", device=device.id)


class _Unanswered(TimedOut):
    advice = "Time ran out before the prompt was answered. Try again."


@contextmanager
def awaiting_answer() -> Iterator[None]:
    """Around a prompt, where a timeout is not for want of a touch."""
    try:
        yield
    except TimedOut:
        raise _Unanswered from None
