"""The bytes of a CTAP2 exchange in hexadecimal, with `xx` for each that may be secret.

Structure, numbers and map keys are shown. A string is shown only where it is known to be public, or to be
the lab's own test data. What cannot be read is hidden.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bridge.ctap.names import (
    INFO_MEMBERS,
    ClientPin,
    ClientPinReply,
    Command,
    CredentialManagement,
    GetAssertion,
    GetAssertionReply,
    LargeBlobs,
    LargeBlobsReply,
    MakeCredential,
    MakeCredentialReply,
    ManagementReply,
)
from bridge.lab import cbor_layout
from bridge.lab.cbor_layout import BYTES, TEXT, Path
from bridge.lab.ctap import RP_ID, RP_SUFFIX, UNKNOWN_NAME

Public = Callable[[Path], bool]

_PUBLIC_KEY_PARTS = ((-1,), (-2,), (-3,))
_PLAIN_EXTENSIONS = ("credBlob", "credProtect", "minPinLength", UNKNOWN_NAME)
_PUBLIC_INFO = [number for number, name in enumerate(INFO_MEMBERS, 1) if not name.startswith("enc")]
_MANAGEMENT = (Command.CREDENTIAL_MANAGEMENT, Command.CREDENTIAL_MANAGEMENT_PREVIEW)
_FLAGS, _FIXED_PART, _ID_LENGTH, _ATTESTED = 32, 37, 53, 0x40


def _under(*members: int) -> Public:
    return lambda path: bool(path) and path[0] in members


def _in_ceremony(members: type[MakeCredential | GetAssertion]) -> Public:
    plain = _under(*(each for each in members if each != members.PIN_UV_AUTH_PARAM))

    def public(path: Path) -> bool:
        in_extension = len(path) > 1 and path[0] == members.EXTENSIONS
        return plain(path) and (not in_extension or path[1] in _PLAIN_EXTENSIONS)

    return public


def _in_key_agreement(member: int) -> Public:
    return lambda path: path[:1] == (member,) and path[1:] in _PUBLIC_KEY_PARTS


def _for_real_site(request: bytes) -> bool:
    place: Path = (
        (MakeCredential.RP, "id") if request[0] == Command.MAKE_CREDENTIAL else (GetAssertion.RP_ID,)
    )
    rp_ids = (each for each in cbor_layout.items(request, 1) if each.path == place and each.kind == TEXT)
    return any(not request[each.body : each.end].endswith(RP_SUFFIX.encode()) for each in rp_ids)


def public_in_request(request: bytes, *, erased: bool) -> Public:
    """`erased` says that the lab has reset the key, so that all it holds is test data."""
    command = request[0]
    if command in (Command.MAKE_CREDENTIAL, Command.GET_ASSERTION) and not _for_real_site(request):
        return _in_ceremony(MakeCredential if command == Command.MAKE_CREDENTIAL else GetAssertion)
    if command == Command.CLIENT_PIN:
        return _in_key_agreement(ClientPin.KEY_AGREEMENT)
    if erased and command in (*_MANAGEMENT, Command.CONFIG):
        return _under(CredentialManagement.SUBCOMMAND_PARAMS)
    return _under(LargeBlobs.SET) if erased and command == Command.LARGE_BLOBS else _under()


def _public_in_reply(request: bytes, *, erased: bool) -> Public:
    command = request[0]
    if command == Command.GET_INFO:
        return _under(*_PUBLIC_INFO)
    if command == Command.CLIENT_PIN:
        return _in_key_agreement(ClientPinReply.KEY_AGREEMENT)
    if command == Command.MAKE_CREDENTIAL and not _for_real_site(request):
        return _under(MakeCredentialReply.FMT, MakeCredentialReply.AUTH_DATA, MakeCredentialReply.ATT_STMT)
    if command in (Command.GET_ASSERTION, Command.GET_NEXT_ASSERTION) and not _for_real_site(request):
        return _under(*range(GetAssertionReply.CREDENTIAL, GetAssertionReply.USER + 1))
    if erased and command in _MANAGEMENT:
        return _under(*range(ManagementReply.RP, ManagementReply.PUBLIC_KEY + 1))
    return _under(LargeBlobsReply.CONFIG) if erased and command == Command.LARGE_BLOBS else _under()


def request_hex(request: bytes, *, erased: bool) -> str:
    probe = request[0] == Command.GET_ASSERTION and RP_ID.encode() in request
    if probe and GetAssertion.PIN_UV_AUTH_PARAM not in request and b"hmac-secret" not in request:
        return request.hex()  # However it is encoded, it has no member that could be secret.
    return _hex(request, {0} | _shown(request, 1, public_in_request(request, erased=erased))[0])


def reply_hex(request: bytes, reply: bytes, *, erased: bool) -> str:
    shown = {0} | _shown(reply, 1, _public_in_reply(request, erased=erased))[0]
    if request[0] in (Command.MAKE_CREDENTIAL, Command.GET_ASSERTION, Command.GET_NEXT_ASSERTION):
        for item in cbor_layout.items(reply, 1):
            if item.path == (MakeCredentialReply.AUTH_DATA,) and item.kind == BYTES and not item.is_key:
                public = _shown_of_authenticator_data(reply[item.body : item.end])
                shown -= {place for place in range(item.body, item.end) if place - item.body not in public}
    return _hex(reply, shown)


def members(value: Any, public: Public, path: Path = ()) -> Any:
    """A decoded request as JSON, under the same rules as its bytes."""
    if isinstance(value, dict):
        return {str(name): members(each, public, (*path, name)) for name, each in value.items()}
    if isinstance(value, list):
        return [members(each, public, (*path, index)) for index, each in enumerate(value)]
    if isinstance(value, bytes):
        return value.hex() if public(path) else f"<{len(value)} bytes>"
    return f"<text of {len(value)}>" if isinstance(value, str) and not public(path) else value


def _shown(data: bytes, start: int, public: Public) -> tuple[set[int], int]:
    """The places of the bytes that may be shown, and where the item ends."""
    shown, end = set[int](), start
    for item in cbor_layout.items(data, start):
        is_name = item.is_key and item.kind == TEXT
        shown.update(range(item.start, item.end if is_name or public(item.path) else item.body))
        end = item.end
    return shown, end


def _shown_of_authenticator_data(data: bytes) -> set[int]:
    """Its extension outputs may hold hmac-secret's."""
    shown, end = set(range(_FIXED_PART)), _FIXED_PART
    if len(data) > _FIXED_PART and data[_FLAGS] & _ATTESTED:
        key = _ID_LENGTH + 2 + int.from_bytes(data[_ID_LENGTH : _ID_LENGTH + 2])
        first = next(cbor_layout.items(data, key), None)
        if not (first and first.kind == cbor_layout.MAP):  # Then the flag may be wrong.
            return shown
        of_key, end = _shown(data, key, lambda path: path in _PUBLIC_KEY_PARTS)
        shown |= {*range(key), *of_key}
    return shown | _shown(data, end, lambda path: bool(path) and path[0] in _PLAIN_EXTENSIONS)[0]


def _hex(data: bytes, shown: set[int]) -> str:
    return "".join(f"{byte:02x}" if place in shown else "xx" for place, byte in enumerate(data))
