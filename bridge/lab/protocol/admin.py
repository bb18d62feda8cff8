"""The commands that administer a key (CTAP 2.1, 6.6 to 6.11). A `token` of None sends no proof."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping
from dataclasses import replace
from hashlib import sha256
from typing import Any

from fido2 import cbor
from fido2.ctap import STATUS
from fido2.hid import CTAPHID

from bridge.ctap.names import (
    BioEnrollment,
    BioEnrollmentReply,
    BioParams,
    BioSubcommand,
    Command,
    ConfigSubcommand,
    CredentialManagement,
    LargeBlobs,
    LargeBlobsReply,
    ManagementParams,
    ManagementReply,
    ManagementSubcommand,
    Permission,
)
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.secrets import Token
from bridge.lab.ctap import Members, Reply, command_name, spelled
from bridge.lab.outcome import Failed, Skipped, expect, skip_unless
from bridge.lab.protocol.ceremonies import rp_id_hash
from bridge.lab.protocol.client_pin import Changes, changed, get_token
from bridge.lab.protocol.hid import Hid
from bridge.verify.rejection import Rejected
from transports.ctaphid.reports import Message
from transports.errors import TransportError

Arguments = Mapping[Any, Any] | None

FINGERPRINT = 1
CHECKSUM_BYTES = 16
INITIAL_ARRAY = bytes.fromhex("8076be8b528d0075f7aae98d6fa57a6d3c")  # An empty array, and its checksum.
_GOOD_SAMPLE = 0
_PADDING = b"\xff" * 32
_MESSAGE_OVERHEAD = 64
_MOST_LISTED = 1000
_MOST_SAMPLES = 40
_LEAST_CAPACITY = 1024
_LARGEST_ARRAY = 1 << 20


def reset(key: KeyUnderTest) -> None:
    """Most keys take a reset only just after power-up, and some only over one transport (CTAP 2.2, 6.6)."""
    ours = {"nfc", "smart-card"} if key.line.over_nfc else {"usb"}
    allowed = key.info.members.get("transportsForReset") or ours
    skip_unless(
        ours.intersection(map(str.lower, allowed)), f"The key takes a reset only over {' or '.join(allowed)}."
    )
    if replugged := key.line.slot.can_replug and not key.line.no_replug:
        key.replug()
    reply = key.send(Command.RESET, touch=True)
    late = reply.status == ERR.NOT_ALLOWED and not replugged
    skip_unless(not late, "The key takes a reset only just after power-up, and nobody can replug it.")
    reply.ok()
    key.pin_session.replace(None)
    key.plain_registration, key.signs_silently = None, False
    key.refresh()


def cancel_untouched(key: KeyUnderTest, command: Command) -> Reply:
    """Send a command that is to wait for a touch, give none, and cancel it once it has asked."""
    hid, asking = Hid(key), Message(CTAPHID.KEEPALIVE, bytes([STATUS.UPNEEDED]))
    channel, end = hid.channel(), time.monotonic() + key.line.timeouts.silence
    hid.send(channel, CTAPHID.CBOR, bytes([command]))
    while message := hid.receive(channel, end - time.monotonic(), keepalives=True):
        if message == asking or message.command != CTAPHID.KEEPALIVE:
            break
    if message is None or message == asking:
        hid.send(channel, CTAPHID.CANCEL)
        message = hid.reply(channel, f"{command_name(command)} after CANCEL")
    expect(message.payload, f"The reply to {command_name(command)} is empty.")
    return Reply(command, {}, message.payload[0], message.payload[1:])


def manage(
    key: KeyUnderTest, token: Token | None, action: int, arguments: Arguments = None, changes: Changes = None
) -> Reply:
    final = key.info.offers("credMgmt")
    command = Command.CREDENTIAL_MANAGEMENT if final else Command.CREDENTIAL_MANAGEMENT_PREVIEW
    reply = key.send(command, changed(_subcommand(token, b"", action, arguments), changes))
    return replace(reply, variant=spelled(action))


def management_token(key: KeyUnderTest) -> Token:
    """The preview is older than permissions."""
    return get_token(key, Permission.CREDENTIAL_MANAGEMENT if key.info.offers("credMgmt") else None)


def count_passkeys(key: KeyUnderTest) -> int:
    return (
        manage(key, management_token(key), ManagementSubcommand.GET_CREDS_METADATA)
        .ok()
        .required(ManagementReply.EXISTING, int)
    )


def list_rps(key: KeyUnderTest) -> list[Members]:
    first = manage(key, management_token(key), ManagementSubcommand.ENUMERATE_RPS_BEGIN)
    return _enumerate(key, first, ManagementReply.TOTAL_RPS, ManagementSubcommand.ENUMERATE_RPS_GET_NEXT)


def list_passkeys(key: KeyUnderTest, rp: str | bytes) -> dict[bytes, Members]:
    """By their IDs. `rp` is an RP ID, or its hash."""
    arguments = {ManagementParams.RP_ID_HASH: rp_id_hash(rp) if isinstance(rp, str) else rp}
    first = manage(key, management_token(key), ManagementSubcommand.ENUMERATE_CREDENTIALS_BEGIN, arguments)
    entries = _enumerate(
        key, first, ManagementReply.TOTAL_CREDENTIALS, ManagementSubcommand.ENUMERATE_CREDENTIALS_GET_NEXT
    )
    passkeys = {entry.map(ManagementReply.CREDENTIAL_ID).required("id", bytes): entry for entry in entries}
    expect(len(passkeys) == len(entries), "The key listed a passkey twice.")
    return passkeys


def configure(
    key: KeyUnderTest, token: Token | None, action: int, arguments: Arguments = None, changes: Changes = None
) -> Reply:
    request = _subcommand(token, _PADDING + bytes([Command.CONFIG]), action, arguments)
    reply = key.send(Command.CONFIG, changed(request, changes))
    key.refresh()
    return replace(reply, variant=spelled(action))


def config_token(key: KeyUnderTest) -> Token:
    return get_token(key, Permission.CONFIGURATION)


def set_pin_policy(key: KeyUnderTest, arguments: Arguments) -> Reply:
    return configure(key, config_token(key), ConfigSubcommand.SET_MIN_PIN_LENGTH, arguments)


def bio(
    key: KeyUnderTest, token: Token | None, action: int, arguments: Arguments = None, *, touch: bool = False
) -> Reply:
    # Its parameters are those of the other subcommands, each one further on.
    parameters = _subcommand(token, bytes([FINGERPRINT]), action, arguments)
    request = {BioEnrollment.MODALITY: FINGERPRINT} | {
        number + 1: value for number, value in parameters.items()
    }
    return replace(key.send(bio_command(key), request, touch=touch), variant=spelled(action))


def bio_command(key: KeyUnderTest) -> Command:
    return Command.BIO_ENROLLMENT if "bioEnroll" in key.info.options else Command.BIO_ENROLLMENT_PREVIEW


def bio_token(key: KeyUnderTest) -> Token:
    return get_token(key, Permission.BIO_ENROLLMENT if "bioEnroll" in key.info.options else None)


def samples_per_finger(key: KeyUnderTest) -> int:
    """The touches of an enrollment, if every sample is good. A sensor that will not say counts as one."""
    try:
        return max(
            1,
            bio(key, None, BioSubcommand.GET_FINGERPRINT_SENSOR_INFO)
            .ok()
            .required(BioEnrollmentReply.MAX_SAMPLES, int),
        )
    except (Failed, Skipped, Rejected, TransportError):
        return 1


def enroll_finger(key: KeyUnderTest) -> list[Members]:
    """The reply to each sample. The first has the template's ID."""
    token = bio_token(key)
    samples = [bio(key, token, BioSubcommand.ENROLL_BEGIN, touch=True).ok()]
    template = {BioParams.TEMPLATE_ID: samples[0].required(BioEnrollmentReply.TEMPLATE_ID, bytes)}
    while samples[-1].required(BioEnrollmentReply.REMAINING_SAMPLES, int):
        if len(samples) == _MOST_SAMPLES:
            bio(key, None, BioSubcommand.CANCEL_CURRENT_ENROLLMENT)
            skip_unless(all(map(is_good, samples)), "The sensor got too few good samples of a finger.")
            raise Failed(f"The enrollment was not complete after {_MOST_SAMPLES} good samples.")
        samples.append(bio(key, token, BioSubcommand.ENROLL_CAPTURE_NEXT_SAMPLE, template, touch=True).ok())
    key.refresh()
    return samples


