"""Who on a roster has which keys, and who gets the next one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from bridge.enroll.fleet import IN_USE, Entry
from bridge.enroll.roster import Person
from bridge.store.enrollments import Stage

PersonState = Literal["waiting", "pending", "unapproved", "enrolled", "revoked"]
_BEST_FIRST: tuple[PersonState, ...] = ("enrolled", "unapproved", "pending", "revoked")


@dataclass(slots=True)
class Owner:
    person: Person
    wanted: int
    keys: list[Entry] = field(default_factory=list)  # Revoked ones too. Oldest first.

    def count(self, *stages: Stage) -> int:
        return sum(entry.state in stages for entry in self.keys)

    @property
    def needs(self) -> int:
        return max(0, self.wanted - self.count(*IN_USE))

    @property
    def queued(self) -> bool:
        """A revoked key is replaced only by name: its owner may have left, or have been locked out."""
        return self.needs > 0 and not self.count(Stage.REVOKED)

    @property
    def best(self) -> tuple[PersonState, Entry | None]:
        """Of several keys, the best and then the newest."""
        found = ((state, entry) for state in _BEST_FIRST for entry in self.keys[::-1] if entry.state == state)
        return next(found, ("waiting", None))


def owners(people: Sequence[Person], entries: Iterable[Entry], keys_per_person: int) -> list[Owner]:
    by_name = {person.user.casefold(): Owner(person, keys_per_person) for person in people}
    for entry in entries:
        if entry.holds_key and (owner := by_name.get((entry.enrollment.user or "").casefold())):
            owner.keys.append(entry)
    return [*by_name.values()]


def next_owner(among: Iterable[Owner]) -> Person | None:
    return next((owner.person for owner in among if owner.queued), None)
