"""The record of one run. Its JSON is a stored format: members may be added, but none changed or removed.

Every text in it may have come from a key.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from typing import Any, Literal

from msgspec import field

from bridge.wire.codec import Message

FORMAT = 1
NOBODY_TOUCHED = "Needs a touch, and nobody gave one when the key asked."
NO_SPARE_TOUCH = (
    "The key waited for a touch here, and no spare one was left. "
    "Run this check by itself, or raise --spare-touches."
)
PIN_NOT_GIVEN = (
    "The key has a PIN, and --wipe-key does not erase it for safe checks alone. "
    "Give it with --pin-file, or reset the key first."
)

Kind = Literal["run", "measure", "soak"]
Tier = Literal["safe", "destructive"]
Status = Literal["passed", "observed", "failed", "skipped"]


class TraceLine(Message, kw_only=True):
    """One exchange, without its secrets. A lone report or APDU has only a request or only a reply.

    In the hexadecimal forms, `xx` stands for a byte that may be secret.
    """

    command: str
    request: dict[str, Any] = field(default_factory=dict)
    status: str = ""
    reply: dict[str, Any] = field(default_factory=dict)
    milliseconds: float | None = None
    request_hex: str = ""
    reply_hex: str = ""


class CheckResult(Message, kw_only=True):
    """`message` says why a check failed or was skipped, or what was observed. Only a failure has a trace.

    `cause` is the ID of the failed check that this failure or skip follows from. `control` says what came of
    the plain request, and `repeat` is the command that runs this check again. `unsupported` says whether a
    skip is for lack of a feature; reports of the first release do not have it.
    """

    id: str
    title: str
    group: str
    section: str
    tier: Tier
    status: Status
    message: str = ""
    seconds: float = 0.0
    trace: list[TraceLine] = field(default_factory=list)
    cause: str | None = None
    control: str = ""
    repeat: str = ""
    unsupported: bool | None = None


class Counts(Message, kw_only=True):
    passed: int = 0
    observed: int = 0
    failed: int = 0
    skipped: int = 0

    @classmethod
    def of(cls, results: Iterable[CheckResult]) -> Counts:
        return cls(**Counter[str](result.status for result in results))


class Latency(Message, kw_only=True):
    """How long one command takes, in milliseconds. The percentiles are by nearest rank."""

    name: str
    count: int
    min: float
    p50: float
    p90: float
    p99: float
    max: float


class Throughput(Message, kw_only=True):
    name: str
    bytes_per_second: float


class Soak(Message, kw_only=True):
    ceremonies: int
    errors: dict[str, int]  # How often each one came.
    error_rate: float
    drift: float | None  # The median time of the last tenth over that of the first, less one.
    timeline: list[float]  # Median milliseconds, in at most 100 slices of equal count.


class KeyIdentity(Message, kw_only=True):
    """`model` is the metadata's name for the AAGUID that the key claims."""

    id: str
    transport: str
    name: str
    path: str
    virtual: bool = False
    serial: str | None = None
    port: str | None = None
    model: str | None = None
    aaguid: str | None = None
    firmware: str | None = None
    versions: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        name = self.model or self.name
        return f"{name} (virtual)" if self.virtual and "virtual" not in name else name


class KeyReport(Message, kw_only=True):
    """`problem` says why the work on this key ended early. `info` is getInfo, with bytes in hexadecimal.

    `unattended` says that a touch or replug was asked for and not given. `recoveries` counts the touches and
    replugs beyond the estimate.
    """

    key: KeyIdentity
    problem: str | None = None
    info: dict[str, Any] = field(default_factory=dict)
    counts: Counts
    touches: int = 0
    replugs: int = 0
    recoveries: int = 0
    unattended: bool = False
    results: list[CheckResult] = field(default_factory=list)
    latencies: list[Latency] = field(default_factory=list)
    throughput: list[Throughput] = field(default_factory=list)
    soak: Soak | None = None

    @property
    def lacks_pin(self) -> bool:
        return any(each.message == PIN_NOT_GIVEN for each in self.results)

    @property
    def inconclusive(self) -> str | None:
        """Why the run says too little to pass, whatever a baseline says."""
        if self.unattended or any(each.message == NOBODY_TOUCHED for each in self.results):
            return "A touch or replug was asked for, and not given."
        if self.lacks_pin:
            return PIN_NOT_GIVEN
        counts = self.counts
        tested = counts.passed or counts.observed or counts.failed or (self.soak and self.soak.ceremonies)
        return None if tested else "Nothing was tested."

    @property
    def ok(self) -> bool:
        errors = self.counts.failed or (self.soak and self.soak.errors)
        return not (self.problem or errors or self.inconclusive)

    def following(self, result: CheckResult, status: Status) -> list[CheckResult]:
        return [each for each in self.results if each.cause == result.id and each.status == status]


class KeySummary(Message, kw_only=True):
    key: KeyIdentity
    counts: Counts
    ok: bool


class ReportSummary(Message, kw_only=True):
    id: str
    kind: Kind
    tier: Tier
    started_at: datetime
    seconds: float
    keys: list[KeySummary]
    label: str | None = None


class Report(Message, kw_only=True):
    format: int
    id: str  # Begins with the time, so IDs sort by age.
    kind: Kind
    tier: Tier
    tool: str
    started_at: datetime
    seconds: float
    keys: list[KeyReport]
    label: str | None = None

    @property
    def ok(self) -> bool:
        return all(key.ok for key in self.keys)

    @property
    def inconclusive(self) -> bool:
        return any(key.inconclusive for key in self.keys)

    def summary(self) -> ReportSummary:
        return ReportSummary(
            id=self.id,
            kind=self.kind,
            tier=self.tier,
            started_at=self.started_at,
            seconds=self.seconds,
            label=self.label,
            keys=[KeySummary(key=each.key, counts=each.counts, ok=each.ok) for each in self.keys],
        )
