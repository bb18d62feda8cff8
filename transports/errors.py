"""What can go wrong between us and a key."""

from typing import ClassVar


class TransportError(Exception):
    """`code` is stable, and the message says what to do next."""

    code: ClassVar[str]
    advice: ClassVar[str]

    def __init__(self, detail: str = "") -> None:
        super().__init__(f"{detail} {self.advice}".strip())


class TimedOut(TransportError):
    """The deadline passed."""

    code = "timeout"
    advice = "Time ran out. Try again, and touch the key when it blinks."


class Cancelled(TransportError):
    """The request was cancelled."""

    code = "cancelled"
    advice = "The request was cancelled. Send it again if it is still wanted."


class DeviceGone(TransportError):
    """The key was unplugged, or lifted from the reader."""

    code = "device_gone"
    advice = "Plug the key in, or put it back on the reader, and try again."


class DeviceBusy(TransportError):
    """Another program held the key until the deadline."""

    code = "device_busy"
    advice = "Another program holds the key. Finish or close it, then try again."


class PermissionDenied(TransportError):
    """The key is there, but this user may not open it."""

    code = "permission_denied"
    advice = "Your user may not open this key. Run `sudo fido-bridge install`, then plug it in again."


class ProtocolError(TransportError):
    """The key broke the framing rules."""

    code = "device_protocol_error"
    advice = "Plug the key in again. If this repeats, run the command with --trace and report it."


class CardReset(DeviceGone):
    """The card lost its session, and with it any shared secret or token.

    It is still on the reader, and the connection's next command selects the applet again.
    """

    code = "card_reset"
    advice = "Hold the key still on the reader, and try again."


class NotFidoCard(TransportError):
    """The card has no FIDO applet."""

    code = "not_a_fido_card"
    advice = "Put a security key on the reader, and check that FIDO over NFC is turned on in it."


class WrongInterface(NotFidoCard):
    """The card has a FIDO applet, but does not serve it through its contacts."""

    advice = "This key works only over NFC or USB. Tap it on a contactless reader, or plug it in."


class ReaderFailed(TransportError):
    """PC/SC failed, for a reason other than the card."""

    code = "reader_failed"
    advice = "Plug the reader in again. If this repeats, run `fido-bridge doctor`."


class ReaderDenied(PermissionDenied):
    """polkit does not let this user reach the card."""

    advice = "Run `sudo fido-bridge install`, which adds a polkit rule for pcscd."


class SocketDenied(PermissionDenied):
    """This user may not connect to a report socket."""

    advice = "Give your user write access to the socket, and read access to its directory."


class CommandRefused(TransportError):
    """The key refused a command in its framing layer, below CTAP.

    `status` is the CTAPHID error code, or over NFC the card's status word.
    """

    code = "command_refused"
    advice = "The key may not support this. If it should, run the command with --trace and report it."

    def __init__(self, detail: str, status: int) -> None:
        super().__init__(detail)
        self.status = status


class MessageTooLong(TransportError):
    """The request does not fit into one message."""

    code = "message_too_long"
    advice = "Send less: fewer credentials, or shorter names."


class BadSpec(TransportError):
    """A device SPEC cannot name one key."""

    code = "bad_device_spec"
    advice = "Name a key by its ID from `fido-bridge list`, a hidraw path, nfc:READER or socket:PATH."
