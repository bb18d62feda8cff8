"""What registration and sign-in share: an attempt is opened by a start, and spent by a finish."""

from __future__ import annotations

import secrets
from datetime import datetime, timedelta
from typing import Annotated, Any

from msgspec import Meta

from bridge.client.config import ClientConfig
from bridge.client.options import CredentialDescriptor, RequestOptions, Requirement
from bridge.client.webauthn.scope import check_scope
from bridge.service.call import Call
from bridge.service.operations.relying_party.reasons import ATTEMPT_EXPIRED, UNKNOWN_ATTEMPT, WRONG_CEREMONY
from bridge.store import Challenge, ChallengeKind, Credential, Store, User
from bridge.store.records import now
from bridge.trust.verdict import Verdict
from bridge.verify.expected import Expected
from bridge.wire.codec import Binary, Message
from bridge.wire.errors import INVALID_REQUEST, BridgeError
from bridge.wire.plaintext import printable

_CHALLENGE_BYTES = 32
_ATTEMPT_ID_BYTES = 16

Name = Annotated[str, Meta(max_length=256)]


class Start(Message, kw_only=True):
    origin: str
    rp_id: str | None = None
    user_verification: Requirement = "preferred"
    timeout: Annotated[int, Meta(ge=1_000, le=600_000)] = 300_000  # Milliseconds.


class Started(Message, kw_only=True):
    attempt_id: str
    expires_at: datetime


class Finish(Message, kw_only=True):
    attempt_id: str
    credential: Any  # As the browser's `toJSON()` or the bridge gave it. The verifier checks its shape.


class Account(Message, kw_only=True):
    id: Binary
    name: str
    display_name: str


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


def prepare(call: Call, request: Start, ceremony: ChallengeKind) -> Challenge:
    """A fresh attempt, not yet stored, for an origin that the caller may use."""
    challenge = Binary(secrets.token_bytes(_CHALLENGE_BYTES))
    # The default configuration, because it leaves related origins off: nobody here would check their consent.
    scope = check_scope(
        request.origin, RequestOptions(challenge=challenge, rp_id=request.rp_id), ClientConfig()
    )
    call.audit.rp_id = scope.rp_id
    call.grants.require_origin(str(scope.origin), scope.rp_id)
    return Challenge(
        id=secrets.token_urlsafe(_ATTEMPT_ID_BYTES),
        challenge=challenge,
        ceremony=ceremony,
        rp_id=scope.rp_id,
        origin=str(scope.origin),
        expires_at=now() + timedelta(milliseconds=request.timeout),
        user_verification=request.user_verification,
    )


def keep(call: Call, attempt: Challenge) -> None:
    with call.bridge.store.transaction():
        call.bridge.store.challenges.add(attempt)
        call.store_audit()


def spend(call: Call, attempt_id: str, ceremony: ChallengeKind) -> Challenge:
    """Commits by itself, so that the attempt stays spent however the rest of the finish ends."""
    challenges = call.bridge.store.challenges
    if attempt := challenges.peek(attempt_id):
        call.audit.rp_id = attempt.rp_id
        call.grants.require_origin(attempt.origin, attempt.rp_id)
        attempt = challenges.take(attempt_id)
    if attempt is None:
        raise UNKNOWN_ATTEMPT("This attempt has been used, or was never started. Start a new one.")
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


def user_name(text: str) -> str:
    name = User.normalise(text)
    if not name or printable(name) != name:
        raise INVALID_REQUEST(
            "`userName` is empty, or has control or invisible characters. Correct it.", member="userName"
        )
    return name


def descriptors(store: Store, user: User | None) -> list[CredentialDescriptor]:
    """The credentials with which `user` can sign in."""
    return [
        CredentialDescriptor(id=credential.credential_id, transports=tuple(credential.transports))
        for credential in (store.credentials.of_user(user.rp_id, user.handle) if user else ())
        if not credential.revoked
    ]


def failure(verdict: Verdict) -> BridgeError:
    """A finish that fails is an error, so that no app can take it for a sign-in by overlooking a member."""
    return verdict.as_error("Start a new attempt.")
