"""Works on many keys at once, each on its own thread, and always ends with a report."""

from __future__ import annotations

import math
import secrets
import shlex
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version

from bridge.ctap.names import Command
from bridge.lab import plan
from bridge.lab.bench import trace
from bridge.lab.bench.budget import Cost
from bridge.lab.bench.key import KeyUnderTest, Swapped
from bridge.lab.bench.line import Interrupted, Listener, Timeouts
from bridge.lab.bench.pin_session import KnownPin
from bridge.lab.bench.slot import Slot
from bridge.lab.check import Check, Start
from bridge.lab.examiner import Examiner, explain, result
from bridge.lab.outcome import Failed, Skipped
from bridge.lab.report import FORMAT, PIN_NOT_GIVEN, CheckResult, Counts, KeyIdentity, KeyReport, Kind, Report
from bridge.lab.statistics import latencies
from bridge.trust.metadata import Metadata
from bridge.verify.rejection import Rejected
from transports.deadline import Deadline
from transports.device import DeviceInfo
from transports.errors import DeviceBusy, PermissionDenied, ReaderFailed, TransportError

_HEED_SIGNALS_EVERY = 0.2  # Seconds. A signal that lands on another thread does not wake this one.


class Progress(Listener):
    """Hears how the work goes, on each key's thread."""

    def planned(self, device: DeviceInfo, steps: int, cost: Cost) -> None:
        """The key has answered, and this much lies ahead."""

    def erasing(self, device: DeviceInfo) -> None:
        """The run is going to reset the key."""

    def starting(self, device: DeviceInfo, check: Check) -> None:
        """The exchanges that follow are this check's."""

    def advanced(self, device: DeviceInfo, outcome: CheckResult | None = None) -> None:
        """One step is done."""


@dataclass(frozen=True)
class Settings:
    metadata: Metadata
    pin: KnownPin | None = None
    touch: bool = True
    may_wipe: bool = False
    timeouts: Timeouts = field(default_factory=Timeouts)
    progress: Progress = field(default_factory=Progress)
    stop: Deadline = field(default_factory=lambda: Deadline(math.inf))  # Cancel it to end the run early.
    quick: bool = False
    spare_touches: int | None = None  # None leaves it to whether a person or a robot touches the key.
    label: str | None = None
    repeat_with: Sequence[str] = ()  # The options that a command needs to repeat a check on this bench.


Work = Callable[[KeyUnderTest, KeyReport], None]


def run_checks(slots: Sequence[Slot], checks: Sequence[Check], settings: Settings) -> Report:
    def work(key: KeyUnderTest, report: KeyReport) -> None:
        device = key.line.slot.device.info
        chosen = plan.quick(key, checks) if settings.quick else checks
        spare = 0 if settings.quick else settings.spare_touches
        examiner = Examiner(key, chosen, may_wipe=settings.may_wipe, spare_touches=spare)
        if examiner.wipes:
            settings.progress.erasing(device)
        settings.progress.planned(device, len(chosen), examiner.cost())
        results = {}
        for check in examiner.checks:
            settings.progress.starting(device, check)
            found = results[check] = examiner.examine(check)
            if found.status in ("failed", "observed"):
                found.repeat = _repeat(check, examiner, settings)
            settings.progress.advanced(device, found)
        examiner.group(list(results.values()))
        report.results = [results[check] for check in chosen]
        no_pin = PIN_NOT_GIVEN if report.lacks_pin else None
        problems = (examiner.problem, key.pin_session.refusal, no_pin, examiner.finish())
        report.problem = " ".join(filter(None, problems)) or None
        report.latencies = latencies(key.timings)

    return work_on(slots, "run", work, settings, checks)


