"""The operator's certificates: one JSON file each, so that two writers never lose each other's work."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Literal

import msgspec

from bridge.files.atomicfile import write_atomically
from bridge.trust import certificates
from bridge.trust.certificates import Certificate
from bridge.trust.reasons import AMBIGUOUS_ANCHOR, TRUST_STORAGE_FAILED, UNKNOWN_ANCHOR
from bridge.wire.codec import Message
from bridge.wire.errors import BridgeError

log = logging.getLogger(__name__)

AnchorSource = Literal["request", "operator", "metadata", "platform"]
# An intermediate helps to build a path, but cannot end one.
Role = Literal["anchor", "intermediate"]


class AnchorSummary(Message, kw_only=True):
    id: str
    name: str
    fingerprint: str
    # `matched` is the anchor that a verdict's chain reached; the others go by the anchor's own dates.
    status: Literal["matched", "valid", "expired", "not_yet_valid"]
    source: AnchorSource
    role: Role
    not_after: datetime


@dataclass(frozen=True, slots=True)
class Anchor:
    certificate: Certificate
    source: AnchorSource
    label: str | None = None
    role: Role = "anchor"

    @property
    def name(self) -> str:
        return self.label or self.certificate.name

    def summary(self, at: datetime, *, matched: bool = False) -> AnchorSummary:
        dates = self.certificate.summary
        summary = AnchorSummary(
            id=self.certificate.id,
            name=self.name,
            fingerprint=self.certificate.fingerprint,
            status="matched" if matched else "valid",
            source=self.source,
            role=self.role,
            not_after=dates.not_after,
        )
        if not matched and not dates.not_before <= at <= dates.not_after:
            summary.status = "expired" if at > dates.not_after else "not_yet_valid"
        return summary


class _Stored(Message, kw_only=True):
    format: Literal[1]
    name: str | None
    role: Role
    certificate: str


class Anchors:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def all(self) -> list[Anchor]:
        """Listed afresh each time, so that a removal by another process counts at once."""
        try:
            with os.scandir(self._folder) as entries:
                found = [_read(entry) for entry in entries if entry.name.endswith(".json")]
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError as error:
            raise self._failure(error) from None
        return sorted(filter(None, found), key=lambda anchor: (anchor.name, anchor.certificate.id))

    def add(
        self, found: Sequence[Certificate], name: str | None = None, role: Role = "anchor"
    ) -> list[Anchor]:
        """Adding a certificate again replaces its name and role."""
        added = [Anchor(certificate, "operator", name, role) for certificate in dict.fromkeys(found)]
        try:
            self._folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._folder.mkdir(mode=0o700, exist_ok=True)
            for anchor in added:
                stored = _Stored(format=1, name=name, role=role, certificate=anchor.certificate.pem)
                write_atomically(self._path(anchor), msgspec.json.encode(stored))
        except OSError as error:
            raise self._failure(error) from None
        return added

    def find(self, reference: str) -> Anchor:
        """By ID, by fingerprint (with or without colons) or by name."""
        digits = reference.lower().removeprefix("sha256:").replace(":", "")
        anchors = self.all()
        found = [each for each in anchors if digits in (each.certificate.id, each.certificate.fingerprint)]
        found = found or [each for each in anchors if each.name == reference]
        if not found:
            raise UNKNOWN_ANCHOR(f"There is no anchor {reference!r}. `fido-bridge trust list` shows them.")
        if len(found) > 1:
            ids = ", ".join(each.certificate.id for each in found)
            raise AMBIGUOUS_ANCHOR(f"Several anchors are named {reference!r}. Give one of their IDs: {ids}.")
        return found[0]

    def remove(self, reference: str) -> Anchor:
        anchor = self.find(reference)
        try:
            self._path(anchor).unlink(missing_ok=True)
        except OSError as error:
            raise self._failure(error) from None
        return anchor

    def _path(self, anchor: Anchor) -> Path:
        return self._folder / _file_name(anchor.certificate)

    def _failure(self, error: OSError) -> BridgeError:
        return TRUST_STORAGE_FAILED(
            f"{self._folder}: {error.strerror}. Free some space or fix the permissions, and try again."
        )


def _file_name(certificate: Certificate) -> str:
    return f"{certificate.fingerprint}.json"


def _read(entry: os.DirEntry[str]) -> Anchor | None:
    """A damaged file costs its own anchor and no other."""
    try:
        return _parse(Path(entry.path), entry.inode(), entry.stat().st_mtime_ns)
    except (OSError, ValueError, BridgeError) as error:
        log.warning("Ignoring the anchor %s: %s", entry.path, error)
        return None


@lru_cache(maxsize=1024)
def _parse(path: Path, *_stamp: int) -> Anchor:
    stored = msgspec.json.decode(path.read_bytes(), type=_Stored)
    certificate = certificates.from_text(stored.certificate, path.name)[0]
    if path.name != _file_name(certificate):
        raise ValueError("it is not named by its fingerprint, so `trust remove` would miss it")
    return Anchor(certificate, "operator", stored.name, stored.role)
