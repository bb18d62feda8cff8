"""Brings a profile's files up to date: one writer at a time, atomically, and only where they differ."""

from __future__ import annotations

import os
import pwd
import stat
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bridge.enroll.outputs import ssh
from bridge.enroll.outputs.formats import FORMATS
from bridge.enroll.outputs.safe_paths import pinned, pinned_folder, read_plain_file
from bridge.enroll.profile import Profile
from bridge.enroll.reasons import OUTPUT_FAILED
from bridge.enroll.record import Record, Snapshot
from bridge.files.atomicfile import write_atomically
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline
from transports.errors import DeviceBusy
from transports.waiting import retry_while_busy, try_lock

_LOCK_SECONDS = 30
_PUBLIC, _PRIVATE = 0o644, 0o600


def write_outputs(profile: Profile, snapshot: Snapshot) -> None:
    """A file that fails does not keep the others from losing a revoked credential."""
    outputs, problems = profile.outputs, []
    places = {"pam-u2f": outputs.pam_u2f, "ssh": outputs.ssh, "json": outputs.json, "csv": outputs.csv}
    every_rp_id = [*{record.rp_id for record in snapshot.live}]
    for name, path in places.items():
        if path is None:
            continue
        try:
            live = FORMATS[name].select(
                snapshot.live, profile.wanted() if FORMATS[name].prefix else every_rp_id
            )
            part = Snapshot(live=live, withdrawn=snapshot.withdrawn)
            if name == "ssh":
                write_ssh_folder(path, part)
            else:
                _write_file(path, part, FORMATS[name].merge)
        except BridgeError as error:
            problems.append(error.message)
    if problems:
        raise OUTPUT_FAILED(" ".join(problems))


def write_ssh_folder(folder: Path, snapshot: Snapshot) -> None:
    """For each user, USER/authorized_keys and every key's handle file and public key."""
    by_user: dict[str, Snapshot] = defaultdict(lambda: Snapshot(live=[], withdrawn=[]))
    for record in snapshot.live:
        by_user[record.user].live.append(record)
    for record in snapshot.withdrawn:
        if record.algorithm in ssh.ALGORITHMS:
            by_user[record.user].withdrawn.append(record)
    with _explained(folder), pinned_folder(folder) as place, _locked(place / ".lock"):
        problems = []
        for user, own in by_user.items():
            try:
                _write_home(folder / user, own)
            except BridgeError as error:
                problems.append(error.message)
    if problems:
        raise OUTPUT_FAILED(" ".join(problems))


def _write_home(home: Path, own: Snapshot) -> None:
    with _explained(authorized_keys := home / "authorized_keys"):
        if not (own.live or home.exists()):
            return
        with pinned_folder(home) as folder, pinned(authorized_keys) as place:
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


def _write_file(path: Path, snapshot: Snapshot, merge: Callable[[bytes, Snapshot], bytes]) -> None:
    with _explained(path), pinned(path) as place, _locked(place.with_name(f".{place.name}.lock")):
        _merge(place, snapshot, merge)


def _merge(place: Path, snapshot: Snapshot, merge: Callable[[bytes, Snapshot], bytes]) -> None:
    old, before = read_plain_file(place)
    new = merge(old, snapshot)
    # A file that only looks different, as after a spreadsheet saved it, is left alone.
    if new == old or new == merge(old, Snapshot(live=[], withdrawn=[])):
        return
    if before:
        write_atomically(place, new, stat.S_IMODE(before.st_mode), (before.st_uid, before.st_gid))
    else:
        write_atomically(place, new, _PUBLIC)


@contextmanager
def _locked(lock: Path) -> Iterator[None]:
    """A file of our own, since anyone who can read an output could hold a lock on that."""
    descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, _PRIVATE)
    try:
        retry_while_busy(lambda: try_lock(descriptor), Deadline(_LOCK_SECONDS), None)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OUTPUT_FAILED(f"{path} was not written: {error.strerror}. Fix that.") from None
    except DeviceBusy:
        raise OUTPUT_FAILED(
            f"{path} was not written: another program held its lock. End that program."
        ) from None
    except BridgeError as error:
        raise OUTPUT_FAILED(f"{path} was not written: {error.message}") from None
