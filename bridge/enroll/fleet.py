"""One profile's keys as they stand, given what has been revoked and deleted since."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal
from weakref import WeakKeyDictionary

from bridge.enroll.reasons import ENROLLMENT_REVOKED
from bridge.enroll.record import Record, Snapshot
from bridge.store import Credential, Store
from bridge.store.enrollments import Enrollment, Issued, Stage, StoredKey
from bridge.store.raw_keys import raw_key
from bridge.verify.rejection import Rejected

CredentialState = Literal["active", "revoked", "deleted"]

LOCK = "enrollments"
IN_USE = (Stage.PENDING, Stage.UNAPPROVED, Stage.ENROLLED)
_OVER = (Stage.REVOKED, Stage.FORGOTTEN)


@dataclass(frozen=True)
class Entry:
    enrollment: Enrollment
    credentials: list[tuple[Issued, CredentialState]]

    @cached_property
    def state(self) -> Stage:
        """The stored stage, unless its credentials have been revoked or deleted one by one."""
        stage, states = self.enrollment.stage, {state for _, state in self.credentials}
        if stage in IN_USE:
            if states == {"deleted"}:
                return Stage.FORGOTTEN
            if "revoked" in states and (stage is Stage.PENDING or "active" not in states):
                return Stage.REVOKED
        return stage

    @cached_property
    def holds_key(self) -> bool:
        """A revoked one does too: neither the key nor the person's row is given out again unasked."""
        return self.state in (*IN_USE, Stage.REVOKED)

    def issued(self, state: CredentialState) -> list[Issued]:
        return [issued for issued, found in self.credentials if found == state]

    def rp_ids(self, state: CredentialState) -> set[str]:
        return {issued.rp_id for issued in self.issued(state)}

    @cached_property
    def live(self) -> list[Record]:
        return self._records(self.issued("active")) if self.state is Stage.ENROLLED else []

    @cached_property
    def withdrawn(self) -> list[Record]:
        if self.state is Stage.REFUSED:
            return []
        over = self.state in _OVER
        return self._records(issued for issued, state in self.credentials if state != "active" or over)

    @property
    def damaged(self) -> bool:
        """Whether it should give a login that no output can hold, as after a faulty import."""
        return self.state is Stage.ENROLLED and len(self.live) < len(self.issued("active"))

    def _records(self, credentials: Iterable[Issued]) -> list[Record]:
        """Without those that no output can hold, and so none has: they must not stop the others."""
        records = []
        for issued in credentials:
            with suppress(ValueError, Rejected):
                records.append(self._record(issued))
        return records

    def _record(self, issued: Issued) -> Record:
        enrollment, key = self.enrollment, self.enrollment.key
        return Record(
            user=enrollment.user or "",
            display_name=enrollment.display_name,
            rp_id=issued.rp_id,
            credential_id=issued.credential_id,
            public_key=issued.public_key,
            algorithm=raw_key(issued.public_key).algorithm,
            discoverable=issued.discoverable,
            verification=issued.verification,
            model=key.model,
            aaguid=key.aaguid,
            trust=key.trust,
            serial=key.serial,
            port=key.port,
            virtual=key.virtual,
            station=enrollment.station,
            profile=enrollment.profile,
            enrollment=enrollment.id,
            enrolled_at=f"{enrollment.created_at:%Y-%m-%dT%H:%M:%SZ}",
            hidden=enrollment.hides_credentials,
        )


# By enrollment ID. An entry is kept while it is unchanged, as its records take long to make.
_ENTRIES: WeakKeyDictionary[Store, dict[str, Entry]] = WeakKeyDictionary()


def assess(enrollment: Enrollment, find: Callable[[str, bytes], Credential | None]) -> Entry:
    return Entry(enrollment, [(x, _state(x, find(x.rp_id, x.credential_id))) for x in enrollment.issued])


def _state(issued: Issued, stored: Credential | StoredKey | None) -> CredentialState:
    if stored is None or stored.public_key != issued.public_key:
        return "deleted"
    return "revoked" if stored.revoked else "active"


def read_entries(store: Store, profile: str | None = None) -> list[Entry]:
    """Of one profile, or of all. Oldest first. Callers share them, so edit only what `Fleet.entry` gives."""
    # In this order, a credential that another station adds meanwhile cannot look deleted.
    enrollments = store.enrollments.all(profile)
    stored = store.enrollments.stored_keys()
    kept, entries = _ENTRIES.setdefault(store, {}), []
    for enrollment in enrollments:
        credentials = [(x, _state(x, stored.get((x.rp_id, x.credential_id)))) for x in enrollment.issued]
        entry = kept.get(enrollment.id)
        if entry is None or entry.enrollment is not enrollment or entry.credentials != credentials:
            entry = kept[enrollment.id] = Entry(enrollment, credentials)
        entries.append(entry)
    return entries


def by_profile(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    grouped = defaultdict(list)
    for entry in entries:
        grouped[entry.enrollment.profile].append(entry)
    return grouped


def snapshot(entries: Iterable[Entry]) -> Snapshot:
    taken = Snapshot(live=[], withdrawn=[])
    for entry in entries:
        taken.live += entry.live
        taken.withdrawn += entry.withdrawn
    return taken


class Fleet:
    def __init__(self, store: Store, profile: str) -> None:
        self.store, self.profile = store, profile

    def entries(self) -> list[Entry]:
        return read_entries(self.store, self.profile)

    def added_since(self, entries: Iterable[Entry]) -> list[Entry]:
        """Quick enough to be read under the lock, as all of a large fleet is not."""
        known = {entry.enrollment.id for entry in entries}
        return [self.entry(each) for each in self.store.enrollments.ids(self.profile) if each not in known]

    def entry(self, enrollment_id: str) -> Entry:
        enrollment = self.store.enrollments.get(enrollment_id)
        assert enrollment, "Enrollments are never removed."
        return assess(enrollment, self.store.credentials.get)

    def change(self, enrollment_id: str, edit: Callable[[Enrollment], None]) -> None:
        """Apply `edit` to the enrollment as it is now. What `edit` itself stores shares the commit."""
        with self.store.database.exclusive(LOCK):
            entry = self.entry(enrollment_id)
            if entry.state in _OVER:
                raise ENROLLMENT_REVOKED(
                    f"The enrollment of {entry.enrollment.user} was withdrawn meanwhile. See `enroll status`."
                )
            edit(entry.enrollment)
            self.store.enrollments.update(entry.enrollment)
