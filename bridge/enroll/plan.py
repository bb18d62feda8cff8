"""What is wanted of a key, and whose it is to be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from bridge.enroll.fleet import Entry, Fleet
from bridge.enroll.owners import next_owner, owners
from bridge.enroll.pins import NewPin
from bridge.enroll.profile import Profile
from bridge.enroll.reasons import INVALID_USER_NAME, ROSTER_EXHAUSTED, USER_REQUIRED
from bridge.enroll.roster import Person, Roster
from bridge.trust.sources import Trust


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    fleet: Fleet
    trust: Trust
    profile: Profile
    rp_ids: Sequence[str]
    user: str | None = None  # The key must be this user's.
    roster: Roster | None = None
    default_user: str | None = None  # For a new key, if there is neither of the above.
    new_pin: NewPin | None = None
    revoked_before: Sequence[
        Entry
    ] = ()  # Under profiles that are gone, as this one may be one of them renamed.

    def owner(self, entries: Sequence[Entry]) -> Person:
        """Of a new key."""
        if self.user:
            listed = self.roster.find(self.user) if self.roster else None
            if listed and listed.user != self.user:  # It would take that row, but not give that login.
                raise INVALID_USER_NAME(f"The roster spells {self.user!r} as {listed.user!r}. Give that.")
            return listed or Person(self.user)
        if self.roster is not None:
            everyone = owners(self.roster.people, entries, self.profile.keys_per_person)
            if person := next_owner(everyone):
                return person
            needy = next((owner.person.user for owner in everyone if owner.needs), None)
            advice = f"To replace a revoked one, name its owner, as in --user {needy}."
            raise ROSTER_EXHAUSTED(
                f"All {len(everyone)} people on the roster of {self.fleet.profile} have had their keys. "
                + (advice if needy else "Add a row, or name the owner of this one with --user.")
            )
        if self.default_user:
            return Person(self.default_user)
        raise USER_REQUIRED("The key is new. Name its owner with --user, or give the profile a `roster`.")
