"""The routes of the built-in relying party, whose logic is in `bridge.relying_party`."""

from __future__ import annotations

from contextlib import suppress

from bridge.client.webauthn.scope import Scope
from bridge.relying_party import attempts, authentication, registration
from bridge.relying_party.attempts import Finish, Finished, Start
from bridge.relying_party.authentication import AuthenticationStart, AuthenticationStarted, SignInRefused
from bridge.relying_party.registration import RegistrationFinish, RegistrationStart, RegistrationStarted
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.store import Challenge, ChallengeKind
from bridge.verify.credential_json import read_credential_id
from bridge.verify.rejection import Rejected


@operation("POST", "/register/start", grant=Grant.ORIGINS, audit="register.start")
def start_registration(call: Call, request: RegistrationStart) -> RegistrationStarted:
    """Give the options for `create`. The caller decides who may add a credential to an existing user."""
    scope = _granted_scope(call, request)
    with call.transaction() as store:
        return registration.begin(store, call.bridge.trust, scope, request)


@operation("POST", "/register/finish", grant=Grant.ORIGINS, audit="register.finish")
def finish_registration(call: Call, request: RegistrationFinish) -> Finished:
    """Verify the response to a started registration, and store its credential and user."""
    attempt = _spend(call, request, ChallengeKind.REGISTRATION)
    verified = registration.verify(call.bridge.trust, attempt, request.credential, request.mediation)
    call.audit.result = verified.verdict.result
    with call.transaction() as store:
        return registration.complete(store, verified)


@operation("POST", "/auth/start", grant=Grant.ORIGINS, audit="auth.start")
def start_authentication(call: Call, request: AuthenticationStart) -> AuthenticationStarted:
    """Give the options for `get`. They look the same whether or not the named user exists."""
    scope = _granted_scope(call, request)
    with call.transaction() as store:
        return authentication.begin(store, scope, request)


@operation("POST", "/auth/finish", grant=Grant.ORIGINS, audit="auth.finish")
def finish_authentication(call: Call, request: Finish) -> Finished:
    """Verify the response to a started sign-in, and say who the user is."""
    attempt = _spend(call, request, ChallengeKind.AUTHENTICATION)
    try:
        verified = authentication.verify(call.bridge.store, call.bridge.trust, attempt, request.credential)
    except SignInRefused as refusal:
        call.audit.fields["cause"] = refusal.cause
        raise
    call.audit.result = verified.verdict.result
    with call.transaction() as store:
        return authentication.complete(store, verified)


def _granted_scope(call: Call, request: Start) -> Scope:
    scope = request.scope()
    call.audit.rp_id = scope.rp_id
    call.grants.require_origin(str(scope.origin), scope.rp_id)
    return scope


def _spend(call: Call, request: Finish, ceremony: ChallengeKind) -> Challenge:
    """Only a caller who could have started an attempt can spend it."""
    attempt = attempts.find(call.bridge.store, request.attempt_id)
    call.audit.rp_id = attempt.rp_id
    call.grants.require_origin(attempt.origin, attempt.rp_id)
    with suppress(Rejected):  # The verifier will say what is wrong.
        call.audit.credential_id = read_credential_id(request.credential)
    return attempts.spend(call.bridge.store, attempt.id, ceremony)
