"""The changes that an installation is made of. Each describes itself, for --dry-run."""

from __future__ import annotations

import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from bridge.files.atomicfile import write_atomically
from bridge.install.reasons import INSTALL_FAILED

_COMMAND_SECONDS = 120


@dataclass(frozen=True)
class Write:
    path: Path
    text: str
    private_to: str | None = None  # The group that alone may read it.

    def __str__(self) -> str:
        return f"write {self.path}"

    def take(self) -> None:
        self.path.parent.mkdir(mode=0o755, parents=True, exist_ok=True)
        write_atomically(self.path, self.text.encode(), 0o640 if self.private_to else 0o644)
        if self.private_to:
            shutil.chown(self.path, group=self.private_to)


@dataclass(frozen=True)
class Remove:
    path: Path

    def __str__(self) -> str:
        return f"remove {self.path}"

    def take(self) -> None:
        self.path.unlink(missing_ok=True)


@dataclass(frozen=True)
class Run:
    command: str

    def __str__(self) -> str:
        return f"run {self.command}"

    def take(self) -> None:
        subprocess.run(
            shlex.split(self.command),
            check=True,
            timeout=_COMMAND_SECONDS,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )


Step = Write | Remove | Run


def take(step: Step) -> None:
    try:
        step.take()
    except PermissionError:
        raise INSTALL_FAILED(f"Could not {step}: permission denied. Use sudo, or --user.") from None
    except (OSError, LookupError, subprocess.SubprocessError) as error:
        cause = str(getattr(error, "stderr", None) or error).strip()
        raise INSTALL_FAILED(f"Could not {step}: {cause}. Fix that, and run this again.") from None
