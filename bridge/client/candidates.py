"""Which of several keys gets a request. Each is a candidate, and works on its own thread."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field

from bridge.client.interaction import Account
from bridge.client.keyring import ConnectedKey
from transports.deadline import Deadline
from transports.errors import Cancelled

# How long a ready key waits to learn whether the others are suitable. It matters only beside a silent key.
GRACE_SECONDS = 0.5

Rank = tuple[bool, ...]  # One entry for each preference that a key may miss, so less is better.


@dataclass(frozen=True, slots=True)
class EnteredPin:
    """A PIN that was typed while its card was off the reader, and has not been sent."""

    key: ConnectedKey
    aaguid: bytes
    retries: int
    pin: str = field(repr=False)

    def is_for(self, key: ConnectedKey, aaguid: bytes, retries: int) -> bool:
        """A card that comes back gives away no more of its identity than its model and its retries."""
        came_back = (key.info.id, retries) == (self.key.info.id, self.retries)
        return aaguid == self.aaguid and (key is self.key or came_back)


class CandidatePool:
    def __init__(self, *, named: bool) -> None:
        self.named = named
        self.changed = threading.Condition()
        self.candidates: list[Candidate] = []
        self.winner: Candidate | None = None
        # What a job has learnt, and needs if its card is tapped again and it starts over.
        self.entered_pin: EnteredPin | None = None
        self.chosen_account: Account | None = None
        self.misread_algorithms: set[int] = set()

    def admit(self, key: ConnectedKey, deadline: Deadline) -> Candidate:
        candidate = Candidate(self, key, deadline)
        with self.changed:
            self.candidates.append(candidate)
            if self.winner:
                deadline.cancel()
        return candidate

    def reopen(self) -> None:
        with self.changed:
            self.winner = None


class Candidate:
    def __init__(self, pool: CandidatePool, key: ConnectedKey, deadline: Deadline) -> None:
        self.pool = pool
        self.key = key
        self.deadline = deadline
        self.queued = key.busy
        self.responded = False  # The key has shown a sign of life.
        self.engaged = False  # The person has dealt with this key, and waits to hear how that went.
        self._rank: Rank | None = None

    @property
    def silent(self) -> bool:
        return not (self.responded or self.queued or self.pool.winner)

    @property
    def declared(self) -> bool:
        """Whether it got as far as being a choice for the person."""
        return self._rank is not None

    def declare(self, rank: Rank = (), *, proven: bool = False) -> None:
        """This key can serve the request. If a `rank` is given, wait while a better key can too.

        A key that is `proven` to hold the credential ranks above one that has yet to find out.
        """
        with self.pool.changed:
            self._rank = (*rank, not proven)
            self.pool.changed.notify_all()
        if any(rank):
            self.responded = True  # A key that waits for a better one is not silent.
            self._await_others()
            with self.deadline.on_cancel(self._wake), self.pool.changed:
                while self._outranked() and self.deadline.remaining:
                    self.pool.changed.wait(self.deadline.remaining)
            self.deadline.check()

    def declare_unranked(self) -> None:
        """This is a choice for the person, but it waits for no key and no key waits for it."""
        with self.pool.changed:
            self._rank = ()
            self.pool.changed.notify_all()

    def has_alternatives(self) -> bool:
        """Whether the person has a choice to make."""
        if self._rank is None:
            self.declare()
        self._await_others()
        with self.pool.changed:
            # A lower-ranked key that the person is already using counts too, or two prompts would open.
            alternatives = (candidate.engaged or not candidate._outranked() for candidate in self._others())
            return self.pool.winner is not self and any(alternatives)

    def claim(self) -> None:
        """Win, and cancel the others; or raise `Cancelled` because another key was first."""
        with self.pool.changed:
            if self.pool.winner not in (None, self):
                raise Cancelled
            self.pool.winner = self
            losers = self._others()
        for candidate in losers:
            candidate.deadline.cancel()

    def leave(self) -> None:
        with self.pool.changed:
            self.pool.candidates.remove(self)
            self.pool.changed.notify_all()

    def _await_others(self) -> None:
        def all_known() -> bool:
            return all(candidate._rank is not None or candidate.queued for candidate in self._others())

        with self.pool.changed:
            self.pool.changed.wait_for(all_known, min(GRACE_SECONDS, self.deadline.remaining))

    def _outranked(self) -> bool:
        mine = self._rank
        return mine is not None and any(other._rank and other._rank < mine for other in self._others())

    def _others(self) -> list[Candidate]:
        return [other for other in self.pool.candidates if other is not self and not other.deadline.cancelled]

    def _wake(self) -> None:
        with self.pool.changed:
            self.pool.changed.notify_all()
