"""Every file that has been given keys, so that a revoked key leaves it whatever became of its profile.

The writer keeps this list itself. If the daemon or the database did, they could have root edit any file.
"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import msgspec

from bridge.enroll.outputs.writing import explained, locked
from bridge.enroll.profile import Output, OutputKind
from bridge.enroll.reasons import OUTPUT_FAILED
from bridge.files.atomicfile import write_atomically

FILE_NAME = "outputs.json"


class _Stored(msgspec.Struct):
    format: Literal[1]
    outputs: list[tuple[OutputKind, str]]


class History:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME

    def outputs(self) -> list[Output]:
        try:
            return parse(self.path.read_bytes())
        except FileNotFoundError:
            return []
        except (OSError, msgspec.DecodeError) as error:
            raise OUTPUT_FAILED(
                f"{self.path}, the list of files that hold keys, cannot be read ({error}). "
                "Remove revoked keys from those files yourself, and delete the list."
            ) from None

    def add(self, outputs: Iterable[Output]) -> None:
        """Call this before writing them."""
        if not (new := {*outputs}.difference(self.outputs())):
            return
        with explained(self.path):
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with locked(self.path.with_suffix(".lock")):
                listed = sorted((each.kind, str(each.path)) for each in new.union(self.outputs()))
                write_atomically(self.path, msgspec.json.encode(_Stored(1, listed)))


def parse(content: bytes) -> list[Output]:
    stored = msgspec.json.decode(content, type=_Stored)
    return [Output(kind, Path(path)) for kind, path in stored.outputs]
