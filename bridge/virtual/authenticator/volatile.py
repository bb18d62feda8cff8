"""What the key forgets when it loses power."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from fido2.ctap import CtapError

from bridge.ctap.names import Permission
from bridge.ctap.status import ERR
from bridge.virtual.authenticator.encoding import Reply
from bridge.virtual.authenticator.pin_protocol import KeyAgreement
from bridge.virtual.authenticator.state import FingerprintTemplate

TOKEN_FIRST_USE_SECONDS = 30
TOKEN_LIFETIME_SECONDS = 600
SEQUENCE_SECONDS = 30


@dataclass
class IssuedToken:
    """The pinUvAuthToken in use, and its state (CTAP 2.1, 6.5.2.1)."""

    protocol: int
    issued_at: float
    permissions: Permission
    rp_id: str | None = None
    built_in_uv: bool = False
    user_present: bool = False
    legacy: bool = False  # From getPinToken.
    used: bool = False
    value: bytes = field(default_factory=lambda: os.urandom(32), repr=False)

    def has_expired(self, now: float) -> bool:
        return now - self.issued_at > (TOKEN_LIFETIME_SECONDS if self.used else TOKEN_FIRST_USE_SECONDS)


@dataclass
class Sequence:
    """The replies that an enumeration still owes."""

    name: str
    replies: deque[Callable[[], Reply]]
    last_step_at: float


@dataclass
class PendingFingerprint:
    fingerprint: FingerprintTemplate
    remaining_samples: int


@dataclass
class LargeBlobWrite:
    length: int
    received: bytearray = field(default_factory=bytearray, repr=False)


class Volatile:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self.powered_at = clock()
        self.tap_used = False
        self.forget_secrets()

    def forget_secrets(self) -> None:
        """Drop all that a reset drops."""
        self.pin_mismatches = 0
        self.token: IssuedToken | None = None
        self.key_agreements: dict[int, KeyAgreement] = {}
        self.enrollment: PendingFingerprint | None = None
        self.large_blob_write: LargeBlobWrite | None = None
        self._sequence: Sequence | None = None
        self._resumable: Sequence | None = None

    @property
    def uptime(self) -> float:
        return self._clock() - self.powered_at

    def key_agreement(self, protocol: int) -> KeyAgreement:
        if protocol not in self.key_agreements:
            self.key_agreements[protocol] = KeyAgreement(protocol)
        return self.key_agreements[protocol]

    def begin_command(self) -> None:
        """An enumeration ends with the first command that does not continue it."""
        self._resumable, self._sequence = self._sequence, None

    def begin_sequence(self, name: str, replies: Iterable[Callable[[], Reply]]) -> None:
        self._sequence = Sequence(name, deque(replies), self._clock())

    def continue_sequence(self, name: str) -> Reply:
        sequence, now = self._resumable, self._clock()
        if not sequence or sequence.name != name or not sequence.replies:
            raise CtapError(ERR.NOT_ALLOWED)
        if now - sequence.last_step_at > SEQUENCE_SECONDS:
            raise CtapError(ERR.NOT_ALLOWED)
        sequence.last_step_at = now
        self._sequence = sequence
        return sequence.replies.popleft()()
