"""What the operator sees: a live line for each key on a terminal, and a few lines in a log."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass

from rich.console import Console
from rich.live import Live
from rich.text import Text

from bridge.lab.bench import trace
from bridge.lab.bench.budget import Cost
from bridge.lab.bench.slot import Slot
from bridge.lab.check import Check
from bridge.lab.render.words import counted, effort, exchange
from bridge.lab.report import CheckResult
from bridge.lab.runner import Progress
from bridge.wire.plaintext import printable
from transports.device import DeviceInfo

_LINES_IN_A_LOG, _LEAST_STEPS_A_LINE = 3, 10


@dataclass
class _Row:
    slot: Slot
    name: str
    steps: int = 0
    done: int = 0
    failed: int = 0
    prompt: str = ""
    check: str = ""  # The one at hand, until the trace has named it.

    def text(self) -> Text:
        failed = f"{self.failed} failed  " if self.failed else ""
        prompt = f"{self.prompt}  " if self.prompt else ""
        return Text.assemble(f"{self.done}/{self.steps}  ", (failed, "red"), (prompt, "bold cyan"), self.name)


class Display(Progress):
    def __init__(self, *, tracing: bool = False) -> None:
        self._console = Console(stderr=True, soft_wrap=True)
        self._live = sys.stderr.isatty() and self._console.is_interactive
        self._tracing = tracing
        self._rows: dict[str, _Row] = {}

    @contextmanager
    def showing(self, slots: Sequence[Slot]) -> Iterator[None]:
        for slot in slots:
            info = slot.device.info
            name = printable(f"{info.name} ({f'port {info.port}' if info.port else info.path})")
            self._rows[info.id] = _Row(slot, name)
        live = Live(console=self._console, transient=True, redirect_stdout=False, get_renderable=self._lines)
        with live if self._live else nullcontext():
            yield

    def prompt(self, device: DeviceInfo, text: str) -> None:
        row = self._row(device)
        row.prompt = text
        if not self._live:
            self._say(device, text)

    def attended(self, device: DeviceInfo) -> None:
        self._row(device).prompt = ""

    def erasing(self, device: DeviceInfo) -> None:
        self._say(device, "Its passkeys, PIN and settings will be erased.", "bold red")

    def planned(self, device: DeviceInfo, steps: int, cost: Cost) -> None:
        self._row(device).steps = steps
        if device.transport == "nfc":
            work = f"no touch, and {counted(cost.replugs, 'new tap')}."
            if cost.spare:
                work += (
                    f" A card that wants a tap or a touch for each ceremony takes up to {cost.spare} more."
                )
        else:
            work = f"{'up to ' if cost.touches > 1 else ''}{effort(cost.touches, cost.replugs)}."
            if cost.spare:
                work += f" If the key wants touches where most do not, it gets at most {cost.spare} more."
        self._say(device, f"{counted(steps, 'step')} ahead, with {work}")

    def recovering(self, device: DeviceInfo, text: str) -> None:
        self._say(device, text, "yellow")

    def starting(self, device: DeviceInfo, check: Check) -> None:
        self._row(device).check = check.id

    def exchanged(self, device: DeviceInfo, event: trace.Event) -> None:
        if not self._tracing:
            return
        row = self._row(device)
        heading, row.check = [f"# {row.check}"] if row.check else [], ""
        for text in (*heading, *exchange(trace.line(event))):
            self._say(device, text)

    def advanced(self, device: DeviceInfo, outcome: CheckResult | None = None) -> None:
        row = self._row(device)
        row.done += 1
        row.failed += bool(outcome and outcome.status == "failed")
        row.prompt = row.check = ""
        interval = max(_LEAST_STEPS_A_LINE, row.steps // (_LINES_IN_A_LOG + 1) + 1)
        if not self._live and row.done % interval == 0:
            failed = f", {row.failed} failed" if row.failed else ""
            self._say(device, f"{row.done:,} of {row.steps:,} done{failed}.")

    def _lines(self) -> Text:
        return Text("\n").join(row.text() for row in self._rows.values())

    def _say(self, device: DeviceInfo, text: str, style: str = "") -> None:
        with suppress(OSError):  # The work outlives a terminal that has closed.
            self._console.print(Text(f"{self._row(device).name}: {printable(text)}", style))

    def _row(self, device: DeviceInfo) -> _Row:
        """A replug gives a USB key a new ID."""
        replugged = (row for row in self._rows.values() if row.slot.device.info.id == device.id)
        return self._rows.get(device.id) or next(replugged)
