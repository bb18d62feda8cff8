"""The options that say which keys to work on and who attends them, and all that surrounds that work."""

from __future__ import annotations

import shlex
import shutil
import signal
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import wraps
from typing import Any

import click

from bridge.cli import tty
from bridge.cli.lab.display import Display
from bridge.cli.lab.keys import take_keys
from bridge.cli.options import Command, devices_option, with_bridge
from bridge.cli.terminal import read_pin_file
from bridge.client.pin_uv.pin import normalize_pin
from bridge.lab.archive import Archive
from bridge.lab.bench.line import Timeouts
from bridge.lab.bench.pin_session import KnownPin
from bridge.lab.bench.slot import Operator, Slot
from bridge.lab.runner import Settings
from bridge.service.context import Bridge
from bridge.wire.errors import BridgeError
from bridge.wire.plaintext import printable
from transports.deadline import Deadline

_LONGEST_WAIT = 3600


@dataclass(frozen=True)
class Bench:
    bridge: Bridge
    specs: Sequence[str]
    pin_file: str | None
    ask_pin: bool
    finger: Sequence[str]
    power: Sequence[str]
    timeouts: Timeouts
    label: str | None
    trace: bool

    @property
    def archive(self) -> Archive:
        return Archive(self.bridge.state_dir)

    @contextmanager
    def working(self, *, touch: bool = True, may_wipe: bool = False) -> Iterator[tuple[list[Slot], Settings]]:
        display, pin = Display(tracing=self.trace), self._pin()
        operator = Operator(display.prompt, self.finger, self.power, tty.available(), display.attended)
        settings = Settings(
            self.bridge.trust.metadata,
            pin,
            touch,
            may_wipe,
            timeouts=self.timeouts,
            progress=display,
            label=self.label,
            repeat_with=self._options(),
        )
        with (
            take_keys(self.bridge, self.specs, operator, pin) as slots,
            display.showing(slots),
            _stopped_by_signals(settings.stop),
        ):
            yield slots, settings

    def _options(self) -> list[str]:
        """Those that another run on this bench needs too."""
        usual = Timeouts()
        values = {
            "--pin-file": self.pin_file,
            "--finger": shlex.join(self.finger),
            "--power": shlex.join(self.power),
            "--timeout": self.timeouts.answer != usual.answer and f"{self.timeouts.answer:g}",
            "--touch-timeout": self.timeouts.person != usual.person and f"{self.timeouts.person:g}",
        }
        words = [word for name, value in values.items() if value for word in (name, value)]
        return [*words, "--ask-pin"] if self.ask_pin else words

    def _pin(self) -> KnownPin | None:
        if self.pin_file is not None:
            entry = read_pin_file(self.pin_file)
        elif self.ask_pin:
            entry = tty.ask("The key's PIN (one attempt):", secret=True) or ""
        else:
            return None
        try:
            return KnownPin(normalize_pin(entry))
        except BridgeError as error:
            raise click.UsageError(error.message) from None


@contextmanager
def _stopped_by_signals(stop: Deadline) -> Iterator[None]:
    """Ctrl-C, a job that is cancelled and a terminal that closes all end the work with a report."""
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) is not signal.SIG_IGN:  # As under nohup.
                stack.callback(signal.signal, number, signal.signal(number, lambda *_: stop.cancel()))
        yield


def _split(_: click.Context, __: click.Parameter, line: str | None) -> list[str]:
    if line is None:
        return []
    try:
        words = shlex.split(line)
    except ValueError as error:
        raise click.BadParameter(f"{error}.") from None
    if not (words and shutil.which(words[0])):
        raise click.BadParameter(f"{line!r} does not begin with a program that can be run.")
    return words


def _seconds(text: str | float) -> float:
    if not 0 < (seconds := float(text)) <= _LONGEST_WAIT:
        raise click.BadParameter(f"Give a number of seconds above 0, and up to {_LONGEST_WAIT}.")
    return seconds


def with_bench(command: Command) -> Command:
    """Passes `bench`."""

    @devices_option
    @click.option("--pin-file", metavar="FILE", help="Read the PIN from FILE (- is standard input).")
    @click.option("--ask-pin", is_flag=True, help="Ask for the PIN on the terminal.")
    @click.option(
        "--finger",
        metavar="COMMAND",
        callback=_split,
        help="Run this to touch a key. {id}, {path} and {port} say which.",
    )
    @click.option("--power", metavar="COMMAND", callback=_split, help="Run this to switch a key off and on.")
    @click.option(
        "--timeout",
        type=_seconds,
        metavar="SECONDS",
        default=Timeouts.answer,
        show_default=True,
        help="How long a key may take to answer.",
    )
    @click.option(
        "--touch-timeout",
        type=_seconds,
        metavar="SECONDS",
        default=Timeouts.person,
        show_default=True,
        help="How long to wait for a touch or a replug.",
    )
    @click.option("--label", metavar="TEXT", help="Name the report, after a build for example.")
    @click.option("--trace", is_flag=True, help="Show the conversation with the key, without its secrets.")
    @with_bridge
    @wraps(command)
    def wrapper(
        bridge: Bridge,
        devices: tuple[str, ...],
        pin_file: str | None,
        ask_pin: bool,
        finger: list[str],
        power: list[str],
        timeout: float,
        touch_timeout: float,
        label: str | None,
        trace: bool,
        **options: Any,
    ) -> None:
        if ask_pin and pin_file is not None:
            raise click.UsageError("Give only one of --pin-file and --ask-pin.")
        if ask_pin and not tty.available():
            raise click.UsageError("--ask-pin needs a terminal. Use --pin-file instead.")
        timeouts = Timeouts(answer=timeout, person=touch_timeout)
        command(
            bench=Bench(
                bridge, devices, pin_file, ask_pin, finger, power, timeouts, label and printable(label), trace
            ),
            **options,
        )

    return wrapper
