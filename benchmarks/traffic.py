"""Counts what passes between a host and a key, at the key's end."""

from collections.abc import Callable
from typing import NamedTuple

from bridge.virtual.wire import Card, HidKey, Recorder, SocketPort
from bridge.virtual.wire.intercept import untouched

_STARTS_A_MESSAGE = 0x80  # In a report's fifth byte.


class Traffic(NamedTuple):
    commands: int
    frames: int  # In both directions, like the bytes.
    size: int

    def __str__(self) -> str:
        return f"{self.commands} in {self.size:,} bytes"


def traffic(port: SocketPort, job: Callable[[], object]) -> Traffic:
    """A command is a CTAPHID message, and a frame is a report."""
    return _count(port.key, job, lambda report: bool(report[4] & _STARTS_A_MESSAGE))


def card_traffic(card: Card, job: Callable[[], object]) -> Traffic:
    """Every APDU is a command."""
    return _count(card, job, lambda _: True)


def _count(key: HidKey | Card, job: Callable[[], object], is_command: Callable[[bytes], bool]) -> Traffic:
    key.intercept = recorder = Recorder()
    job()
    key.intercept = untouched
    size = sum(len(frame) for _, frame in recorder.frames)
    return Traffic(sum(map(is_command, recorder.to_key)), len(recorder.frames), size)
