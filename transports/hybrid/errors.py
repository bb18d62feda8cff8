"""What can go wrong between us and a phone."""

from transports.errors import TransportError


class PhoneError(TransportError):
    """A failure of the hybrid transport. It says nothing about any security key."""


class BluetoothUnavailable(PhoneError):
    """BlueZ is absent, refuses us, or does not answer."""

    code = "bluetooth_unavailable"
    advice = "Install BlueZ, run `sudo systemctl start bluetooth`, and check that this user may use it."


class NoAdapter(PhoneError):
    """BlueZ has no adapter."""

    code = "no_bluetooth_adapter"
    advice = "This computer has no Bluetooth adapter. Plug one in, or use a security key."


class BluetoothOff(PhoneError):
    """No adapter is powered."""

    code = "bluetooth_off"
    advice = "Bluetooth is off. Turn it on, as with `bluetoothctl power on`, and try again."


class TunnelUnreachable(PhoneError):
    """The tunnel server that the phone named could not be reached, or could not be trusted."""

    code = "tunnel_unreachable"
    advice = "Check this computer's internet connection, and try again."


class HandshakeFailed(PhoneError):
    """The other end of the tunnel did not prove that it sent the advert."""

    code = "phone_handshake_failed"
    advice = "No secure connection to the phone was made. Try again, and scan the new code."


class MessageTooLarge(PhoneError):
    """The tunnel delivered more than any CTAP message needs."""

    code = "phone_message_too_large"
    advice = "Try again. If this repeats, run the command with --trace and report it."


class BadMessage(PhoneError):
    """A message was replayed, altered or malformed."""

    code = "phone_message_invalid"
    advice = MessageTooLarge.advice


class PhoneGone(PhoneError):
    """The tunnel closed before the phone had answered."""

    code = "phone_gone"
    advice = "The phone left before it had answered. Try again, and keep it unlocked and online."