def is_good(sample: Members) -> bool:
    return sample.required(BioEnrollmentReply.LAST_SAMPLE_STATUS, int) == _GOOD_SAMPLE


def list_fingers(key: KeyUnderTest) -> dict[bytes, str | None]:
    """The name of each template."""
    reply = bio(key, bio_token(key), BioSubcommand.ENUMERATE_ENROLLMENTS)
    if reply.status == ERR.INVALID_OPTION:
        return {}
    templates = map(Members, reply.ok().required(BioEnrollmentReply.TEMPLATE_INFOS, list))
    return {
        each.required(BioParams.TEMPLATE_ID, bytes): each.optional(BioParams.FRIENDLY_NAME, str)
        for each in templates
    }


def fragment_size(key: KeyUnderTest) -> int:
    return key.info.max_message_size - _MESSAGE_OVERHEAD


def blob_capacity(key: KeyUnderTest) -> int:
    return key.info.number("maxSerializedLargeBlobArray", _LEAST_CAPACITY)


def with_checksum(array: bytes) -> bytes:
    return array + sha256(array).digest()[:CHECKSUM_BYTES]


def new_array(size: int = 100) -> bytes:
    """A well-formed large-blob array of `size` bytes, or just under, that no key decrypts."""
    entries = ({1: os.urandom(length), 2: os.urandom(12), 3: length} for length in range(size, 0, -1))
    return next(array for entry in entries if len(array := with_checksum(cbor.encode([entry]))) <= size)


