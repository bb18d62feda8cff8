"""OpenSSH's `sk-` keys (its PROTOCOL.u2f), and the file that holds a key handle (PROTOCOL.key)."""

from __future__ import annotations

import re
import textwrap
from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256

from bridge.enroll.outputs import lines
from bridge.enroll.record import Record, Snapshot

AUTHORIZED_KEYS = "authorized_keys"
_ES256, _EDDSA = ALGORITHMS = ("ES256", "EdDSA")
_TYPES = {_ES256: "sk-ecdsa-sha2-nistp256@openssh.com", _EDDSA: "sk-ssh-ed25519@openssh.com"}
_FILE_NAMES = {_ES256: "id_ecdsa_sk", _EDDSA: "id_ed25519_sk"}
_PRESENCE, _VERIFICATION, _RESIDENT = 0x01, 0x04, 0x20  # sk-api.h
_BLOCK_BYTES = 8
_KEY = re.compile(r"(?:^|\s)(?:sk|ssh|ecdsa)-\S+\s+(AAAA\S+)")
_ARMOUR = "-----{} OPENSSH PRIVATE KEY-----\n"
_ARMOUR_WIDTH = 70


def render(records: Sequence[Record]) -> str:
    return "".join(f"{_TYPES[each.algorithm]} {key_of(each)} {each.user}\n" for each in records)


def merge(content: bytes, snapshot: Snapshot) -> bytes:
    """An authorized_keys file. Options that someone gave one of our keys stay."""
    withdrawn = {*map(key_of, snapshot.withdrawn)}
    kept = [line for line in lines.split(content) if withdrawn.isdisjoint(line.split())]
    present = {word for line in kept for word in line.split()}
    for record in snapshot.live:
        if key_of(record) not in present:
            kept.append(("verify-required " if record.verification else "") + render([record]).rstrip())
    return lines.replace(content, kept)


def keys_in(content: bytes) -> list[str]:
    """The keys of every type in an authorized_keys file."""
    active = (line for line in lines.split(content) if not line.lstrip().startswith("#"))
    return [found[1] for line in active if (found := _KEY.search(line))]


def file_name(record: Record) -> str:
    """A person may have several keys."""
    return f"{_FILE_NAMES[record.algorithm]}_{sha256(record.credential_id).hexdigest()[:8]}"


def handle_file(record: Record) -> str:
    """What `ssh -i` takes. It is a private key in form only: without the security key it signs nothing."""
    flags = _PRESENCE | _VERIFICATION * bool(record.verification) | _RESIDENT * record.discoverable
    check = sha256(record.credential_id).digest()[:4]  # It only shows that decryption worked.
    private = check * 2 + _public(record) + bytes([flags])
    private += _strings(record.credential_id, b"", record.user.encode())
    private += bytes(range(1, -len(private) % _BLOCK_BYTES + 1))
    body = b"openssh-key-v1\0" + _strings(b"none", b"none", b"") + (1).to_bytes(4)
    text = textwrap.fill(b64encode(body + _strings(_public(record), private)).decode(), _ARMOUR_WIDTH)
    return f"{_ARMOUR.format('BEGIN')}{text}\n{_ARMOUR.format('END')}"


def _public(record: Record) -> bytes:
    key = b"".join(record.key_parts)
    fields = (b"nistp256", b"\x04" + key) if record.algorithm == _ES256 else (key,)
    return _strings(_TYPES[record.algorithm].encode(), *fields, record.rp_id.encode())


def key_of(record: Record) -> str:
    return b64encode(_public(record)).decode()


def _strings(*values: bytes) -> bytes:
    return b"".join(len(value).to_bytes(4) + value for value in values)
