"""What the bridge remembers: credentials, revocations, users, enrollments, attestations, audits and more.

    store = Store.open(state_dir)               # SQLite; or Store.open(state_dir, "postgresql://…")
    record = store.credentials.get(rp_id, credential_id)
    with store.transaction():                   # One durable commit for both.
        store.credentials.advance(record, sign_count, challenge=challenge)
        store.audit.record("credentials.get", caller=caller, result="pass")

A method that changes something is durable when it returns, or, inside `transaction()`, when that ends.
A store may be shared by threads, and its database by processes. Every failure is a `BridgeError`.
"""

from typing import TYPE_CHECKING

from bridge.store.records import (
    Attestation,
    AuditEvent,
    Challenge,
    ChallengeKind,
    Credential,
    Page,
    Provenance,
    Source,
    User,
    WrongPins,
    credential_id_hash,
)

if TYPE_CHECKING:
    from bridge.store.store import Store

__all__ = [
    "Attestation",
    "AuditEvent",
    "Challenge",
    "ChallengeKind",
    "Credential",
    "Page",
    "Provenance",
    "Source",
    "Store",
    "User",
    "WrongPins",
    "credential_id_hash",
]


def __getattr__(name: str) -> object:
    """`Store` brings SQLAlchemy with it, so those who need only the records do not wait for it."""
    if name != "Store":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from bridge.store.store import Store

    return Store
