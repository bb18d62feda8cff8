"""Records as an import presents them. They are claims, and become stored records only through `checked`."""

from __future__ import annotations

import re
from datetime import MAXYEAR, MINYEAR, datetime
from typing import Any

from msgspec import UNSET, UnsetType, field
from msgspec.structs import asdict, astuple

from bridge.store.bounds import bounded
from bridge.store.enrollments import Enrollment, Issued, Stage
from bridge.store.records import Attestation, Credential, Moment, Revocation, SignCount, Source, User, now
from bridge.trust import software
from bridge.verify.cose import CoseKey
from bridge.verify.rejection import Rejected
from bridge.wire.codec import Binary, Message

_LONGEST_CREDENTIAL_ID = 1023
_LONGEST_USER_HANDLE = 64
_AAGUID = re.compile(r"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}")


class Malformed(Exception):
    """Its text says what is wrong with the record."""


class ImportedUser(Message, kw_only=True):
    rp_id: str
    handle: Binary
    name: str
    display_name: str
    created_at: Moment = field(default_factory=now)

    def checked(self) -> User:
        _check_common(self, rpId=self.rp_id, name=self.name)
        if self.name != User.normalise(self.name):
            raise Malformed(
                "`name` has outer spaces or is not in Unicode's form NFC, so nobody could sign in by it"
            )
        _check_length("handle", self.handle, _LONGEST_USER_HANDLE)
        return bounded(User(**asdict(self)))


class ImportedCredential(Message, kw_only=True):
    rp_id: str
    credential_id: Binary
    public_key: Binary  # COSE_Key
    algorithm: int
    source: Source = Source.IMPORT
    raw: bool | UnsetType = UNSET
    sign_count: SignCount = 0
    user_verified: bool = False
    backup_eligible: bool = False
    backup_state: bool = False
    discoverable: bool | None = None
    aaguid: str | None = None
    transports: list[str] = field(default_factory=list)
    format: str = "none"
    trust: str = "none"  # Kept only for an operator.
    model: str | None = None
    user_handle: Binary | None = None
    user_name: str | None = None
    virtual: bool = False
    sample: dict[str, Any] | None = None
    created_at: Moment = field(default_factory=now)
    last_used_at: Moment | None = None
    revoked_at: Moment | None = None

    def checked(self) -> Credential:
        _check_common(self, rpId=self.rp_id)
        if (algorithm := _parse_key(self.public_key).algorithm.identifier) != self.algorithm:
            raise Malformed(f"`algorithm` is {self.algorithm}, but that of `publicKey` is {algorithm}")
        if self.aaguid is not None and not _AAGUID.fullmatch(self.aaguid):
            raise Malformed("`aaguid` is not a UUID")
        _check_length("credentialId", self.credential_id, _LONGEST_CREDENTIAL_ID)
        _check_length("userHandle", self.user_handle, _LONGEST_USER_HANDLE)
        credential = bounded(Credential(**asdict(self)))
        credential.virtual |= software.has_our_aaguid(self.aaguid)
        return credential


class ImportedRevocation(Message, kw_only=True):
    rp_id: str
    credential_id: Binary
    revoked_at: Moment

    def checked(self) -> Revocation:
        _check_common(self, rpId=self.rp_id)
        _check_length("credentialId", self.credential_id, _LONGEST_CREDENTIAL_ID)
        return Revocation(**asdict(self))


class ImportedAttestation(Message, kw_only=True):
    id: str
    rp_id: str
    format: str
    request: dict[str, Any]
    source: Source
    anchor_source: str | None = None
    anchor_id: str | None = None
    anchor: str | None = None
    created_at: Moment = field(default_factory=now)

    def checked(self) -> Attestation:
        _check_common(self, rpId=self.rp_id, id=self.id)
        return bounded(Attestation(**asdict(self)))


class ImportedEnrollment(Enrollment, kw_only=True):
    """It has every member of the stored record: only a caller who decides who can log in may import one."""

    def checked(self) -> Enrollment:
        _check_common(self, id=self.id, profile=self.profile)
        if self.stage is not Stage.REFUSED and not (
            self.user and self.identifying_credential and self.next_handle
        ):
            raise Malformed("it needs `user`, `mark` and `nextHandle`, unless it is a refusal")
        for issued in credentials_of(self):
            _parse_key(issued.public_key)
        _check_length("nextHandle", self.next_handle, _LONGEST_USER_HANDLE)
        enrollment = bounded(Enrollment(**asdict(self)))
        enrollment.key.virtual |= software.has_our_aaguid(self.key.aaguid)
        return enrollment


def credentials_of(enrollment: Enrollment) -> list[Issued]:
    identifying = enrollment.identifying_credential, enrollment.identifying_passkey
    return [*filter(None, identifying), *enrollment.issued]


def why_unusable(enrollment: Enrollment) -> str | None:
    """What no enrollment of a key could have produced, and no output could hold."""
    if enrollment.stage is Stage.REFUSED and (credentials_of(enrollment) or enrollment.disks):
        return "it is a refusal, yet has credentials or disks"
    for issued in credentials_of(enrollment):
        key = CoseKey.parse(bytes(issued.public_key))
        if not (0 < len(issued.rp_id) <= 253 and issued.rp_id.isprintable()) or " " in issued.rp_id:
            return "one of its credentials has an RP ID that no profile could name"
        if not 0 < len(issued.credential_id) <= _LONGEST_CREDENTIAL_ID:
            return "one of its credentials has an empty or overlong ID"
        if key.algorithm.name not in (
            "ES256",
            "EdDSA",
            *([] if issued.rp_id.startswith("ssh:") else ["RS256"]),
        ):
            return f"its credential for {issued.rp_id} is {key.algorithm.name}, which enrollment never makes"
    return None


def _check_common(record: Message, **names: str) -> None:
    for member, text in names.items():
        if not text:
            raise Malformed(f"`{member}` is empty")
    for member, value in zip(record.__struct_encode_fields__, astuple(record), strict=True):
        # At the ends of the calendar, a time could be stored but not read back.
        if isinstance(value, datetime) and not MINYEAR < value.year < MAXYEAR:
            raise Malformed(f"`{member}` is in the year {value.year}")


def _check_length(member: str, value: bytes | None, longest: int) -> None:
    if value is not None and not 1 <= len(value) <= longest:
        raise Malformed(f"`{member}` must have 1 to {longest} bytes, not {len(value)}")


def _parse_key(public_key: bytes) -> CoseKey:
    try:
        return CoseKey.parse(public_key)
    except Rejected as rejection:
        raise Malformed(f"`publicKey` is not usable ({rejection.code})") from None
