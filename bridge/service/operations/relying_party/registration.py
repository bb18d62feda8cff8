"""Giving a user, new or known, a credential (WebAuthn 7.1)."""

from __future__ import annotations

import secrets
from typing import Annotated, Literal

from msgspec import Meta

from bridge.client import options
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.service.operations.relying_party import attempts
from bridge.service.operations.relying_party.attempts import Finish, Finished, Name, Start, Started
from bridge.service.operations.relying_party.reasons import CREDENTIAL_IN_USE, USER_NAME_TAKEN
from bridge.store import Challenge, ChallengeKind, Credential, Source, Store, User
from bridge.trust.judge import judge_registration
from bridge.verify.algorithms import ALGORITHMS
from bridge.wire.codec import Binary
from bridge.wire.errors import INVALID_REQUEST

_USER_HANDLE_BYTES = 32
_DEFAULT_ALGORITHMS = (-7, -8, -257)  # ES256, EdDSA and RS256, as WebAuthn 5.4 recommends.


class RegistrationStart(Start, kw_only=True):
    user_name: Name
    display_name: Name | None = None
    rp_name: Name | None = None
    resident_key: options.Requirement = "preferred"
    attestation: Literal["none", "indirect", "direct", "enterprise"] | None = None
    algorithms: Annotated[tuple[int, ...], Meta(min_length=1)] = _DEFAULT_ALGORITHMS


class RegistrationStarted(Started, kw_only=True):
    public_key: options.CreationOptions


@operation("POST", "/register/start", grant=Grant.ORIGINS, audit="register.start")
def start_registration(call: Call, request: RegistrationStart) -> RegistrationStarted:
    """Give the options for `create`. The caller decides who may add a credential to an existing user."""
    store, attempt = call.bridge.store, attempts.prepare(call, request, ChallengeKind.REGISTRATION)
    if unknown := [algorithm for algorithm in request.algorithms if algorithm not in ALGORITHMS]:
        message = f"`algorithms`: {unknown[0]} is not a supported COSE algorithm. Remove it."
        raise INVALID_REQUEST(message, member="algorithms")
    name = attempts.user_name(request.user_name)
    known = store.users.named(attempt.rp_id, name)
    user = options.User(
        id=known.handle if known else Binary(secrets.token_bytes(_USER_HANDLE_BYTES)),
        name=name,
        display_name=known.display_name if known else request.display_name or name,
    )
    attempt.user_handle, attempt.user_name, attempt.display_name = user.id, user.name, user.display_name
    attempt.algorithms = list(dict.fromkeys(request.algorithms))
    public_key = options.CreationOptions(
        rp=options.RelyingParty(id=attempt.rp_id, name=request.rp_name or attempt.rp_id),
        user=user,
        challenge=attempt.challenge,
        pub_key_cred_params=tuple(options.CredentialParameters(alg=alg) for alg in attempt.algorithms),
        timeout=request.timeout,
        exclude_credentials=attempts.descriptors(store, known),
        authenticator_selection=options.AuthenticatorSelection(
            resident_key=request.resident_key,
            require_resident_key=request.resident_key == "required",
            user_verification=request.user_verification,
        ),
        attestation=request.attestation
        or ("direct" if call.bridge.config.trust.needs_attestation else "none"),
        extensions=options.ExtensionInputs(cred_props=True),
    )
    attempts.keep(call, attempt)
    return RegistrationStarted(attempt_id=attempt.id, expires_at=attempt.expires_at, public_key=public_key)


@operation("POST", "/register/finish", grant=Grant.ORIGINS, audit="register.finish")
def finish_registration(call: Call, request: Finish) -> Finished:
    """Verify the response to a started registration, and store its credential and user."""
    store, attempt = call.bridge.store, attempts.spend(call, request.attempt_id, ChallengeKind.REGISTRATION)
    judgement = judge_registration(call.bridge.trust, request.credential, attempts.expected_of(attempt))
    verdict = judgement.verdict
    call.audit.credential_id = verdict.credential_id
    if judgement.verified is None:
        raise attempts.failure(verdict)
    credential = Credential.registered(attempt.rp_id, judgement.verified, verdict, Source.RELYING_PARTY)
    credential.user_handle, credential.user_name = attempt.user_handle, attempt.user_name
    credential.discoverable = _discoverable(request.credential)
    with store.database.exclusive("users"):
        user = _user_for(store, attempt)
        # If the bridge's own client made the credential, it is stored already, though for no user yet.
        if not (store.credentials.add(credential) or store.credentials.adopt(credential)):
            raise CREDENTIAL_IN_USE("This credential is registered already. Start again to make a new one.")
        verdict.virtual = store.credentials.require(attempt.rp_id, credential.credential_id).virtual
        call.audit.result = verdict.result
        call.store_audit()
    return Finished.of(user, credential, verdict)


def _user_for(store: Store, attempt: Challenge) -> User:
    """Users are made only now, so that starts alone cannot fill the store or reserve a name."""
    assert attempt.user_handle is not None
    assert attempt.user_name is not None
    display_name = attempt.display_name or attempt.user_name
    store.users.add(
        User(
            rp_id=attempt.rp_id, handle=attempt.user_handle, name=attempt.user_name, display_name=display_name
        )
    )
    if user := store.users.get(attempt.rp_id, attempt.user_handle):
        return user
    raise USER_NAME_TAKEN("Another attempt registered this user name meanwhile. Choose another, or sign in.")


def _discoverable(response: object) -> bool | None:
    match response:
        case {"clientExtensionResults": {"credProps": {"rk": bool(discoverable)}}}:
            return discoverable
    return None
