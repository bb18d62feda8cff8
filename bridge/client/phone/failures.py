"""Errors in words that fit a phone, which has nothing to plug in or touch."""

from __future__ import annotations

from fido2.ctap import CtapError

from bridge.client import reasons as key_reasons
from bridge.client.failures import explain
from bridge.client.phone import reasons
from bridge.ctap.status import status_name
from bridge.wire.errors import BridgeError, Reason
from transports.device import DeviceInfo
from transports.hybrid.errors import PhoneError

_BY_CODE = {reason.code: reason for reason in vars(reasons).values() if isinstance(reason, Reason)}
_ADVICE = {
    key_reasons.TIMEOUT: (
        "Time ran out. Try again: scan the code with Bluetooth on, close to this computer, "
        "and confirm on the phone."
    ),
    key_reasons.OPERATION_DENIED: "The request was declined. Try again, and confirm it on the phone.",
    key_reasons.NO_CREDENTIALS: "It holds no passkey that this request accepts. Use another phone, or a key.",
    key_reasons.CREDENTIAL_EXCLUDED: "It already holds a passkey for this account. Sign in with that.",
    key_reasons.DEVICE_PROTOCOL_ERROR: "Its reply is malformed. Try again with --trace, and report it.",
}


def explain_phone(error: Exception, device: DeviceInfo) -> BridgeError:
    """The `BridgeError` for one of `KEY_FAILURES`."""
    if isinstance(error, PhoneError):
        return _BY_CODE[error.code](f"{device.name}: {error}", device=device.id)
    explained = explain(error, device)
    advice = _ADVICE.get(explained.reason)
    if advice is None and isinstance(error, CtapError):
        advice = f"It refused the request with {status_name(error.code)}. Try again, or use a security key."
    return explained.reason(f"{device.name}: {advice}", **explained.details) if advice else explained
