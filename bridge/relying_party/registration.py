"""Giving a user, new or known, a credential (WebAuthn 7.1)."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from bridge.client import options
from bridge.client.webauthn.scope import Scope
from bridge.relying_party import attempts, decoys, users
from bridge.relying_party.attempts import Finished, Start, Started
from bridge.relying_party.reasons import CREDENTIAL_IN_USE, UNKNOWN_USER, USER_NAME_TAKEN
from bridge.store import Challenge, ChallengeKind, Credential, Source, Store, User
from bridge.trust.judge import judge_registration
from bridge.trust.sources import Trust
from bridge.trust.verdict import Verdict
from bridge.verify.algorithms import ALGORITHMS
from bridge.wire.codec import Binary
from bridge.wire.errors import INVALID_REQUEST
from bridge.wire.webidl import CONVERTED

_USER_HANDLE_BYTES = 32
_DEFAULT_ALGORITHMS = (-7, -8, -257)  # ES256, EdDSA and RS256, as WebAuthn 5.4 recommends.


class RegistrationStart(Start, kw_only=True):
    user_name: users.Name
    new_user: bool | None = None  # True for a sign-up, and false to give a known user another key.
    display_name: users.Name | None = None
    rp_name: users.Name | None = None
    resident_key: options.Requirement = "preferred"
    attestation: Literal["none", "indirect", "direct", "enterprise"] | None = None
    algorithms: Annotated[tuple[int, ...], Meta(min_length=1), CONVERTED] = _DEFAULT_ALGORITHMS


class RegistrationStarted(Started, kw_only=True):
    public_key: options.CreationOptions
    user_exists: bool


@dataclass(frozen=True, slots=True)
class VerifiedCredential:
    attempt: Challenge
    credential: Credential
    verdict: Verdict


def begin(store: Store, trust: Trust, scope: Scope, request: RegistrationStart) -> RegistrationStarted:
    if unknown := [algorithm for algorithm in request.algorithms if algorithm not in ALGORITHMS]:
        message = f"`algorithms`: {unknown[0]} is not a supported COSE algorithm. Remove it."
        raise INVALID_REQUEST(message, member="algorithms")
    name = users.checked_name(request.user_name)
    known = store.users.named(scope.rp_id, name)
    _check_new_user(request.new_user, exists=known is not None)
    user = options.User(
        id=known.handle if known else Binary(secrets.token_bytes(_USER_HANDLE_BYTES)),
        name=name,
        display_name=known.display_name if known else request.display_name or name,
    )
    attempt = attempts.new(scope, request, ChallengeKind.REGISTRATION)
    attempt.user_handle, attempt.user_name, attempt.display_name = user.id, user.name, user.display_name
    attempt.algorithms, attempt.new_user = list(dict.fromkeys(request.algorithms)), request.new_user
    public_key = options.CreationOptions(
        rp=options.RelyingParty(id=attempt.rp_id, name=request.rp_name or attempt.rp_id),
        user=user,
        challenge=attempt.challenge,
        pub_key_cred_params=tuple(options.CredentialParameters(alg=alg) for alg in attempt.algorithms),
        timeout=request.timeout,
        exclude_credentials=_excluded(store, known) if known else [],
        authenticator_selection=options.AuthenticatorSelection(
            resident_key=request.resident_key,
            require_resident_key=request.resident_key == "required",
            user_verification=request.user_verification,
        ),
        attestation=request.attestation or ("direct" if trust.config.needs_attestation else "none"),
        extensions=options.ExtensionInputs(cred_props=True),
    )
    store.challenges.add(attempt)
    return RegistrationStarted(
        attempt_id=attempt.id, expires_at=attempt.expires_at, public_key=public_key, user_exists=bool(known)
    )


class RegistrationFinish(attempts.Finish, kw_only=True):
    mediation: options.Mediation = None


def verify(
    trust: Trust, attempt: Challenge, response: object, mediation: str | None = None
) -> VerifiedCredential:
    expected = replace(attempts.expected_of(attempt), require_user_presence=mediation != "conditional")
    judgement = judge_registration(trust, response, expected)
    verdict = judgement.verdict
    if judgement.verified is None:
        raise attempts.failure(verdict)
    credential = Credential.registered(attempt.rp_id, judgement.verified, verdict, Source.RELYING_PARTY)
    credential.user_handle, credential.user_name = attempt.user_handle, attempt.user_name
    credential.discoverable, credential.raw = _discoverable(response), False
    return VerifiedCredential(attempt, credential, verdict)


def complete(store: Store, verified: VerifiedCredential) -> Finished:
    credential, verdict = verified.credential, verified.verdict
    with store.database.exclusive("users"):
        user = _user_for(store, verified.attempt)
        # If the bridge's own client made the credential, it is stored already, though for no user yet.
        if not (store.credentials.add(credential) or store.credentials.adopt(credential)):
            raise CREDENTIAL_IN_USE(
                "This credential is registered already, or was revoked. Start again to make a new one."
            )
        verdict.virtual = store.credentials.require(credential.rp_id, credential.credential_id).virtual
    return Finished.of(user, credential, verdict)


def _excluded(store: Store, user: User) -> list[options.CredentialDescriptor]:
    """Never empty, which apps take for a free name. A revoked ID would stop its key registering again."""
    return users.descriptors(store, user) or decoys.descriptors(store, user.rp_id, user.name)


def _check_new_user(new_user: bool | None, *, exists: bool) -> None:
    if new_user is True and exists:
        raise USER_NAME_TAKEN("This user name is taken. Choose another, or sign in.")
    if new_user is False and not exists:
        raise UNKNOWN_USER("There is no user of this name. Check the name, or sign up with `newUser: true`.")


def _user_for(store: Store, attempt: Challenge) -> User:
    """Users are made only now, so that starts alone cannot fill the store or reserve a name."""
    assert attempt.user_handle is not None
    assert attempt.user_name is not None
    known = store.users.get(attempt.rp_id, attempt.user_handle)
    _check_new_user(attempt.new_user, exists=known is not None)
    user = known or User(
        rp_id=attempt.rp_id,
        handle=attempt.user_handle,
        name=attempt.user_name,
        display_name=attempt.display_name or attempt.user_name,
    )
    if not (known or store.users.add(user)):
        raise USER_NAME_TAKEN(
            "Another attempt registered this user name meanwhile. Choose another, or sign in."
        )
    return user


def _discoverable(response: object) -> bool | None:
    match response:
        case {"clientExtensionResults": {"credProps": {"rk": bool(discoverable)}}}:
            return discoverable
    return None
