"""What registration and sign-in share: an attempt is opened by a start, and spent by a finish."""

from __future__ import annotations

import secrets
from datetime import datetime, timedelta
from typing import Annotated, Any

from bridge.client.config import ClientConfig
from bridge.client.options import SHORTEST_TIMEOUT, RequestOptions, Requirement
from bridge.client.webauthn.scope import Scope, check_scope
from bridge.relying_party.reasons import ATTEMPT_EXPIRED, UNKNOWN_ATTEMPT, WRONG_CEREMONY
from bridge.relying_party.users import Account
from bridge.store import Challenge, ChallengeKind, Credential, Store, User
from bridge.store.records import now
from bridge.trust.verdict import Verdict
from bridge.verify.expected import Expected
from bridge.verify.trace import Caveat
from bridge.wire.codec import Binary, Message
from bridge.wire.errors import BridgeError
from bridge.wire.webidl import CONVERTED

_DEFAULT_TIMEOUT, _LONGEST_TIMEOUT = 300_000, 600_000  # Milliseconds.
_CHALLENGE_BYTES = 32
_ATTEMPT_ID_BYTES = 16
_UNKNOWN = "This attempt has been used, or was never started. Start a new one."


class Start(Message, kw_only=True):
    origin: str
    rp_id: str | None = None
    user_verification: Requirement = "preferred"
    timeout: Annotated[int, CONVERTED] = _DEFAULT_TIMEOUT

    def __post_init__(self) -> None:
        too_short = self.timeout < SHORTEST_TIMEOUT
        self.timeout = _DEFAULT_TIMEOUT if too_short else min(self.timeout, _LONGEST_TIMEOUT)

    def scope(self) -> Scope:
        # The default configuration leaves related origins off: nobody here would check their consent.
        return check_scope(self.origin, RequestOptions(challenge=Binary(), rp_id=self.rp_id), ClientConfig())


class Started(Message, kw_only=True):
    attempt_id: str
    expires_at: datetime
    warnings: tuple[Caveat, ...] = ()


class Finish(Message, kw_only=True):
    attempt_id: str
    credential: Any  # As the browser's `toJSON()` or the bridge gave it. The verifier checks its shape.


class Finished(Message, kw_only=True):
    user: Account
    rp_id: str
    credential_id: Binary
    verification: Verdict

    @classmethod
    def of(cls, user: User, credential: Credential, verdict: Verdict) -> Finished:
        account = Account(id=user.handle, name=user.name, display_name=user.display_name)
        return cls(
            user=account, rp_id=user.rp_id, credential_id=credential.credential_id, verification=verdict
        )


def new(scope: Scope, request: Start, ceremony: ChallengeKind) -> Challenge:
    """A fresh attempt, not yet stored."""
    return Challenge(
        id=secrets.token_urlsafe(_ATTEMPT_ID_BYTES),
        challenge=Binary(secrets.token_bytes(_CHALLENGE_BYTES)),
        ceremony=ceremony,
        rp_id=scope.rp_id,
        origin=str(scope.origin),
        expires_at=now() + timedelta(milliseconds=request.timeout),
        user_verification=request.user_verification,
    )


def find(store: Store, attempt_id: str) -> Challenge:
    """Learn whose attempt this is, without spending it."""
    if attempt := store.challenges.peek(attempt_id):
        return attempt
    raise UNKNOWN_ATTEMPT(_UNKNOWN)


def spend(store: Store, attempt_id: str, ceremony: ChallengeKind) -> Challenge:
    """Call it outside a transaction, so that the attempt stays spent however the rest of the finish ends."""
    attempt = store.challenges.take(attempt_id)
    if attempt is None:
        raise UNKNOWN_ATTEMPT(_UNKNOWN)
    if attempt.ceremony is not ceremony:
        raise WRONG_CEREMONY(
            f"This attempt was started for {attempt.ceremony}, not {ceremony}. Start a new one."
        )
    if attempt.expires_at <= now():
        raise ATTEMPT_EXPIRED("This attempt has expired. Start a new one.")
    return attempt


def expected_of(attempt: Challenge) -> Expected:
    return Expected(
        rp_id=attempt.rp_id,
        origins=(attempt.origin,),
        challenge=attempt.challenge,
        require_user_verification=attempt.user_verification == "required",
        algorithms=tuple(attempt.algorithms) or None,
        require_user_handle=attempt.user_name is None,
    )


def failure(verdict: Verdict) -> BridgeError:
    """A finish that fails is an error, so that no app can take it for a sign-in by overlooking a member."""
    return verdict.as_error("Start a new attempt.")
