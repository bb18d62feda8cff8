"""The safe tier: the list of all that may be sent to a key whose owner has not given it up.

Nothing here can reset a key, set or guess a PIN, create or delete a passkey, or change a setting. What the
guard cannot read, it refuses. It stops mistakes; it is no sandbox for hostile code in this process.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from fido2 import cbor as canonical
from fido2.ctap1 import Ctap1
from fido2.hid import CTAPHID

from bridge.ctap.names import (
    BioEnrollment,
    BioSubcommand,
    ClientPin,
    Command,
    CredentialManagement,
    GetAssertion,
    LargeBlobs,
    MakeCredential,
    ManagementSubcommand,
    PinSubcommand,
)
from bridge.lab import ctap
from bridge.lab.bench.pin_session import PinSession
from bridge.lab.info import Info
from bridge.lab.outcome import Skipped
from bridge.verify import cbor
from bridge.verify.rejection import Rejected
from transports.ctaphid.reports import REPORT_SIZE
from transports.nfc import apdu
from transports.nfc.connection import FIDO_AID

Parameters = Mapping[Any, Any]

INITIAL = 0x80  # Set in the fifth byte of a message's first report.
HEADER_SIZE = 7
CHAINING = 0x10
SELECT, GET_RESPONSE = 0xA4, 0xC0
NFCCTAP_MSG, NFCCTAP_GETRESPONSE, NFCCTAP_CONTROL = 0x10, 0x11, 0x12
UNASSIGNED_CLASS = 0x01

_FRAMING = (CTAPHID.INIT, CTAPHID.PING, CTAPHID.WINK, CTAPHID.LOCK, CTAPHID.CANCEL, ctap.UNASSIGNED)
_WITHOUT_PARAMETERS = (Command.GET_INFO, Command.GET_NEXT_ASSERTION, Command.SELECTION, ctap.UNASSIGNED)
_U2F_CEREMONIES = ((apdu.CLA_ISO, Ctap1.INS.REGISTER), (apdu.CLA_ISO, Ctap1.INS.AUTHENTICATE))
_HARMLESS_APDUS = (
    (apdu.CLA_ISO, Ctap1.INS.VERSION),
    (UNASSIGNED_CLASS, Ctap1.INS.VERSION),
    (apdu.CLA_ISO, ctap.UNASSIGNED),
    (apdu.CLA_CTAP, ctap.UNASSIGNED),
    (apdu.CLA_ISO, GET_RESPONSE),
    (apdu.CLA_CTAP, GET_RESPONSE),
    (apdu.CLA_CTAP, NFCCTAP_GETRESPONSE),
    (apdu.CLA_CTAP, NFCCTAP_CONTROL),
)
_EXTENSIONS = frozenset(
    {"credBlob", "credProtect", "hmac-secret", "hmac-secret-mc", "largeBlobKey", "minPinLength"}
    | {"pinComplexityPolicy", "thirdPartyPayment", ctap.UNKNOWN_NAME}
)
_PIN_QUESTIONS = (
    PinSubcommand.GET_PIN_RETRIES,
    PinSubcommand.GET_KEY_AGREEMENT,
    PinSubcommand.GET_UV_RETRIES,
)
_PIN_PROOFS = (PinSubcommand.GET_PIN_TOKEN, PinSubcommand.GET_TOKEN_USING_PIN)
_MANAGEMENT_READS = range(
    ManagementSubcommand.GET_CREDS_METADATA, ManagementSubcommand.ENUMERATE_CREDENTIALS_GET_NEXT + 1
)
_MANAGEMENT_SEQUELS = (
    ManagementSubcommand.ENUMERATE_RPS_GET_NEXT,
    ManagementSubcommand.ENUMERATE_CREDENTIALS_GET_NEXT,
)
# On any other key, these numbers are the vendor's own commands.
_PREVIEWS: dict[int, str] = {
    Command.BIO_ENROLLMENT_PREVIEW: "userVerificationMgmtPreview",
    Command.CREDENTIAL_MANAGEMENT_PREVIEW: "credentialMgmtPreview",
}


class Forbidden(Skipped):
    def __init__(self, what: str) -> None:
        super().__init__(f"The safe tier does not allow {what}. Nothing was sent.")


def _allow(condition: object, what: str) -> None:
    if not condition:
        raise Forbidden(what)


class Guard:
    """Each `admit` method returns, or raises `Forbidden`."""

    def __init__(self, pin_session: PinSession, *, may_wipe: bool) -> None:
        self.info = Info({})
        self.unasked_passkey: str | None = None  # The RP ID for which the key has kept one.
        self.may_wipe = may_wipe
        self._pin_session = pin_session
        self._lifted = False
        self._rules: dict[int, Callable[[Parameters], None]] = {
            Command.MAKE_CREDENTIAL: self._make_credential,
            Command.GET_ASSERTION: self._get_assertion,
            Command.CLIENT_PIN: self._client_pin,
            Command.CREDENTIAL_MANAGEMENT: self._credential_management,
            Command.CREDENTIAL_MANAGEMENT_PREVIEW: self._credential_management,
            Command.BIO_ENROLLMENT: self._bio_enrollment,
            Command.BIO_ENROLLMENT_PREVIEW: self._bio_enrollment,
            Command.LARGE_BLOBS: self._large_blobs,
        }

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """Admit everything inside the block, which only a run with --wipe-key can enter."""
        _allow(self.may_wipe, "a destructive check")
        before, self._lifted = self._lifted, True
        try:
            yield
        finally:
            self._lifted = before

    def admit_message(self, command: int, payload: bytes) -> None:
        """A whole CTAPHID message."""
        if self._lifted:
            return
        if command == CTAPHID.CBOR:
            self._ctap(payload)
        elif command == CTAPHID.MSG:
            if payload:
                self._apdu(payload, _U2F_CEREMONIES)
        else:
            _allow(command in _FRAMING, f"the CTAPHID command {command:#04x}")

    def admit_report(self, report: bytes) -> None:
        """A lone report. None may begin a longer CTAP request, so a continuation can never be part of one."""
        if self._lifted:
            return
        _allow(len(report) == REPORT_SIZE, f"a report of {len(report)} bytes")
        if not report[4] & INITIAL:
            return
        command, end = report[4] ^ INITIAL, HEADER_SIZE + int.from_bytes(report[5:HEADER_SIZE])
        if command not in _FRAMING:
            _allow(end <= REPORT_SIZE and not any(report[end:]), "a request that it cannot see whole")
        self.admit_message(command, report[HEADER_SIZE:end])

    def admit_apdus(self, chain: Sequence[bytes]) -> None:
        """One APDU, or all those of one chain.

        Another applet may be selected, in which U2F's instructions for ceremonies mean something else.
        """
        if self._lifted:
            return
        *leading, last = chain
        if not leading:
            self._apdu(last, ())
            return
        header = bytes([apdu.CLA_CTAP, NFCCTAP_MSG])
        chained = bytes([apdu.CLA_CTAP | CHAINING, NFCCTAP_MSG])
        _allow(last[:2] == header and all(each[:2] == chained for each in leading), "this chain of APDUs")
        self._ctap(b"".join(map(_command_data, chain)))

    def _apdu(self, command: bytes, also: Sequence[tuple[int, int]]) -> None:
        _allow(len(command) >= 4, "an APDU without a header")
        instruction = (command[0], command[1])
        if instruction == (apdu.CLA_CTAP, NFCCTAP_MSG):
            self._ctap(_command_data(command))
        elif instruction == (apdu.CLA_ISO, SELECT):
            _allow(_command_data(command) in (FIDO_AID, ctap.UNKNOWN_AID), "selecting another applet")
        else:
            _allow(instruction in (*_HARMLESS_APDUS, *also), f"the APDU {command[:2].hex(' ').upper()}")

    def _ctap(self, request: bytes) -> None:
        if not request or (len(request) == 1 and request[0] in _WITHOUT_PARAMETERS):
            return
        command, name = request[0], ctap.command_name(request[0])
        _allow(command in self._rules, name)
        _allow(command not in _PREVIEWS or _PREVIEWS[command] in self.info.options, "a vendor's command")
        if (parameters := _readable(request[1:])) is not None:
            self._rules[command](parameters)
            return
        # However a key reads this, it finds no pinUvAuthParam: the byte that would label one is not there.
        harmless = GetAssertion.PIN_UV_AUTH_PARAM not in request and ctap.RP_ID.encode() in request
        _allow(command == Command.GET_ASSERTION and harmless, f"{name} in CBOR that it cannot read")

    def _make_credential(self, parameters: Parameters) -> None:
        options, rp = parameters.get(MakeCredential.OPTIONS), parameters.get(MakeCredential.RP)
        _allow(not _may_ask_for_passkey(options), "creating a passkey")
        kept = self.unasked_passkey
        _allow(not kept, f"another registration, since the key kept the first as a passkey for {kept}")
        _own_rp(rp.get("id") if isinstance(rp, dict) else None)
        _known_extensions(parameters.get(MakeCredential.EXTENSIONS))
        self._genuine(
            parameters, MakeCredential.PIN_UV_AUTH_PARAM, parameters.get(MakeCredential.CLIENT_DATA_HASH)
        )

    def _get_assertion(self, parameters: Parameters) -> None:
        _own_rp(parameters.get(GetAssertion.RP_ID))
        _known_extensions(parameters.get(GetAssertion.EXTENSIONS))
        self._genuine(
            parameters, GetAssertion.PIN_UV_AUTH_PARAM, parameters.get(GetAssertion.CLIENT_DATA_HASH)
        )

    def _client_pin(self, parameters: Parameters) -> None:
        action = parameters.get(ClientPin.SUBCOMMAND)
        if action in _PIN_PROOFS:
            _allow(self._pin_session.vouches_for(parameters), "guessing a PIN")
            return
        bare = parameters.keys() <= {ClientPin.PIN_UV_AUTH_PROTOCOL, ClientPin.SUBCOMMAND}
        _allow(bare and action in (*_PIN_QUESTIONS, ctap.UNASSIGNED, None), "setting or changing a PIN")

    def _credential_management(self, parameters: Parameters) -> None:
        """Solo 1 takes a missing pinUvAuthParam for a wrong one, and counts that as a wrong PIN."""
        action = parameters.get(CredentialManagement.SUBCOMMAND)
        _allow(type(action) is int and action in _MANAGEMENT_READS, "changing or deleting a passkey")
        arguments = (
            canonical.encode(parameters[CredentialManagement.SUBCOMMAND_PARAMS])
            if CredentialManagement.SUBCOMMAND_PARAMS in parameters
            else b""
        )
        param = parameters.get(CredentialManagement.PIN_UV_AUTH_PARAM)
        _allow(param or (param is None and action in _MANAGEMENT_SEQUELS), "a missing pinUvAuthParam")
        self._genuine(
            parameters,
            CredentialManagement.PIN_UV_AUTH_PARAM,
            bytes([parameters[CredentialManagement.SUBCOMMAND]]) + arguments,
        )

    def _bio_enrollment(self, parameters: Parameters) -> None:
        bare = parameters.keys() <= {
            BioEnrollment.MODALITY,
            BioEnrollment.SUBCOMMAND,
            BioEnrollment.GET_MODALITY,
        }
        reads = parameters.get(BioEnrollment.SUBCOMMAND) in (None, BioSubcommand.GET_FINGERPRINT_SENSOR_INFO)
        _allow(bare and reads, "listing or changing fingerprints")

    def _large_blobs(self, parameters: Parameters) -> None:
        _allow(
            parameters.keys() <= {LargeBlobs.GET, LargeBlobs.OFFSET, LargeBlobs.LENGTH},
            "writing a large blob",
        )

    def _genuine(self, parameters: Parameters, member: int, message: object) -> None:
        """Some keys count a wrong pinUvAuthParam as a wrong PIN. An empty one only asks for a touch."""
        param, token = parameters.get(member, b""), self._pin_session.token
        right = token and isinstance(message, bytes) and param == token.sign(message)
        _allow(param == b"" or right, "a wrong pinUvAuthParam")


def _readable(encoded: bytes) -> Parameters | None:
    """The parameters, if they are in the one encoding that every key reads alike."""
    try:
        value = cbor.decode(encoded).value
        return value if isinstance(value, dict) and canonical.encode(value) == encoded else None
    except (Rejected, ValueError):
        return None


def _command_data(command: bytes) -> bytes:
    """Whatever lies outside Lc must be no more than an Le, since some cards go by the frame's length."""
    data = apdu.Command.parse(command).data
    framing = 4 + (1 + 1 if any(command[4:5]) else 3 + 2)
    _allow(len(command) - len(data) <= framing and (data or not any(command[4:])), "an ambiguous APDU")
    return data


def _may_ask_for_passkey(options: object) -> bool:
    """A lenient key might take anything but `false` for true, bytes for text, and an array for a map."""
    if isinstance(options, dict):
        return any(options.get(name, False) is not False for name in ("rk", b"rk"))
    return _is_filled(options)


def _is_filled(value: object) -> bool:
    return isinstance(value, list) and bool(value)


def _own_rp(rp_id: object) -> None:
    """A key written in C might stop reading at a NUL."""
    if isinstance(rp_id, str):
        _allow(rp_id.endswith(ctap.RP_SUFFIX) and "\0" not in rp_id, f"an RP ID outside {ctap.RP_SUFFIX}")


def _known_extensions(extensions: object) -> None:
    known = extensions.keys() <= _EXTENSIONS if isinstance(extensions, dict) else not _is_filled(extensions)
    _allow(known, "an extension whose effect it does not know")
