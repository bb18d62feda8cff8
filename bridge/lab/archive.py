"""Reports as files: those kept in the state directory, and those that a user names."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

import msgspec

from bridge.files.atomicfile import write_atomically
from bridge.files.textfile import read_json
from bridge.lab.reasons import INVALID_REPORT, REPORT_NOT_WRITTEN, UNKNOWN_REPORT
from bridge.lab.report import FORMAT, Report
from bridge.wire import codec
from bridge.wire.errors import BridgeError

_ID = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{6}")


def is_report_id(text: str) -> bool:
    return bool(_ID.fullmatch(text))


def read_report(path: str | Path) -> Report:
    value = read_json(path)
    advice = "Give a file that `fido-bridge lab run --json` wrote."
    found = value.get("format") if isinstance(value, dict) else None
    if isinstance(found, int) and found > FORMAT:
        raise INVALID_REPORT(f"{path} is a report of format {found}. Upgrade fido-bridge to read it.")
    try:
        return msgspec.convert(value, Report)
    except msgspec.ValidationError as error:
        raise INVALID_REPORT(f"{path} is not a lab report ({error}). {advice}") from None


class Archive:
    def __init__(self, state_dir: Path) -> None:
        self._folder = state_dir / "lab" / "reports"

    def add(self, report: Report) -> None:
        try:
            for folder in (*self._folder.parents[1::-1], self._folder):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically(self._path(report.id), codec.encode(report))
        except OSError as error:
            raise REPORT_NOT_WRITTEN(
                f"{self._folder}: {error.strerror}. Make room there, or name another --state-dir."
            ) from None

    def __contains__(self, report_id: str) -> bool:
        return is_report_id(report_id) and self._path(report_id).is_file()

    def get(self, report_id: str) -> Report:
        if report_id not in self:
            raise UNKNOWN_REPORT(f"There is no report {report_id!r}. `fido-bridge lab reports` lists them.")
        return read_report(self._path(report_id))

    def latest(self) -> Report:
        if not (ids := self._ids()):
            raise UNKNOWN_REPORT("There is no report yet. `fido-bridge lab run` makes one.")
        return self.get(ids[0])

    def page(self, limit: int, cursor: str | None = None) -> tuple[list[Report], str | None]:
        """Newest first, without those that cannot be read, and the cursor of the next page."""
        ids = [each for each in self._ids() if cursor is None or each < cursor]
        reports = []
        for report_id in ids[:limit]:
            with suppress(BridgeError):
                reports.append(self.get(report_id))
        return reports, ids[limit - 1] if len(ids) > limit else None

    def _ids(self) -> list[str]:
        return sorted(filter(is_report_id, (path.stem for path in self._folder.glob("*.json"))), reverse=True)

    def _path(self, report_id: str) -> Path:
        return self._folder / f"{report_id}.json"
