"""Why a phone cannot serve a ceremony. Unless it was named, the ceremony goes on for the keys."""

from bridge.wire.errors import Reason

_NOT_ALLOWED = "NotAllowedError"

PHONE_OFF = Reason("phone_off", "NotSupportedError", 409, "`transports.phone` is off.")
QR_REQUIRED = Reason("qr_required", _NOT_ALLOWED, 403, "A phone was named, and nobody can show its QR code.")

# Each has the code of an error in `transports.hybrid.errors`.
BLUETOOTH_UNAVAILABLE = Reason(
    "bluetooth_unavailable", _NOT_ALLOWED, 503, "BlueZ is absent, refuses, or does not answer."
)
NO_BLUETOOTH_ADAPTER = Reason("no_bluetooth_adapter", _NOT_ALLOWED, 503, "There is no Bluetooth adapter.")
BLUETOOTH_OFF = Reason("bluetooth_off", _NOT_ALLOWED, 503, "Bluetooth is turned off.")
TUNNEL_UNREACHABLE = Reason(
    "tunnel_unreachable", _NOT_ALLOWED, 502, "The phone's tunnel server cannot be reached, or is not trusted."
)
PHONE_HANDSHAKE_FAILED = Reason(
    "phone_handshake_failed", _NOT_ALLOWED, 502, "No secure connection to the phone was made."
)
PHONE_MESSAGE_TOO_LARGE = Reason(
    "phone_message_too_large", "UnknownError", 502, "A message from the phone is too large."
)
PHONE_MESSAGE_INVALID = Reason(
    "phone_message_invalid",
    "UnknownError",
    502,
    "A message from the phone was replayed, altered or malformed.",
)
PHONE_GONE = Reason("phone_gone", _NOT_ALLOWED, 409, "The phone left before it had answered.")
