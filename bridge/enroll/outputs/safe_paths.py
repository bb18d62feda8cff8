"""Reaching an output through folders that a user may own, such as ~/.config/Yubico.

That user could plant a link, or swap one in after a check, and so have root read or write anywhere. So each
folder is opened within the one before it, and a link is followed only if it is root's or our own.
"""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from bridge.files.textfile import MAX_BYTES
from bridge.wire.errors import UNREADABLE_FILE

_FOLDER = 0o755
_MOST_LINKS = 40  # As Linux.


def pinned(path: Path | str, within: Path | None = None) -> AbstractContextManager[Path]:
    """The file `path` by a name that leads to the same folder, whatever is renamed meanwhile.

    A relative `path` starts at `within`, which is a pinned folder.
    """
    return _walk(Path(path), within, folder_itself=False)


def pinned_folder(path: Path | str, within: Path | None = None) -> AbstractContextManager[Path]:
    return _walk(Path(path), within, folder_itself=True)


@contextmanager
def _walk(path: Path, within: Path | None, *, folder_itself: bool) -> Iterator[Path]:
    """Makes the folders that are missing."""
    here, ahead, links = within or Path("/"), [*(path if within else path.absolute()).parts], 0
    with ExitStack() as stack:
        while ahead:
            step = here / ahead.pop(0)
            is_file = not (ahead or folder_itself)
            if is_file and not step.is_symlink():
                here = step
                break
            if not os.path.lexists(step):
                _make_folder(step)
            descriptor = os.open(step, os.O_PATH | os.O_NOFOLLOW)
            stack.callback(os.close, descriptor)
            found = os.fstat(descriptor)
            if not (is_file or stat.S_ISLNK(found.st_mode)):
                here = Path(f"/proc/self/fd/{descriptor}")
            elif found.st_uid not in (0, os.geteuid()):
                raise UNREADABLE_FILE(f"{step.name} is another user's symbolic link. Remove it.")
            elif (links := links + 1) > _MOST_LINKS:
                raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
            else:
                ahead[:0] = Path(os.readlink("", dir_fd=descriptor)).parts
        yield here


def read_plain_file(place: Path | str) -> tuple[bytes, os.stat_result | None]:
    """The content and status of one and the same file, if there is one."""
    try:
        descriptor = os.open(place, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    except FileNotFoundError:
        return b"", None
    try:
        if not stat.S_ISREG((status := os.fstat(descriptor)).st_mode):
            raise UNREADABLE_FILE("it is not a plain file. Name one.")
        if status.st_size > MAX_BYTES:
            raise UNREADABLE_FILE(f"it is larger than {MAX_BYTES:,} bytes. Check that it is the right file.")
        with os.fdopen(descriptor, "rb", closefd=False) as file:
            content = file.read(status.st_size + 1)  # A buffer of the largest size would be slow to get.
            return content + (file.read(MAX_BYTES) if len(content) > status.st_size else b""), status
    finally:
        os.close(descriptor)


def _make_folder(place: Path) -> None:
    """Whatever the umask: sshd reads authorized_keys as the user who logs in."""
    with suppress(FileExistsError):
        place.mkdir()
        descriptor = os.open(place, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            os.fchmod(descriptor, _FOLDER)
        finally:
            os.close(descriptor)
