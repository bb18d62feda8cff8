"""pam_u2f's mapping file: `user:HANDLE,KEY,TYPE,OPTIONS:HANDLE,…`, as `parse_native_format` reads it."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from bridge.enroll.outputs import lines
from bridge.enroll.record import Record, Snapshot

ANY_PASSKEY = "*"  # As a handle. pam_u2f then does not first ask for the credential without the PIN.
EDDSA = "eddsa"
_OPTIONS = {None: "+presence", "pin": "+presence+pin", "builtIn": "+presence+verification"}


class Field(NamedTuple):
    """What stands between two colons. It is an entry only if it has a key."""

    handle: str
    key: str
    kind: str

    @classmethod
    def parse(cls, text: str) -> Field:
        return cls(*[*map(str.strip, text.split(",")), "", ""][:3])


class Line(NamedTuple):
    number: int
    user: str
    fields: list[Field]


def read(content: bytes, users: Container[str] | None = None) -> Iterator[Line]:
    """The lines of `users`, or of everyone."""
    for number, line in enumerate(lines.split(content), 1):
        user, *fields = line.split(":")
        if fields and not user.lstrip().startswith("#") and (users is None or user in users):
            yield Line(number, user, [Field.parse(field) for field in fields if field])


def render(records: Sequence[Record]) -> str:
    return merge(b"", Snapshot(live=[*records], withdrawn=[])).decode()


def merge(content: bytes, snapshot: Snapshot) -> bytes:
    """pam_u2f obeys only a user's last line. So that one gets the new entry, and never uncovers another."""
    withdrawn = {*map(_credential_id, snapshot.withdrawn), *map(key_of, snapshot.withdrawn)}
    kept: list[list[str]] = []
    last: dict[str, list[str]] = {}
    for line in lines.split(content):
        user, *entries = line.split(":")
        remaining = [x for x in entries if not withdrawn or withdrawn.isdisjoint(Field.parse(x)[:2])]
        if entries and not remaining and user not in last:
            continue
        last[user] = [user, *(remaining or [""] * bool(entries))]
        kept.append(last[user])
    for record in snapshot.live:
        if record.user not in last:
            kept.append(last.setdefault(record.user, [record.user]))
        fields = last[record.user]
        fields[1:] = _with(fields[1:], record)
    return lines.replace(content, [*map(":".join, kept)])


def key_of(record: Record) -> str:
    return b64encode(b"".join(record.key_parts)).decode()


def _with(entries: list[str], record: Record) -> list[str]:
    key = key_of(record)
    handle = ANY_PASSKEY if record.hidden and record.discoverable else _credential_id(record)
    if (handle, key) not in (Field.parse(entry)[:2] for entry in entries):
        others = [entry for entry in entries if Field.parse(entry).key != key]
        entries = [
            *_trimmed(others),
            f"{handle},{key},{record.algorithm.lower()},{_OPTIONS[record.verification]}",
        ]
    ordered = sorted(entries, key=_rank) if len(entries) > 1 else entries
    return entries if ordered == entries else _trimmed(ordered)


def _rank(entry: str) -> tuple[bool, bool]:
    """Before 1.2, pam_u2f gives up at the first `eddsa`. For `*` it asks the PIN of any key."""
    field = Field.parse(entry)
    return field.kind == EDDSA, field.handle == ANY_PASSKEY


def _trimmed(entries: list[str]) -> list[str]:
    return [*filter(None, map(str.rstrip, entries))]


def _credential_id(record: Record) -> str:
    return b64encode(record.credential_id).decode()
