"""Brings output files up to date: one writer at a time, atomically, and only where they differ."""

from __future__ import annotations

import os
import pwd
import stat
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from bridge.enroll.outputs import ssh
from bridge.enroll.outputs.formats import FORMATS
from bridge.enroll.outputs.safe_paths import pinned, pinned_folder, read_plain_file
from bridge.enroll.outputs.writing import Failures, explained, locked
from bridge.enroll.profile import Output, Profile
from bridge.enroll.record import Record, Snapshot
from bridge.files.atomicfile import write_atomically

_PUBLIC, _PRIVATE = 0o644, 0o600


def write_outputs(profile: Profile, snapshot: Snapshot, user: str | None = None) -> None:
    """With `user`, the SSH folders of the others are left as they are."""
    failures = Failures()
    for output in profile.outputs.listed():
        form = FORMATS[output.kind]
        live = form.meant_for(snapshot.live, profile.wanted()) if form.prefix else snapshot.live
        with failures.collected():
            _write(output, Snapshot(live=form.fitting(live), withdrawn=snapshot.withdrawn), user)
            form.require_fitting(live)
    failures.raise_any()


def remove_from(outputs: Iterable[Output], withdrawn: list[Record]) -> None:
    failures = Failures()
    for output in outputs:
        with failures.collected():
            _write(output, Snapshot(live=[], withdrawn=withdrawn))
    failures.raise_any()


def _write(output: Output, snapshot: Snapshot, user: str | None = None) -> None:
    path = output.path
    with explained(path):
        if not (snapshot.live or _exists(path)):
            return
    if output.kind == "ssh":
        write_ssh_folder(path, snapshot, user)
        return
    with explained(path), pinned(path) as place, locked(place.with_name(f".{place.name}.lock")):
        _merge(place, snapshot, FORMATS[output.kind].merge)


def _exists(path: Path) -> bool:
    """Unlike Path.exists, it raises for a file that is merely out of reach, and so may hold a key."""
    try:
        os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def write_ssh_folder(folder: Path, snapshot: Snapshot, only_user: str | None = None) -> None:
    """For each user, USER/authorized_keys and every key's handle file and public key."""
    by_user: dict[str, Snapshot] = defaultdict(lambda: Snapshot(live=[], withdrawn=[]))
    for record in snapshot.live:
        if only_user in (None, record.user):
            by_user[record.user].live.append(record)
    for record in FORMATS["ssh"].fitting(snapshot.withdrawn):
        if only_user in (None, record.user):
            by_user[record.user].withdrawn.append(record)
    failures = Failures()
    with explained(folder), pinned_folder(folder) as place, locked(place / ".lock"):
        for user, own in by_user.items():
            with failures.collected(), explained(folder / user / ssh.AUTHORIZED_KEYS):
                if not _is_current(f"{place}/{user}", own):
                    _write_home(place, user, own)
    failures.raise_any()


def _is_current(home: str, own: Snapshot) -> bool:
    """A quick look that changes nothing, as nearly all of a large fleet's folders need no work."""
    try:
        if not stat.S_ISDIR(os.lstat(home).st_mode):
            return False
        names = {*os.listdir(home)}  # noqa: PTH208 - Making Paths would take most of the time.
        content, _ = read_plain_file(f"{home}/{ssh.AUTHORIZED_KEYS}")
    except OSError:
        return False
    return (
        all(f"{name}.pub" in names for name in map(ssh.file_name, own.live))
        and all(names.isdisjoint((name, f"{name}.pub")) for name in map(ssh.file_name, own.withdrawn))
        and ssh.merge(content, own) == content
    )


def _write_home(parent: Path, user: str, own: Snapshot) -> None:
    if own.live or _exists(parent / user):
        with pinned_folder(user, parent) as folder, pinned(ssh.AUTHORIZED_KEYS, folder) as place:
            for record in own.live:
                _write_key_files(folder / ssh.file_name(record), record)
            _merge(place, own, ssh.merge)
            for name in map(ssh.file_name, own.withdrawn):
                (folder / name).unlink(missing_ok=True)
                (folder / f"{name}.pub").unlink(missing_ok=True)


def _write_key_files(path: Path, record: Record) -> None:
    """The public key comes last, and stands for both: its owner may move the handle, or encrypt it."""
    if (public := path.with_suffix(".pub")).exists():
        return
    write_atomically(path, ssh.handle_file(record).encode(), _PRIVATE, _account(record.user))
    write_atomically(public, ssh.render([record]).encode(), _PUBLIC)


def _account(user: str) -> tuple[int, int] | None:
    try:
        account = pwd.getpwnam(user)
    except KeyError:
        return None
    return account.pw_uid, account.pw_gid


def _merge(place: Path, snapshot: Snapshot, merge: Callable[[bytes, Snapshot], bytes]) -> None:
    old, before = read_plain_file(place)
    if (new := merge(old, snapshot)) == old:
        return
    if before:
        write_atomically(place, new, stat.S_IMODE(before.st_mode), (before.st_uid, before.st_gid))
    else:
        write_atomically(place, new, _PUBLIC)
