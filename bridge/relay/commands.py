"""What the relay needs to know of a request. It reads no more, and sends the bytes on as they came."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bridge.ctap import names
from bridge.ctap.names import ClientPin, Command, GetAssertion, MakeCredential, PinSubcommand
from bridge.ctap.replies import decode
from bridge.wire.clipping import clip
from transports.errors import ProtocolError

U2F_REGISTER, U2F_AUTHENTICATE, U2F_VERSION = 1, 2, 3
_U2F_NAMES = {U2F_REGISTER: "U2F_REGISTER", U2F_AUTHENTICATE: "U2F_AUTHENTICATE", U2F_VERSION: "U2F_VERSION"}
_U2F_CHECK_ONLY = 0x07

SW_WRONG_LENGTH = b"\x67\x00"
SW_UNKNOWN_INSTRUCTION = b"\x6d\x00"
SW_UNKNOWN_CLASS = b"\x6e\x00"

_LONGEST_SITE = 253
_COMMAND_NAMES = {command.value: command.name for command in Command}
_PIN_NAMES = {subcommand.value: subcommand.name for subcommand in PinSubcommand}
_WITHOUT_SECRET = (
    PinSubcommand.GET_PIN_RETRIES,
    PinSubcommand.GET_KEY_AGREEMENT,
    PinSubcommand.GET_UV_RETRIES,
)
_PIN_UV_AUTH_PARAM: dict[int, int] = {
    Command.MAKE_CREDENTIAL: MakeCredential.PIN_UV_AUTH_PARAM,
    Command.GET_ASSERTION: GetAssertion.PIN_UV_AUTH_PARAM,
    Command.BIO_ENROLLMENT: names.BioEnrollment.PIN_UV_AUTH_PARAM,
    Command.BIO_ENROLLMENT_PREVIEW: names.BioEnrollment.PIN_UV_AUTH_PARAM,
    Command.CREDENTIAL_MANAGEMENT: names.CredentialManagement.PIN_UV_AUTH_PARAM,
    Command.CREDENTIAL_MANAGEMENT_PREVIEW: names.CredentialManagement.PIN_UV_AUTH_PARAM,
    Command.LARGE_BLOBS: names.LargeBlobs.PIN_UV_AUTH_PARAM,
    Command.CONFIG: names.Config.PIN_UV_AUTH_PARAM,
}
_SERIES = (Command.GET_NEXT_ASSERTION, Command.CREDENTIAL_MANAGEMENT, Command.CREDENTIAL_MANAGEMENT_PREVIEW)


@dataclass(frozen=True, slots=True)
class Summary:
    """Holds nothing secret."""

    name: str
    site: str | None = None  # As the program claims it.
    command: int | None = None  # CTAP2's. None for U2F.
    pin_subcommand: int | None = None
    instruction: int | None = None  # U2F's.
    silent: bool = False  # It asks, without the user, whether a credential is this key's.
    uses_shared_secret: bool = False  # Most such commands carry a PIN.
    uses_token: bool = False

    @property
    def continues(self) -> bool:
        """Whether it relies on state that an earlier command left in the card."""
        return self.uses_shared_secret or self.uses_token or self.command in _SERIES

    @property
    def starts_over(self) -> bool:
        """Whether a program asks this before it asks its user for a PIN."""
        return self.command == Command.GET_INFO or self.pin_subcommand == PinSubcommand.GET_PIN_RETRIES

    @property
    def changes_info(self) -> bool:
        changes_pin = self.pin_subcommand in (PinSubcommand.SET_PIN, PinSubcommand.CHANGE_PIN)
        enrolls = self.command in (Command.BIO_ENROLLMENT, Command.BIO_ENROLLMENT_PREVIEW)
        return changes_pin or enrolls or self.command in (Command.RESET, Command.CONFIG)


def summarize_cbor(request: bytes) -> Summary:
    """`request` has at least its command byte."""
    command, members = request[0], _members(request[1:])
    name = _COMMAND_NAMES.get(command, f"{command:#04x}")
    if command == Command.CLIENT_PIN:
        number = members.get(ClientPin.SUBCOMMAND)
        subcommand = number if type(number) is int and number in _PIN_NAMES else None
        return Summary(
            name if subcommand is None else _PIN_NAMES[subcommand],
            _site(members.get(ClientPin.RP_ID)),
            command,
            subcommand,
            # What we cannot read, the card still might.
            uses_shared_secret=subcommand not in _WITHOUT_SECRET,
        )
    site, silent = None, False
    if command == Command.MAKE_CREDENTIAL:
        site = _inside(members.get(MakeCredential.RP), "id")
    elif command == Command.GET_ASSERTION:
        site = members.get(GetAssertion.RP_ID)
        silent = _inside(members.get(GetAssertion.OPTIONS), "up") is False
    uses_token = command in _PIN_UV_AUTH_PARAM and bool(members.get(_PIN_UV_AUTH_PARAM[command]))
    return Summary(name, _site(site), command, silent=silent, uses_token=uses_token)


def summarize_u2f(apdu: bytes) -> Summary:
    """U2F carries only a hash of the site."""
    if u2f_fault(apdu):
        return Summary("U2F_INVALID")
    silent = (apdu[1], apdu[2]) == (U2F_AUTHENTICATE, _U2F_CHECK_ONLY)
    return Summary(_U2F_NAMES[apdu[1]], instruction=apdu[1], silent=silent)


def u2f_fault(apdu: bytes) -> bytes | None:
    """The status word that refuses anything but U2F. Other APDUs could reach the card's other applets."""
    if len(apdu) < 4:
        return SW_WRONG_LENGTH
    if apdu[0]:
        return SW_UNKNOWN_CLASS
    if apdu[1] not in _U2F_NAMES:
        return SW_UNKNOWN_INSTRUCTION
    body = apdu[4:]
    if len(body) <= 1 or (len(body) == 3 and not body[0]):  # No data, and perhaps Le.
        return None
    start, le_size = (1, 1) if body[0] else (3, 2)
    return None if len(body) - start - int.from_bytes(body[:start]) in (0, le_size) else SW_WRONG_LENGTH


def _members(encoded: bytes) -> Mapping[int, Any]:
    try:
        return decode(encoded)
    except ProtocolError:
        return {}


def _inside(member: object, name: str) -> object:
    return member.get(name) if isinstance(member, Mapping) else None


def _site(value: object) -> str | None:
    return clip(value, _LONGEST_SITE) if isinstance(value, str) else None
