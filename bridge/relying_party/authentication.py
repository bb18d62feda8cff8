"""Signing a user in (WebAuthn 7.2), by name or by a discoverable credential alone."""

from __future__ import annotations

from dataclasses import dataclass

from msgspec.structs import replace

from bridge.client.options import RequestOptions
from bridge.client.webauthn.scope import Scope
from bridge.relying_party import attempts, decoys, users
from bridge.relying_party.attempts import Finished, Start, Started
from bridge.relying_party.reasons import SIGN_IN_REFUSED
from bridge.store import Challenge, ChallengeKind, Credential, Source, Store, User
from bridge.store.reasons import UNKNOWN_CREDENTIAL
from bridge.trust.judge import Registered, judge_assertion
from bridge.trust.sources import Trust
from bridge.trust.verdict import Verdict
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.wire.errors import BridgeError


class AuthenticationStart(Start, kw_only=True):
    user_name: users.Name | None = None


class AuthenticationStarted(Started, kw_only=True):
    public_key: RequestOptions


@dataclass(frozen=True, slots=True)
class VerifiedSignIn:
    """All but its counter has been checked."""

    attempt: Challenge
    user: User
    credential: Credential
    authenticator_data: AuthenticatorData
    verdict: Verdict


class SignInRefused(BridgeError):
    """One error for every cause that would tell a decoy from a real credential. `cause` is not sent."""

    def __init__(self, cause: str | None) -> None:
        super().__init__(
            SIGN_IN_REFUSED,
            "The sign-in was refused. Check the user name and the key, and start again. "
            "`fido-bridge audit` has the cause.",
        )
        self.cause = cause


def begin(store: Store, scope: Scope, request: AuthenticationStart) -> AuthenticationStarted:
    attempt = attempts.new(scope, request, ChallengeKind.AUTHENTICATION)
    allowed = []
    if request.user_name is not None:
        attempt.user_name = users.checked_name(request.user_name)
        imaginary = decoys.descriptors(store, attempt.rp_id, attempt.user_name)  # Always, to take as long.
        user = store.users.named(attempt.rp_id, attempt.user_name)
        attempt.user_handle = user.handle if user else None
        allowed = users.descriptors(store, user) or imaginary
    store.challenges.add(attempt)
    public_key = RequestOptions(
        challenge=attempt.challenge,
        rp_id=attempt.rp_id,
        timeout=request.timeout,
        allow_credentials=allowed,
        user_verification=request.user_verification,
    )
    return AuthenticationStarted(attempt_id=attempt.id, expires_at=attempt.expires_at, public_key=public_key)


def verify(store: Store, trust: Trust, attempt: Challenge, response: object) -> VerifiedSignIn:
    expected = attempts.expected_of(attempt)

    # What is wrong with the response itself tells nothing of the store, and can be said exactly.
    unchecked = judge_assertion(trust, response, expected, None).verdict
    if unchecked.credential_id is None:
        raise attempts.failure(unchecked)

    credential = store.credentials.get(attempt.rp_id, unchecked.credential_id)
    user = _owner(store, credential, attempt) if credential else None
    if credential is None or user is None:
        judge_assertion(trust, response, expected, decoys.record())
        raise SignInRefused("credential_not_allowed" if credential else UNKNOWN_CREDENTIAL.code)

    # The counter is left at zero here: `complete` checks it, atomically.
    record = replace(credential.record, sign_count=0)
    registered = Registered(credential.trust, credential.aaguid)
    judgement = judge_assertion(
        trust, response, expected, record, registered=registered, virtual=credential.virtual
    )
    verdict = judgement.verdict
    if judgement.verified is None:
        # A revoked model is found only after the signature, so only the key's holder hears of it.
        raise attempts.failure(verdict) if verdict.trust == "revoked" else SignInRefused(verdict.reason_code)
    return VerifiedSignIn(attempt, user, credential, judgement.verified.authenticator_data, verdict)


def complete(store: Store, verified: VerifiedSignIn) -> Finished:
    attempt, credential, data = verified.attempt, verified.credential, verified.authenticator_data
    counted = attempt.counted_credential_id, attempt.counted_sign_count
    if counted == (credential.credential_id, data.sign_count):
        # The bridge's own client got this answer, and put this very count through the same check.
        store.credentials.require_usable(credential)
    else:
        store.credentials.advance(credential, data.sign_count, backup_state=data.flags.backed_up)
    return Finished.of(verified.user, credential, verified.verdict)


def _owner(store: Store, credential: Credential, attempt: Challenge) -> User | None:
    """The user whom `credential` would sign in, if this attempt is open to that user."""
    if credential.source is not Source.RELYING_PARTY or credential.user_handle is None:
        return None
    if attempt.user_name is not None and attempt.user_handle != credential.user_handle:
        return None
    return store.users.get(credential.rp_id, credential.user_handle)
