"""Tells the operator's own program of an enrollment."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Sequence

from bridge.enroll.outputs.inventory import render_json
from bridge.enroll.reasons import HOOK_FAILED
from bridge.enroll.record import Record

SECONDS = 60
_SHOWN_BYTES = 400


def run_hook(command: Sequence[str], records: Sequence[Record]) -> None:
    """No shell is involved, and nothing of a record is among the arguments."""
    # Not a pipe, which a program that the hook leaves running would hold open.
    with tempfile.TemporaryFile() as output:
        try:
            data = render_json(records).encode()
            done = subprocess.run(command, input=data, stdout=output, stderr=output, timeout=SECONDS)
        except subprocess.TimeoutExpired:
            problem = f"did not end within {SECONDS} s"
        except (OSError, ValueError) as error:
            problem = f"could not be started ({getattr(error, 'strerror', error)})"
        else:
            if done.returncode == 0:
                return
            output.seek(max(0, output.tell() - _SHOWN_BYTES))
            said = output.read().decode(errors="replace").strip()
            problem = f"ended with status {done.returncode}" + (f" ({said})" if said else "")
    raise HOOK_FAILED(f"The hook {command[0]} {problem}. Fix it.")
