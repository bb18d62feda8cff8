"""One profile's enrollments as they stand, given what has been revoked and deleted since."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from bridge.enroll.reasons import ENROLLMENT_REVOKED, ROSTER_EXHAUSTED
from bridge.enroll.record import Record, Snapshot
from bridge.enroll.roster import Person
from bridge.store import Credential, Store
from bridge.store.enrollments import Enrollment, Issued, Stage
from bridge.verify.cose import CoseKey

CredentialState = Literal["active", "revoked", "deleted"]

LOCK = "enrollments"
_OVER = (Stage.REVOKED, Stage.FORGOTTEN)


@dataclass(frozen=True, slots=True)
class Entry:
    enrollment: Enrollment
    credentials: list[tuple[Issued, CredentialState]]

    @property
    def state(self) -> Stage:
        """The stored stage, unless its credentials have been revoked or deleted one by one."""
        stage, states = self.enrollment.stage, {state for _, state in self.credentials}
        if stage in (Stage.PENDING, Stage.ENROLLED):
            if states == {"deleted"}:
                return Stage.FORGOTTEN
            if "revoked" in states and (stage is Stage.PENDING or "active" not in states):
                return Stage.REVOKED
        return stage

    @property
    def holds_key(self) -> bool:
        """A revoked one does too: neither the key nor the person's row is given out again unasked."""
        return self.state in (Stage.PENDING, Stage.ENROLLED, Stage.REVOKED)

    def rp_ids(self, state: CredentialState) -> set[str]:
        return {issued.rp_id for issued, found in self.credentials if found == state}

    @property
    def live(self) -> list[Record]:
        active = [issued for issued, state in self.credentials if state == "active"]
        return [*map(self._record, active)] if self.state is Stage.ENROLLED else []

    @property
    def withdrawn(self) -> list[Record]:
        over = self.state in _OVER
        return [self._record(issued) for issued, state in self.credentials if state != "active" or over]

    def _record(self, issued: Issued) -> Record:
        enrollment, key = self.enrollment, self.enrollment.key
        return Record(
            user=enrollment.user or "",
            display_name=enrollment.display_name,
            rp_id=issued.rp_id,
            credential_id=issued.credential_id,
            public_key=issued.public_key,
            algorithm=CoseKey.parse(bytes(issued.public_key)).algorithm.name,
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
        )


def assess(enrollment: Enrollment, find: Callable[[str, bytes], Credential | None]) -> Entry:
    def state(issued: Issued) -> CredentialState:
        stored = find(issued.rp_id, issued.credential_id)
        if stored is None or stored.public_key != issued.public_key:
            return "deleted"
        return "revoked" if stored.revoked else "active"

    return Entry(enrollment, [(issued, state(issued)) for issued in enrollment.issued])


class Fleet:
    def __init__(self, store: Store, profile: str) -> None:
        self.store, self.profile = store, profile

    def entries(self) -> list[Entry]:
        """Oldest first."""
        # In this order, a credential that another station adds meanwhile cannot look deleted.
        enrollments = self.store.enrollments.of_profile(self.profile)
        stored = {(each.rp_id, each.credential_id): each for each in self.store.credentials.enrolled()}
        return [assess(each, lambda *identity: stored.get(identity)) for each in enrollments]

    def entry(self, enrollment_id: str) -> Entry:
        enrollment = self.store.enrollments.get(enrollment_id)
        assert enrollment, "Enrollments are never removed."
        return assess(enrollment, self.store.credentials.get)

    def snapshot(self) -> Snapshot:
        entries = self.entries()
        return Snapshot(
            live=[record for entry in entries for record in entry.live],
            withdrawn=[record for entry in entries for record in entry.withdrawn],
        )

    def next_person(self, people: Sequence[Person], entries: Iterable[Entry]) -> Person:
        taken = {(entry.enrollment.user or "").casefold() for entry in entries if entry.holds_key}
        if person := next((each for each in people if each.user.casefold() not in taken), None):
            return person
        raise ROSTER_EXHAUSTED(
            f"All {len(people)} people on the roster of {self.profile} have a key. Add a row, or name the "
            "owner of this one with --user."
        )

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