def work_on(
    slots: Sequence[Slot], kind: Kind, work: Work, settings: Settings, checks: Sequence[Check] = ()
) -> Report:
    """After `settings.stop` or Ctrl-C, the report has what was done."""
    started_at, started = datetime.now(UTC), time.monotonic()
    with ThreadPoolExecutor(len(slots), "lab") as threads:
        futures = [threads.submit(_work_on_one, slot, work, settings, checks) for slot in slots]
        while not all(future.done() for future in futures):
            try:
                wait(futures, _HEED_SIGNALS_EVERY)
            except KeyboardInterrupt:
                settings.stop.cancel()
    return Report(
        format=FORMAT,
        id=f"{started_at:%Y%m%dT%H%M%SZ}-{started_at.microsecond // 4000:02x}{secrets.token_hex(2)}",
        kind=kind,
        tier="destructive" if settings.may_wipe else "safe",
        tool=f"fido-bridge {version('fido-bridge')}",
        started_at=started_at.replace(microsecond=0),
        seconds=round(time.monotonic() - started, 3),
        label=settings.label,
        keys=[future.result() for future in futures],
    )


def _work_on_one(slot: Slot, work: Work, settings: Settings, checks: Sequence[Check]) -> KeyReport:
    key = KeyUnderTest(
        slot,
        settings.metadata,
        settings.timeouts,
        settings.stop,
        listener=settings.progress,
        pin=settings.pin,
        touch=settings.touch,
        may_wipe=settings.may_wipe,
    )
    report = KeyReport(key=_identify(key), counts=Counts())
    with closing(key.line):
        try:
            key.connect()
            report.key, report.info = _identify(key, key.line.device_version), key.info.as_json()
            work(key, report)
        except (Interrupted, Swapped):
            report.problem = "The run was interrupted."
            report.results = [result(check, "skipped", report.problem) for check in checks]
        except (Failed, Skipped, Rejected, TransportError) as error:
            report.problem = str(error)
            report.results = _unreachable(key, checks, error)
    report.counts = Counts.of(report.results)
    report.touches, report.replugs = key.line.touches, key.line.replugs
    report.recoveries, report.unattended = key.line.budget.beyond.total(), bool(key.line.unattended)
    if key.line.unattended and key.line.unattended not in (report.problem or ""):
        report.problem = " ".join(filter(None, (key.line.unattended, report.problem)))
    return report


def _repeat(check: Check, examiner: Examiner, settings: Settings) -> str:
    wipes = check.tier == "destructive" or (examiner.wipes and check.has(Start.WITH_PIN))
    words = ["fido-bridge", "lab", "run", check.id, "--device", examiner.key.line.slot.device.info.path]
    return shlex.join([*words, *(["--wipe-key"] if wipes else []), *settings.repeat_with])


def _unreachable(key: KeyUnderTest, checks: Sequence[Check], error: Exception) -> list[CheckResult]:
    """The first check for its transport fails, unless the trouble is this computer's."""
    other_transport = "hid" if key.line.slot.device.info.transport == "nfc" else "nfc"
    suspects = [] if isinstance(error, PermissionDenied | DeviceBusy | ReaderFailed) else checks
    if Command.GET_INFO in key.sent:
        suspects = sorted(suspects, key=lambda check: check.id != "info.answers")
    first = next((check for check in suspects if check.group != other_transport), None)
    return [
        result(check, "failed", explain(error), trace=trace.lines(key.line.events))
        if check is first
        else result(check, "skipped", "The key could not be reached.", cause=first and first.id)
        for check in checks
    ]


def _identify(key: KeyUnderTest, device_version: bytes = b"") -> KeyIdentity:
    device, info = key.line.slot.device.info, key.info
    model = key.metadata.by_aaguid(info.aaguid) if info.aaguid else None
    firmware = info.members.get("firmwareVersion")
    in_init = ".".join(map(str, device_version)) if any(device_version) and not device.virtual else None
    return KeyIdentity(
        **{
            name: getattr(device, name)
            for name in ("id", "transport", "name", "path", "virtual", "serial", "port")
        },
        model=model.name if model else None,
        aaguid=str(info.aaguid) if info.aaguid else None,
        firmware=in_init if firmware is None else str(firmware),
        versions=info.versions,
    )
