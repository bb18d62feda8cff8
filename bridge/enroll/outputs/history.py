"""Every file that has been given keys, so that a revoked key leaves it whatever became of its profile.

The writer keeps this list itself. If the daemon or the database did, they could have root edit any file.
"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from bridge.enroll.outputs.writing import explained, locked
from bridge.enroll.profile import Output, OutputKind
from bridge.enroll.reasons import OUTPUT_FAILED
from bridge.files.atomicfile import write_atomically

FILE_NAME = "outputs.json"


class _Stored(msgspec.Struct):
    format: Literal[1]
    outputs: list[tuple[OutputKind, str]]
    profiles: tuple[str, ...] = ()


class Listed(NamedTuple):
    outputs: list[Output]
    profiles: tuple[str, ...]  # Those whose files are on a writer's list. The first release kept none.


class History:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME

    def outputs(self) -> list[Output]:
        return self.read().outputs

    def read(self) -> Listed:
        try:
            return parse(self.path.read_bytes())
        except FileNotFoundError:
            return Listed([], ())
        except (OSError, msgspec.DecodeError) as error:
            raise OUTPUT_FAILED(
                f"{self.path}, the list of files that hold keys, cannot be read ({error}). "
                "Remove revoked keys from those files yourself, and delete the list."
            ) from None

    def add(self, outputs: Iterable[Output] = (), profiles: Iterable[str] = ()) -> None:
        """Add outputs before writing them, and a profile once its outputs are written."""
        listed = self.read()
        outputs, profiles = {*outputs}.difference(listed.outputs), {*profiles}.difference(listed.profiles)
        if not (outputs or profiles):
            return
        with explained(self.path):
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with locked(self.path.with_suffix(".lock")):
                listed = self.read()
                files = sorted((each.kind, str(each.path)) for each in outputs.union(listed.outputs))
                stored = _Stored(1, files, tuple(sorted(profiles.union(listed.profiles))))
                write_atomically(self.path, msgspec.json.encode(stored))


def parse(content: bytes) -> Listed:
    stored = msgspec.json.decode(content, type=_Stored)
    return Listed([Output(kind, Path(path)) for kind, path in stored.outputs], stored.profiles)
