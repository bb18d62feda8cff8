"""One writer at a time, and errors that name the file."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bridge.enroll.reasons import OUTPUT_FAILED
from bridge.wire.errors import BridgeError
from transports.deadline import Deadline
from transports.errors import DeviceBusy
from transports.waiting import retry_while_busy, try_lock

_LOCK_SECONDS = 30


@contextmanager
def locked(lock: Path) -> Iterator[None]:
    """A file of our own, since anyone who can read an output could hold a lock on that."""
    descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    try:
        retry_while_busy(lambda: try_lock(descriptor), Deadline(_LOCK_SECONDS), None)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OUTPUT_FAILED(f"{path} was not written: {error.strerror}. Fix that.") from None
    except DeviceBusy:
        raise OUTPUT_FAILED(f"{path} was not written: another program holds its lock. Stop it.") from None
    except BridgeError as error:
        raise OUTPUT_FAILED(f"{path} was not written: {error.message}") from None


class Failures:
    """Lets every step have its turn: a file that fails must not keep a revoked key in the others."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    @contextmanager
    def collected(self) -> Iterator[None]:
        try:
            yield
        except BridgeError as error:
            self.messages.append(error.message)

    def raise_any(self, before: str = "", after: str = "") -> None:
        if self.messages:
            raise OUTPUT_FAILED(" ".join([before, *dict.fromkeys(self.messages), after]).strip())
