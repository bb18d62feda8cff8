"""What the operator sees while keys are at work: bars on a terminal, and plain lines anywhere else."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass

from rich import progress
from rich.console import Console
from rich.text import Text

from bridge.lab.bench.slot import Slot
from bridge.lab.examiner import Cost
from bridge.lab.render.words import counted, effort
from bridge.lab.report import CheckResult
from bridge.lab.runner import Progress
from bridge.wire.plaintext import printable
from transports.device import DeviceInfo

_LINES_OF_PROGRESS = 10


@dataclass
class _Row:
    slot: Slot
    name: str
    task: progress.TaskID
    steps: int = 0
    done: int = 0
    failed: int = 0


class Display(Progress):
    def __init__(self) -> None:
        self._console = Console(stderr=True, soft_wrap=True)
        self._animated = sys.stderr.isatty() and self._console.is_interactive
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[failed]}", style="red", markup=False),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        self._rows: dict[str, _Row] = {}

    @contextmanager
    def showing(self, slots: Sequence[Slot], *, wiping: bool) -> Iterator[None]:
        for slot in slots:
            info = slot.device.info
            name = printable(f"{info.name} ({f'port {info.port}' if info.port else info.path})")
            self._rows[info.id] = _Row(slot, name, self._bars.add_task(name, total=None, failed=""))
            if wiping:
                self._say(info, "Its passkeys, PIN and settings will be erased.", "bold red")
        with self._bars if self._animated else nullcontext():
            yield

    def prompt(self, device: DeviceInfo, text: str) -> None:
        self._say(device, text, "bold cyan")

    def planned(self, device: DeviceInfo, steps: int, cost: Cost) -> None:
        row = self._row(device)
        row.steps = steps
        self._bars.update(row.task, total=steps)
        work = f"{'up to ' if cost.touches > 1 else ''}{effort(cost.touches, cost.replugs)}"
        self._say(device, f"{counted(steps, 'step')} ahead, with {work}.")

    def advanced(self, device: DeviceInfo, outcome: CheckResult | None = None) -> None:
        row = self._row(device)
        row.done += 1
        if outcome and outcome.status == "failed":
            row.failed += 1
            self._say(device, f"{outcome.id} failed.", "red")
        self._bars.update(row.task, completed=row.done, failed=f"{row.failed} failed" if row.failed else "")
        interval = max(_LINES_OF_PROGRESS, row.steps // _LINES_OF_PROGRESS)
        if not self._animated and row.done % interval == 0:
            self._say(device, f"{row.done:,} of {row.steps:,} done.")

    def _say(self, device: DeviceInfo, text: str, style: str = "") -> None:
        with suppress(OSError):  # The work outlives a terminal that has closed.
            self._console.print(Text(f"{self._row(device).name}: {printable(text)}", style))

    def _row(self, device: DeviceInfo) -> _Row:
        """A replug gives a USB key a new ID."""
        replugged = (row for row in self._rows.values() if row.slot.device.info.id == device.id)
        return self._rows.get(device.id) or next(replugged)
