"""Signing a user in (WebAuthn 7.2), by name or by a discoverable credential alone."""

from __future__ import annotations

from msgspec.structs import replace

from bridge.client.options import RequestOptions
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.service.operations.relying_party import attempts, decoys
from bridge.service.operations.relying_party.attempts import Finish, Finished, Name, Start, Started
from bridge.service.operations.relying_party.reasons import SIGN_IN_REFUSED
from bridge.store import Challenge, ChallengeKind, Credential, Source, Store, User
from bridge.store.reasons import UNKNOWN_CREDENTIAL
from bridge.trust.judge import Registered, judge_assertion
from bridge.verify.results import VerifiedAssertion
from bridge.wire.errors import BridgeError


class AuthenticationStart(Start, kw_only=True):
    user_name: Name | None = None


class AuthenticationStarted(Started, kw_only=True):
    public_key: RequestOptions


@operation("POST", "/auth/start", grant=Grant.ORIGINS, audit="auth.start")
def start_authentication(call: Call, request: AuthenticationStart) -> AuthenticationStarted:
    """Give the options for `get`. They look the same whether or not the named user exists."""
    store, attempt = call.bridge.store, attempts.prepare(call, request, ChallengeKind.AUTHENTICATION)
    allowed = []
    if request.user_name is not None:
        attempt.user_name = attempts.user_name(request.user_name)
        imaginary = decoys.allow_list(store, attempt.rp_id, attempt.user_name)  # Always, to take as long.
        user = store.users.named(attempt.rp_id, attempt.user_name)
        attempt.user_handle = user.handle if user else None
        allowed = attempts.descriptors(store, user) or imaginary
    attempts.keep(call, attempt)
    public_key = RequestOptions(
        challenge=attempt.challenge,
        rp_id=attempt.rp_id,
        timeout=request.timeout,
        allow_credentials=allowed,
        user_verification=request.user_verification,
    )
    return AuthenticationStarted(attempt_id=attempt.id, expires_at=attempt.expires_at, public_key=public_key)


@operation("POST", "/auth/finish", grant=Grant.ORIGINS, audit="auth.finish")
def finish_authentication(call: Call, request: Finish) -> Finished:
    """Verify the response to a started sign-in, and say who the user is."""
    store, trust = call.bridge.store, call.bridge.trust
    attempt = attempts.spend(call, request.attempt_id, ChallengeKind.AUTHENTICATION)
    expected = attempts.expected_of(attempt)

    # What is wrong with the response itself tells nothing of the store, and can be said exactly.
    unchecked = judge_assertion(trust, request.credential, expected, None).verdict
    if unchecked.credential_id is None:
        raise attempts.failure(unchecked)
    call.audit.credential_id = unchecked.credential_id

    credential = store.credentials.get(attempt.rp_id, unchecked.credential_id)
    user = _owner(store, credential, attempt) if credential else None
    if credential is None or user is None:
        judge_assertion(trust, request.credential, expected, decoys.record())
        raise _refused(call, "credential_not_allowed" if credential else UNKNOWN_CREDENTIAL.code)

    # The counter is left at zero here: `_count` checks it, atomically.
    record = replace(credential.record, sign_count=0)
    registered = Registered(credential.trust, credential.aaguid)
    judgement = judge_assertion(
        trust, request.credential, expected, record, registered=registered, virtual=credential.virtual
    )
    verdict = judgement.verdict
    if judgement.verified is None:
        # A revoked model is found only after the signature, so only the key's holder hears of it.
        raise attempts.failure(verdict) if verdict.trust == "revoked" else _refused(call, verdict.reason_code)

    with store.transaction():
        _count(store, credential, judgement.verified, attempt)
        call.audit.result = verdict.result
        call.store_audit()
    return Finished.of(user, credential, verdict)


def _owner(store: Store, credential: Credential, attempt: Challenge) -> User | None:
    """The user whom `credential` would sign in, if this attempt is open to that user."""
    if credential.source is not Source.RELYING_PARTY or credential.user_handle is None:
        return None
    if attempt.user_name is not None and attempt.user_handle != credential.user_handle:
        return None
    return store.users.get(credential.rp_id, credential.user_handle)


def _count(store: Store, credential: Credential, verified: VerifiedAssertion, attempt: Challenge) -> None:
    data = verified.authenticator_data
    counted = attempt.counted_credential_id, attempt.counted_sign_count
    if counted == (credential.credential_id, data.sign_count):
        # The bridge's own client got this answer, and put this very count through the same check.
        store.credentials.require_usable(credential)
    else:
        store.credentials.advance(credential, data.sign_count, backup_state=data.flags.backed_up)


def _refused(call: Call, cause: str | None) -> BridgeError:
    """One error for every cause that would tell an imaginary credential from a real one."""
    call.audit.fields["cause"] = cause
    return SIGN_IN_REFUSED(
        "The sign-in was refused. Check the user name and the key, and start again. "
        "`fido-bridge audit` has the cause."
    )
