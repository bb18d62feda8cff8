"""The export format, which moves a registry between databases. docs/store.md describes it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import MAXYEAR, MINYEAR, datetime
from typing import Any, Literal, NamedTuple

from msgspec import field
from msgspec.structs import astuple

from bridge.store import queries
from bridge.store.enrollments import Enrollment, Stage
from bridge.store.reasons import INVALID_EXPORT
from bridge.store.records import Attestation, Credential, Source, User
from bridge.store.store import Store
from bridge.verify.cose import CoseKey
from bridge.verify.rejection import Rejected
from bridge.wire import codec
from bridge.wire.codec import Message

FORMAT = "fido-bridge-registry"
VERSION = 1
PART_RECORDS = 500  # In one reply, request or transaction, so that sign-ins go on meanwhile.

_LONGEST_KEY_TEXT = 1024  # In bytes. PostgreSQL cannot index much more.
_LONGEST_CREDENTIAL_ID = 1023
_LONGEST_USER_HANDLE = 64
_AAGUID = re.compile(r"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}")


class _Clash(NamedTuple):
    problem: str


Outcome = Literal["added", "updated", "unchanged"] | _Clash


class Registry(Message, kw_only=True):
    """A whole export or a part of one. Each list is a section of `_SECTIONS`."""

    format: str
    version: int
    users: list[User] = field(default_factory=list)
    credentials: list[Credential] = field(default_factory=list)
    attestations: list[Attestation] = field(default_factory=list)
    enrollments: list[Enrollment] = field(default_factory=list)

    def records(self) -> Iterator[tuple[str, int, Any]]:
        for section in _SECTIONS:
            yield from ((section, *entry) for entry in enumerate(getattr(self, section)))


class Conflict(Message, kw_only=True):
    section: str
    rp_id: str
    id: str
    problem: str


class ImportReport(Message, kw_only=True):
    added_count: int = 0
    updated_count: int = 0
    unchanged_count: int = 0
    conflicts: list[Conflict] = field(default_factory=list)


def export_part(
    store: Store, sees: Callable[[str], bool] | None, cursor: str | None
) -> tuple[Registry, str | None]:
    """Some records of the RP IDs that `sees` accepts, or of all, and the cursor of the next part.

    Sections go backwards, so that a credential registered during an export never lacks its user.
    """
    names = list(reversed(_SECTIONS))
    number, inner = queries.read_cursor(cursor, tuple[queries.RowNumber, str | None]) if cursor else (0, None)
    part = Registry(format=FORMAT, version=VERSION)
    if number >= len(names):
        return part, None
    repository = getattr(store, names[number])
    rp_ids = [rp_id for rp_id in repository.rp_ids() if sees(rp_id)] if sees else None
    page = repository.page(rp_ids=rp_ids, limit=PART_RECORDS, cursor=inner)
    setattr(part, names[number], page.items)
    following = number if page.next_cursor else number + 1
    return part, queries.write_cursor((following, page.next_cursor)) if following < len(names) else None


def read(document: object) -> Registry:
    """Check parsed JSON through and through, so that a bad file changes nothing."""
    head = document if isinstance(document, dict) else {}
    _check_head(head.get("format"), head.get("version"))
    registry = codec.convert(document, Registry)
    check(registry)
    return registry


def check(registry: Registry) -> None:
    _check_head(registry.format, registry.version)
    for section, index, record in registry.records():
        problem = _text_problem("rpId", record.rp_id) or _time_problem(record)
        if problem := problem or _SECTIONS[section].problem(record):
            member = f"{section}[{index}]"
            raise INVALID_EXPORT(f"`{member}`: {problem}. Correct or remove the record.", member=member)


def split(registry: Registry) -> Iterator[Registry]:
    """Parts that may be imported one after another."""
    for section in _SECTIONS:
        records = getattr(registry, section)
        for start in range(0, len(records), PART_RECORDS):
            yield Registry(format=FORMAT, version=VERSION, **{section: records[start : start + PART_RECORDS]})


def merge(store: Store, registry: Registry) -> ImportReport:
    """Add what is new. Of what is known, take only a higher counter or a revocation."""
    report = ImportReport()
    for part in split(registry):
        # Two imports that took the same rows in different orders would deadlock.
        with store.database.exclusive("import"):
            for section, _, record in part.records():
                outcome = _SECTIONS[section].merge(store, record)
                report.added_count += outcome == "added"
                report.updated_count += outcome == "updated"
                report.unchanged_count += outcome == "unchanged"
                if isinstance(outcome, _Clash):
                    name = codec.to_json(getattr(record, _SECTIONS[section].named_by))
                    conflict = Conflict(section=section, rp_id=record.rp_id, id=name, problem=outcome.problem)
                    report.conflicts.append(conflict)
    return report


def _check_head(kind: object, version: object) -> None:
    if kind != FORMAT:
        raise INVALID_EXPORT("This is not a registry export. Make one with `fido-bridge credentials export`.")
    if type(version) is not int:
        raise INVALID_EXPORT(f"`version` must be a whole number without quotes, not {version!r}. Correct it.")
    if version != VERSION:
        raise INVALID_EXPORT(
            f"The export has `version` {version!r}, and this fido-bridge reads only {VERSION}. "
            "Import it with the fido-bridge that wrote it, or a later one."
        )


def _time_problem(record: Message) -> str | None:
    """At the ends of the calendar, a time could be stored but not read back."""
    for member, value in zip(record.__struct_encode_fields__, astuple(record), strict=True):
        if isinstance(value, datetime) and not MINYEAR < value.year < MAXYEAR:
            return f"`{member}` is in the year {value.year}"
    return None


def _text_problem(member: str, text: str) -> str | None:
    return _length_problem(member, text.encode(errors="replace"), _LONGEST_KEY_TEXT)


def _length_problem(member: str, value: bytes | None, longest: int) -> str | None:
    if value is None or 1 <= len(value) <= longest:
        return None
    return f"`{member}` must have 1 to {longest} bytes, not {len(value)}"


def _user_problem(user: User) -> str | None:
    if user.name != User.normalise(user.name):
        return "`name` has outer spaces or is not in Unicode's form NFC, so nobody could sign in by it"
    return _text_problem("name", user.name) or _length_problem("handle", user.handle, _LONGEST_USER_HANDLE)


def _credential_problem(credential: Credential) -> str | None:
    try:
        algorithm = CoseKey.parse(credential.public_key).algorithm.identifier
    except Rejected as rejection:
        return f"`publicKey` is not usable ({rejection.code})"
    if algorithm != credential.algorithm:
        return f"`algorithm` is {credential.algorithm}, but that of `publicKey` is {algorithm}"
    if credential.aaguid is not None and not _AAGUID.fullmatch(credential.aaguid):
        return "`aaguid` is not a UUID"
    id_problem = _length_problem("credentialId", credential.credential_id, _LONGEST_CREDENTIAL_ID)
    return id_problem or _length_problem("userHandle", credential.user_handle, _LONGEST_USER_HANDLE)


def _enrollment_problem(enrollment: Enrollment) -> str | None:
    if enrollment.stage is not Stage.REFUSED and not (
        enrollment.user and enrollment.identifying_credential and enrollment.next_handle
    ):
        return "it needs `user`, `mark` and `nextHandle`, unless it is a refusal"
    for issued in filter(None, (enrollment.identifying_credential, *enrollment.issued)):
        try:
            CoseKey.parse(issued.public_key)
        except Rejected as rejection:
            return f"a `publicKey` is not usable ({rejection.code})"
    return (
        _text_problem("id", enrollment.id)
        or _text_problem("profile", enrollment.profile)
        or _length_problem("nextHandle", enrollment.next_handle, _LONGEST_USER_HANDLE)
    )


def _merge_user(store: Store, user: User) -> Outcome:
    if store.users.add(user):
        return "added"
    ours = store.users.get(user.rp_id, user.handle)
    if ours is None:
        return _Clash("another user has this name")
    return "unchanged" if ours.name == user.name else _Clash("another user has this handle")


def _merge_credential(store: Store, credential: Credential) -> Outcome:
    rp_id, credential_id = credential.rp_id, credential.credential_id
    if credential.source is Source.RELYING_PARTY:
        # If its user was in conflict, it must not sign in whoever has that handle here.
        user = store.users.get(rp_id, credential.user_handle or b"")
        if user is None or user.name != credential.user_name:
            return _Clash("no user has both its `userHandle` and its `userName`")
    if store.credentials.add(credential):
        return "added"
    ours = store.credentials.require(rp_id, credential_id)
    if ours.public_key != credential.public_key:
        return _Clash("this ID is stored with another public key")
    raised = store.credentials.raise_counter(rp_id, credential_id, credential.sign_count)
    revoked = credential.revoked and store.credentials.revoke(rp_id, credential_id, credential.revoked_at)
    return "updated" if raised or revoked else "unchanged"


def _merge_attestation(store: Store, attestation: Attestation) -> Outcome:
    if store.attestations.add(attestation):
        return "added"
    ours = store.attestations.get(attestation.id)
    if ours and ours.request == attestation.request:
        return "unchanged"
    return _Clash("another attestation has this ID")


def _merge_enrollment(store: Store, enrollment: Enrollment) -> Outcome:
    if store.enrollments.add(enrollment):
        return "added"
    ours = store.enrollments.get(enrollment.id)
    if not ours or (ours.user, ours.identifying_credential) != (
        enrollment.user,
        enrollment.identifying_credential,
    ):
        return _Clash("another enrollment has this ID")
    if all(issued in ours.issued for issued in enrollment.issued):
        return "unchanged"
    return _Clash("it has gained a credential that the one stored here lacks")


@dataclass(frozen=True)
class _Section:
    problem: Callable[[Any], str | None]
    merge: Callable[[Store, Any], Outcome]
    named_by: str


# Named as in `Registry` and `Store`, and in the order of import: a record may refer to earlier sections.
_SECTIONS = {
    "users": _Section(_user_problem, _merge_user, named_by="name"),
    "credentials": _Section(_credential_problem, _merge_credential, named_by="credential_id"),
    "attestations": _Section(
        lambda record: _text_problem("id", record.id), _merge_attestation, named_by="id"
    ),
    "enrollments": _Section(_enrollment_problem, _merge_enrollment, named_by="id"),
}