def read_fragment(key: KeyUnderTest, offset: int, count: int) -> bytes:
    reply = key.send(Command.LARGE_BLOBS, {LargeBlobs.GET: count, LargeBlobs.OFFSET: offset})
    members = replace(reply, variant=f"get {count} and offset {offset}").ok()
    return members.required(LargeBlobsReply.CONFIG, bytes)


def read_blobs(key: KeyUnderTest) -> bytes:
    size, array = max(fragment_size(key), 1), b""
    while len(fragment := read_fragment(key, len(array), size)) == size:
        array += fragment
        expect(len(array) < _LARGEST_ARRAY, "The large-blob array does not end.")
    return array + fragment


def blob_token(key: KeyUnderTest) -> Token:
    return get_token(key, Permission.LARGE_BLOB_WRITE)


def write_fragment(
    key: KeyUnderTest,
    token: Token | None,
    fragment: bytes,
    offset: int,
    length: int | None,
    changes: Changes = None,
) -> Reply:
    request: dict[int, Any] = {LargeBlobs.SET: fragment, LargeBlobs.OFFSET: offset}
    if length is not None:
        request[LargeBlobs.LENGTH] = length
    if token:
        place = bytes([Command.LARGE_BLOBS, 0]) + offset.to_bytes(4, "little")
        request[LargeBlobs.PIN_UV_AUTH_PARAM] = token.sign(_PADDING + place + sha256(fragment).digest())
        request[LargeBlobs.PIN_UV_AUTH_PROTOCOL] = token.protocol
    reply = key.send(Command.LARGE_BLOBS, changed(request, changes))
    return replace(reply, variant=f"{len(fragment)} bytes to write at offset {offset}")


def write_blobs(key: KeyUnderTest, token: Token | None, array: bytes) -> Reply:
    """In as few fragments as the key allows. The reply is to the last one that was sent."""
    size = max(fragment_size(key), 1)
    for offset in range(0, len(array), size):
        reply = write_fragment(
            key, token, array[offset : offset + size], offset, None if offset else len(array)
        )
        if not reply.accepted:
            break
    return reply


def _subcommand(token: Token | None, prefix: bytes, action: int, arguments: Arguments) -> dict[int, Any]:
    request: dict[int, Any] = {CredentialManagement.SUBCOMMAND: action}
    if arguments:
        request[CredentialManagement.SUBCOMMAND_PARAMS] = arguments
    if token:
        message = prefix + bytes([action]) + (cbor.encode(arguments) if arguments else b"")
        request |= {
            CredentialManagement.PIN_UV_AUTH_PROTOCOL: token.protocol,
            CredentialManagement.PIN_UV_AUTH_PARAM: token.sign(message),
        }
    return request


def _enumerate(
    key: KeyUnderTest, first: Reply, total: ManagementReply, action: ManagementSubcommand
) -> list[Members]:
    if first.status == ERR.NO_CREDENTIALS:
        return []
    if not key.info.ctap2_1 and not first.ok().values.get(total):
        return []  # Some previews report success for an empty store.
    count = first.ok().required(total, int)
    expect(0 < count <= _MOST_LISTED, f"The key announced {count} entries.")
    return [first.ok(), *(manage(key, None, action).ok() for _ in range(count - 1))]
