"""The things that are stored. Each field is a column of the same name in `schema`."""

from __future__ import annotations

import hashlib
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any, Generic, NamedTuple, Self, TypeVar

from msgspec import UNSET, Meta, UnsetType, field

from bridge.trust import software
from bridge.verify import base64url
from bridge.verify.expected import NO_OWNER, CredentialRecord
from bridge.wire.codec import Binary, Message

if TYPE_CHECKING:
    from bridge.trust.verdict import Verdict
    from bridge.verify.results import VerifiedRegistration

T = TypeVar("T")

# Checked when records are read from JSON.
Moment = Annotated[datetime, Meta(tz=True)]
SignCount = Annotated[int, Meta(ge=0, le=2**32 - 1)]


def now() -> datetime:
    return datetime.now(UTC)


def credential_id_hash(credential_id: bytes) -> str:
    """What stands for a credential in logs: the base64url SHA-256 of its ID."""
    return base64url.encode(hashlib.sha256(credential_id).digest())


class Source(StrEnum):
    """How a record came to be stored. Only `RELYING_PARTY` credentials sign users in."""

    CEREMONY = "ceremony"
    RELYING_PARTY = "relyingParty"
    ENROLLMENT = "enrollment"
    SEED = "seed"
    IMPORT = "import"


class Provenance(NamedTuple):
    """How a credential came to be: the two fields that decide whether a web origin may use it."""

    source: Source
    raw: bool | UnsetType


class Credential(Message, kw_only=True):
    """WebAuthn's credential record, and what was learnt about the key at registration."""

    rp_id: str
    credential_id: Binary
    public_key: Binary  # COSE_Key
    algorithm: int
    source: Source = Source.IMPORT
    raw: bool | UnsetType = UNSET  # Whether a raw ceremony made it. Unset if that is not known.
    sign_count: SignCount = 0
    user_verified: bool = False
    backup_eligible: bool = False
    backup_state: bool = False
    discoverable: bool | None = None
    aaguid: str | None = None  # As a UUID is written.
    transports: list[str] = field(default_factory=list)
    format: str = "none"
    trust: str = "none"
    model: str | None = None
    user_handle: Binary | None = None
    user_name: str | None = None
    virtual: bool = False
    sample: dict[str, Any] | None = None  # Of a seeded credential: a request that `evaluate` accepts.
    created_at: Moment = field(default_factory=now)
    last_used_at: Moment | None = None
    revoked_at: Moment | None = None

    @classmethod
    def registered(cls, rp_id: str, verified: VerifiedRegistration, verdict: Verdict, source: Source) -> Self:
        """The record of a registration that passed. Its user and `discoverable` are yet to be set."""
        data, key = verified.authenticator_data, verified.credential.public_key
        # The verdict's AAGUID, because it leaves out one that the attestation does not sign.
        aaguid = verdict.authenticator_data.aaguid if verdict.authenticator_data else None
        return cls(
            rp_id=rp_id,
            credential_id=Binary(verified.credential.credential_id),
            public_key=Binary(key.encoded),
            algorithm=key.algorithm.identifier,
            source=source,
            sign_count=data.sign_count,
            user_verified=data.flags.user_verified,
            backup_eligible=data.flags.backup_eligible,
            backup_state=data.flags.backed_up,
            aaguid=str(aaguid) if aaguid else None,
            transports=list(verified.transports),
            format=verified.format,
            trust=verdict.trust,
            model=verdict.model.name if verdict.model else None,
            virtual=software.is_ours(verdict),
        )

    @property
    def record(self) -> CredentialRecord:
        """What the verifier checks an assertion against."""
        owner = self.user_handle or NO_OWNER
        return CredentialRecord(
            self.public_key, self.sign_count, self.backup_eligible, owner, self.credential_id
        )

    @property
    def provenance(self) -> Provenance:
        return Provenance(self.source, self.raw)

    @property
    def revoked(self) -> bool:
        return self.revoked_at is not None


class Revocation(Message, kw_only=True):
    """What is left of a revoked credential once it is deleted."""

    rp_id: str
    credential_id: Binary
    revoked_at: Moment


class Attestation(Message, kw_only=True):
    """A registration response, kept so that its verification can be run again."""

    id: str
    rp_id: str
    format: str
    request: dict[str, Any]  # The JSON that `attest-replay` takes.
    source: Source
    anchor_source: str | None = None
    anchor_id: str | None = None
    anchor: str | None = None  # A PEM certificate. Storing it does not make it trusted.
    created_at: Moment = field(default_factory=now)


class User(Message, kw_only=True):
    """An account of the built-in relying party."""

    rp_id: str
    handle: Binary
    name: str
    display_name: str
    created_at: Moment = field(default_factory=now)

    @staticmethod
    def normalise(name: str) -> str:
        """One spelling for names that differ only in how they were typed."""
        return unicodedata.normalize("NFC", name.strip())


class ChallengeKind(StrEnum):
    REGISTRATION = "registration"
    AUTHENTICATION = "authentication"


class Challenge(Message, kw_only=True):
    """An attempt that was started and not yet finished, with everything that its answer is bound to."""

    id: str
    challenge: Binary
    ceremony: ChallengeKind
    rp_id: str
    origin: str
    expires_at: datetime
    user_verification: str = "preferred"
    algorithms: list[int] = field(default_factory=list)
    user_handle: Binary | None = None
    user_name: str | None = None
    display_name: str | None = None
    new_user: bool | None = None  # Whether the registration must create its user, or must not.
    # Set when the bridge's own client answered this challenge, and so has moved the counter already.
    counted_credential_id: Binary | None = None
    counted_sign_count: int | None = None


class AuditEvent(Message, kw_only=True):
    id: int
    at: datetime
    event: str
    caller: str | None
    rp_id: str | None
    credential_id_hash: str | None
    result: str
    reason_code: str | None
    fields: dict[str, Any]


class WrongPins(Message, kw_only=True):
    """The wrong PINs given to one key since its last right one."""

    count: int
    last_at: datetime


@dataclass(frozen=True, slots=True)
class Page(Generic[T]):
    items: list[T]
    next_cursor: str | None
