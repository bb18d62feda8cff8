"""pam_u2f's mapping file: `user:HANDLE,KEY,TYPE,OPTIONS:HANDLE,…`, as `parse_native_format` reads it."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Sequence

from bridge.enroll.outputs import lines
from bridge.enroll.record import Record, Snapshot

_OPTIONS = {None: "+presence", "pin": "+presence+pin", "builtIn": "+presence+verification"}


def render(records: Sequence[Record]) -> str:
    return merge(b"", Snapshot(live=[*records], withdrawn=[])).decode()


def merge(content: bytes, snapshot: Snapshot) -> bytes:
    """pam_u2f obeys only a user's last line. So that one gets the new entry, and never uncovers another."""
    withdrawn = {*map(_handle, snapshot.withdrawn)}
    kept: list[list[str]] = []
    last: dict[str, list[str]] = {}
    for line in lines.split(content):
        user, *entries = line.split(":")
        remaining = [entry for entry in entries if _handle_in(entry) not in withdrawn]
        if entries and not remaining and user not in last:
            continue
        last[user] = [user, *(remaining or [""] * bool(entries))]
        kept.append(last[user])
    for record in snapshot.live:
        if record.user not in last:
            kept.append(last.setdefault(record.user, [record.user]))
        fields = last[record.user]
        if _handle(record) not in map(_handle_in, fields[1:]):
            fields[1:] = [*filter(None, map(str.rstrip, fields[1:])), _entry(record)]
    return lines.join(map(":".join, kept))


def _entry(record: Record) -> str:
    key = b64encode(b"".join(record.key_parts)).decode()
    return f"{_handle(record)},{key},{record.algorithm.lower()},{_OPTIONS[record.verification]}"


def _handle(record: Record) -> str:
    return b64encode(record.credential_id).decode()


def _handle_in(entry: str) -> str:
    return entry.partition(",")[0].strip()
