"""Reads the outputs as pam_u2f and sshd will: does every key log in, and does anything else?"""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from bridge.enroll.outputs import pam, ssh
from bridge.enroll.outputs.formats import FORMATS
from bridge.enroll.outputs.pam_setup import PamSetup
from bridge.enroll.outputs.safe_paths import read_plain_file
from bridge.enroll.profile import Profile
from bridge.enroll.record import Record, Snapshot
from bridge.wire.codec import Message
from bridge.wire.errors import BridgeError

_LISTED = 5


class Finding(Message, kw_only=True):
    code: str
    message: str
    serious: bool = False  # A key that should log in does not, or one that should not does.


def check_outputs(profile: Profile, live: Sequence[Record], registry: Snapshot) -> list[Finding]:
    """`live` are the profile's own records, and `registry` those of all profiles, which may share a file."""
    findings: list[Finding] = []
    for kind, path in profile.outputs.listed():
        form = FORMATS[kind]
        own = form.fitting(form.meant_for(live, profile.wanted()))
        try:
            if kind == "pam-u2f":
                content = read_output(path)
                found = [
                    (line.user, field.key) for line in pam.read(content) for field in line.fields if field.key
                ]
                findings += check_mapping(path, content, own)
                identify = pam.key_of
            elif kind == "ssh":
                found, identify = [*_authorized_keys(path)], ssh.key_of
            else:
                continue
        except (OSError, BridgeError) as error:
            findings.append(unchecked(path, error))
            continue
        known = {(each.user, identify(each)) for each in form.fitting(registry.live)}
        withdrawn = {*map(identify, form.fitting(registry.withdrawn))}
        missing = {(each.user, identify(each)) for each in own}.difference(found)
        findings += _compare(path, [entry for entry in found if entry not in known], withdrawn, missing)
    return findings


def _compare(
    path: Path, strangers: list[tuple[str, str]], withdrawn: set[str], missing: set[tuple[str, str]]
) -> Iterator[Finding]:
    sync = "Run `fido-bridge enroll sync`."
    if users := [user for user, key in strangers if key in withdrawn]:
        message = f"{path} still has revoked keys, of {some(users)}. {sync}"
        yield Finding(code="output_out_of_date", message=message, serious=True)
    if missing:
        message = f"{path} lacks keys of {some(sorted(user for user, _ in missing))}. {sync}"
        yield Finding(code="output_out_of_date", message=message)  # Another station's, for up to a minute.
    if users := [user for user, key in strangers if key not in withdrawn]:
        entries = "1 entry" if len(users) == 1 else f"{len(users):,} entries"
        yield Finding(
            code="unknown_entries",
            message=f"{path} has {entries} that the registry does not know, for {some(users)}. "
            "Such a key logs in, and `enroll revoke` cannot remove it. Restore a backup, or edit the file.",
        )


def check_mapping(path: Path | None, content: bytes, records: Sequence[Record]) -> list[Finding]:
    """Why pam_u2f would turn away any of `records`. Without `path`, the content is a printed export."""
    setup, place = PamSetup.find(path), str(path or "the pam_u2f line")
    lines: dict[str, list[pam.Line]] = defaultdict(list)
    for line in pam.read(content, {record.user for record in records}):
        lines[line.user].append(line)
    # A key that was given a passkey for this purpose keeps its first credential too.
    with_passkey = {(each.enrollment, each.rp_id) for each in records if each.discoverable}
    findings = {}
    for record in records:
        hidden = record.hidden and (record.enrollment, record.rp_id) not in with_passkey
        if lines[record.user] and (found := _obstacle(setup, place, lines[record.user], record, hidden)):
            findings[found.message] = found
    return [*findings.values()]


def _obstacle(
    setup: PamSetup, place: str, lines: list[pam.Line], record: Record, hidden: bool
) -> Finding | None:
    user, here = record.user, setup.serves(record.rp_id)
    again = f"run `fido-bridge enroll forget {record.enrollment}`, and enroll the key again"
    if broken := next((line for line in lines if not all(field.key for field in line.fields)), None):
        return Finding(
            code="pam_line_malformed",
            message=f"{place}, line {broken.number}: a colon is followed by something that is no key, "
            f"such as part of a comment, so pam_u2f refuses every key of {user}. "
            "Move that text to a line of its own.",
            serious=True,
        )
    if pam.key_of(record) in (field.key for field in lines[-1].fields[setup.max_devices :]):
        return Finding(
            code="pam_too_many_keys",
            message=f"{place}, line {lines[-1].number}: pam_u2f reads only the first {setup.max_devices} "
            f"keys of {user}. Revoke some, or give pam_u2f.so a higher `max_devices`.",
            serious=True,
        )
    if record.algorithm == "EdDSA" and setup.old_module:
        return Finding(
            code="pam_lacks_eddsa",
            message=f"{place} has an EdDSA key of {user}, which {setup.old_module} cannot use. "
            f"Install pam_u2f 1.2 or later. Or add ES256 to the profile's `algorithms`, {again}.",
            serious=here,
        )
    if hidden and not setup.finds_hidden_credentials:
        where = f" in {setup.detecting[0]}" if setup.detecting else ""
        instead = " Or enroll the key again: with room for a passkey, it needs neither." * here
        return Finding(
            code="pam_needs_nodetect",
            message=f"A key of {user} hides its credentials until it has the PIN. To use {place}, "
            f"pam_u2f must be newer than 1.1.0 and have the option `nodetect`{where}.{instead}",
            serious=here,
        )
    return None


def gives_login(profile: Profile, record: Record) -> bool:
    """Whether the profile's pam_u2f mapping or SSH folder is seen to have this key."""
    mapping, folder = profile.outputs.pam_u2f, profile.outputs.ssh
    with suppress(OSError, BridgeError):
        if mapping and pam.key_of(record).encode() in read_output(mapping):
            return True
        if folder and record.algorithm in ssh.ALGORITHMS:
            return ssh.key_of(record) in ssh.keys_in(read_output(folder / record.user / ssh.AUTHORIZED_KEYS))
    return False


def read_output(path: Path | str) -> bytes:
    return read_plain_file(os.path.realpath(path) if os.path.islink(path) else path)[0]  # noqa: PTH114


def unchecked(path: Path, error: OSError | BridgeError) -> Finding:
    cause = f"{error.strerror}." if isinstance(error, OSError) else error.message
    return Finding(code="output_unchecked", message=f"{path} could not be checked: {cause}")


def _authorized_keys(folder: Path) -> Iterator[tuple[str, str]]:
    try:
        homes = sorted((home.name, home.path) for home in os.scandir(folder) if home.is_dir())
    except FileNotFoundError:
        return
    for user, home in homes:  # As text, since making a Path costs as much as reading the file.
        yield from ((user, key) for key in ssh.keys_in(read_output(f"{home}/{ssh.AUTHORIZED_KEYS}")))


def some(users: Sequence[str]) -> str:
    """The first few."""
    distinct = [user[:64] for user in dict.fromkeys(users)]
    return ", ".join(distinct[:_LISTED]) + f" and {len(distinct) - _LISTED:,} more" * (
        len(distinct) > _LISTED
    )
