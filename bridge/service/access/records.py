"""Which stored records a caller may find, change and import."""

from __future__ import annotations

from bridge.service.access.policy import Grant, Grants
from bridge.store import Attestation, Credential, Source, Store
from bridge.store.imported import credentials_of
from bridge.store.transfer import Registry
from bridge.trust.policy import Policy

# Neither claims anything in a key's favour.
_NO_CLAIM = (None, "none", "revoked")


def visible_credentials(grants: Grants, store: Store, credential_id: bytes) -> list[Credential]:
    """One that the caller may not see is as unknown as one that is not there."""
    return [each for each in store.credentials.find(credential_id) if grants.sees(each.rp_id)]


def visible_attestation(grants: Grants, store: Store, attestation_id: str) -> Attestation | None:
    grants.require(Grant.REGISTRY)
    stored = store.attestations.get(attestation_id)
    return stored if stored and grants.sees(stored.rp_id) else None


def require_may_add(grants: Grants, rp_id: str) -> None:
    grants.require(Grant.REGISTRY)
    grants.require_rp_id(rp_id)


def require_may_change(grants: Grants, credential: Credential) -> None:
    """To revoke, delete or import a credential, a caller needs what it would have needed to make it."""
    require_may_add(grants, credential.rp_id)
    if credential.source is Source.ENROLLMENT:
        grants.require(Grant.ENROLLMENT)
    if credential.raw:
        grants.require_raw_rp_id(credential.rp_id)


def admit_import(grants: Grants, store: Store, policy: Policy, registry: Registry) -> int:
    """Refuse `registry`, or take from it the trust that the caller may not carry over.

    Returns the number of new records that lost their trust.
    """
    rp_ids = {record.rp_id for _, _, record in registry.records()}
    rp_ids.update(issued.rp_id for each in registry.enrollments for issued in each.issued)
    for rp_id in sorted(rp_ids):
        require_may_add(grants, rp_id)
    for credential in registry.credentials:
        require_may_change(grants, credential)
    # What a record says of itself does not decide whose it is.
    named = {(each.rp_id, each.credential_id) for each in registry.credentials}
    named.update((each.rp_id, each.credential_id) for each in registry.revocations)
    stored = {identity: found for identity in named if (found := store.credentials.get(*identity))}
    for credential in stored.values():
        require_may_change(grants, credential)
    if named and Grant.ENROLLMENT not in grants and not named.isdisjoint(_ever_enrolled(store)):
        grants.require(Grant.ENROLLMENT)
    if Grant.OPERATOR in grants:
        return 0
    new = [each for each in registry.credentials if (each.rp_id, each.credential_id) not in stored]
    # The policy is applied when a credential is registered, which an imported one never is.
    if policy.needs_attestation and not all(each.revoked for each in new):
        grants.require(Grant.OPERATOR, "importing credentials that the trust policy has not checked")
    return _drop_trust(store, registry, new)


def _drop_trust(store: Store, registry: Registry, new: list[Credential]) -> int:
    dropped = sum(each.trust not in _NO_CLAIM for each in new)
    for credential in registry.credentials:
        if credential.trust not in _NO_CLAIM:
            credential.trust = "none"
    for enrollment in registry.enrollments:
        if enrollment.key.trust not in _NO_CLAIM:
            enrollment.key.trust = "none"
            dropped += store.enrollments.get(enrollment.id) is None
    return dropped


def _ever_enrolled(store: Store) -> set[tuple[str, bytes]]:
    """Enrollments name their credentials even after those are deleted."""
    return {
        (issued.rp_id, issued.credential_id)
        for enrollment in store.enrollments.all()
        for issued in credentials_of(enrollment)
    }
