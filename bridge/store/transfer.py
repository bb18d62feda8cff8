"""The export format, which moves a registry between databases. docs/store.md describes it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

from msgspec import field
from msgspec.structs import replace

from bridge.store import bounds, imported, queries
from bridge.store.enrolled_keys import EnrolledKeys
from bridge.store.enrollments import Enrollment
from bridge.store.reasons import INVALID_EXPORT
from bridge.store.records import Attestation, Credential, Revocation, Source, User
from bridge.store.store import Store
from bridge.wire import codec
from bridge.wire.clipping import LONGEST_TEXT, clip, fits
from bridge.wire.codec import Message

FORMAT = "fido-bridge-registry"
VERSION = 1
PART_RECORDS = 500  # In one reply, request or transaction, so that sign-ins go on meanwhile.
PART_BYTES = 500_000  # Fewer than the values that a request may have, whatever the bytes are.


class _Skipped(NamedTuple):
    problem: str


Outcome = Literal["added", "updated", "unchanged"] | _Skipped


class Registry(Message, kw_only=True):
    """Stored or checked records: a whole export or a part of one. Each list is one of `_SECTIONS`."""

    format: str
    version: int
    users: list[User] = field(default_factory=list)
    credentials: list[Credential] = field(default_factory=list)
    attestations: list[Attestation] = field(default_factory=list)
    enrollments: list[Enrollment] = field(default_factory=list)
    revocations: list[Revocation] = field(default_factory=list)

    def records(self) -> Iterator[tuple[str, int, Any]]:
        for section in _SECTIONS:
            yield from ((section, *entry) for entry in enumerate(getattr(self, section)))


class Import(Message, kw_only=True):
    """An export, or a part of one, as a caller presents it."""

    format: str
    version: int
    users: list[imported.ImportedUser] = field(default_factory=list)
    credentials: list[imported.ImportedCredential] = field(default_factory=list)
    attestations: list[imported.ImportedAttestation] = field(default_factory=list)
    enrollments: list[imported.ImportedEnrollment] = field(default_factory=list)
    revocations: list[imported.ImportedRevocation] = field(default_factory=list)

    def checked(self) -> Registry:
        """Raises `invalid_export`, naming the first malformed record."""
        _check_head(self.format, self.version)
        registry = _part()
        for section in _SECTIONS:
            for index, record in enumerate(getattr(self, section)):
                try:
                    getattr(registry, section).append(record.checked())
                except imported.Malformed as problem:
                    member = f"{section}[{index}]"
                    message = f"`{member}`: {problem}. Correct or remove the record."
                    raise INVALID_EXPORT(message, member=member) from None
        return registry


class Conflict(Message, kw_only=True):
    section: str
    rp_id: str
    id: str
    problem: str


class ImportReport(Message, kw_only=True):
    added_count: int = 0
    updated_count: int = 0
    unchanged_count: int = 0
    trust_dropped_count: int = 0  # New records that claimed a trust which the caller may not carry over.
    conflicts: list[Conflict] = field(default_factory=list)


def export_part(
    store: Store, sees: Callable[[str], bool] | None, cursor: str | None
) -> tuple[Registry, str | None]:
    """Some records of the RP IDs that `sees` accepts, or of all, and the cursor of the next part.

    Sections go backwards, so that a credential registered during an export never lacks its user.
    """
    names = list(reversed(_SECTIONS))
    number, inner = queries.read_cursor(cursor, tuple[queries.RowNumber, str | None]) if cursor else (0, None)
    if number >= len(names):
        return _part(), None
    repository = getattr(store, names[number])
    rp_ids = [rp_id for rp_id in repository.rp_ids() if sees(rp_id)] if sees else None
    page = repository.page(rp_ids=rp_ids, limit=PART_RECORDS, cursor=inner)
    records = next(_batches([*map(bounds.bounded, page.items)]), [])
    if len(records) < len(page.items):  # For the cursor that follows the last of them.
        page = repository.page(rp_ids=rp_ids, limit=len(records), cursor=inner)
        records = [*map(bounds.bounded, page.items)]
    following = number if page.next_cursor else number + 1
    next_cursor = queries.write_cursor((following, page.next_cursor)) if following < len(names) else None
    return _part(**{names[number]: records}), next_cursor


def read(document: object) -> Registry:
    """Check all of a parsed file, so that a malformed one changes nothing."""
    head = document if isinstance(document, dict) else {}
    _check_head(head.get("format"), head.get("version"))
    return codec.convert(document, Import).checked()


def split(registry: Registry) -> Iterator[Registry]:
    """Parts that may be imported one after another."""
    for section in _SECTIONS:
        yield from (_part(**{section: records}) for records in _batches(getattr(registry, section)))


def merge(store: Store, registry: Registry) -> ImportReport:
    """Add what is new. Of what is known, take only a higher counter or a revocation."""
    report, enrolled = ImportReport(), EnrolledKeys(store)
    for part in split(registry):
        # Two imports that took the same rows in different orders would deadlock.
        with store.database.exclusive("import"):
            for section, _, record in part.records():
                merge_one, named_by = _SECTIONS[section]
                outcome = _oversized(record) or _enrolled_twice(enrolled, record) or merge_one(store, record)
                report.added_count += outcome == "added"
                report.updated_count += outcome == "updated"
                report.unchanged_count += outcome == "unchanged"
                if isinstance(outcome, _Skipped):
                    rp_id, name = clip(record.rp_id), clip(codec.to_json(getattr(record, named_by)), 1400)
                    report.conflicts.append(
                        Conflict(section=section, rp_id=rp_id, id=name, problem=outcome.problem)
                    )
    return report


def _part(**sections: list[Any]) -> Registry:
    return Registry(format=FORMAT, version=VERSION, **sections)


def _batches(records: list[Any]) -> Iterator[list[Any]]:
    batch: list[Any] = []
    used = 0
    for record in records:
        size = bounds.size(record)
        if batch and (len(batch) == PART_RECORDS or used + size > PART_BYTES):
            yield batch
            batch, used = [], 0
        batch.append(record)
        used += size
    if batch:
        yield batch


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


def _oversized(record: Any) -> _Skipped | None:
    """An earlier version may have stored such a record, so it must not stop the rest of its export."""
    for member in ("rp_id", "id", "name", "profile"):
        if not fits(getattr(record, member, "")):
            return _Skipped(f"its {member.replace('rp_id', 'RP ID')} is longer than {LONGEST_TEXT:,} bytes")
    if bounds.is_too_large(record):
        return _Skipped(f"it is larger than {bounds.LARGEST_RECORD:,} bytes")
    return None


def _enrolled_twice(enrolled: EnrolledKeys, record: object) -> _Skipped | None:
    if isinstance(record, Credential) and record.source is Source.ENROLLMENT and not enrolled.claim(record):
        return _Skipped("its public key is or was enrolled under another ID")
    return None


def _merge_user(store: Store, user: User) -> Outcome:
    if store.users.add(user):
        return "added"
    ours = store.users.get(user.rp_id, user.handle)
    if ours is None:
        return _Skipped("another user has this name")
    return "unchanged" if ours.name == user.name else _Skipped("another user has this handle")


def _merge_credential(store: Store, credential: Credential) -> Outcome:
    rp_id, credential_id = credential.rp_id, credential.credential_id
    if credential.source is Source.RELYING_PARTY:
        # If its user was in conflict, it must not sign in whoever has that handle here.
        user = store.users.get(rp_id, credential.user_handle or b"")
        if user is None or user.name != credential.user_name:
            return _Skipped("no user has both its `userHandle` and its `userName`")
    if revocation := store.revocations.get(rp_id, credential_id):
        credential = replace(credential, revoked_at=revocation.revoked_at)
    if store.credentials.add(credential):
        return "added"
    ours = store.credentials.require(rp_id, credential_id)
    if ours.public_key != credential.public_key:
        return _Skipped("this ID is stored with another public key")
    raised = store.credentials.raise_counter(rp_id, credential_id, credential.sign_count)
    revoked = credential.revoked and store.credentials.revoke(rp_id, credential_id, credential.revoked_at)
    return "updated" if raised or revoked else "unchanged"


def _merge_revocation(store: Store, revocation: Revocation) -> Outcome:
    added = store.revocations.add(revocation)
    if store.credentials.revoke(revocation.rp_id, revocation.credential_id, revocation.revoked_at):
        return "updated"
    return "added" if added else "unchanged"


def _merge_attestation(store: Store, attestation: Attestation) -> Outcome:
    if store.attestations.add(attestation):
        return "added"
    ours = store.attestations.get(attestation.id)
    if ours and bounds.bounded(ours).request == attestation.request:
        return "unchanged"
    return _Skipped("another attestation has this ID")


def _merge_enrollment(store: Store, enrollment: Enrollment) -> Outcome:
    if problem := imported.why_unusable(enrollment):
        return _Skipped(problem)
    if store.enrollments.add(enrollment):
        return "added"
    ours = store.enrollments.get(enrollment.id)
    if (
        ours is None
        or ours.user != enrollment.user
        or ours.identifying_credential != enrollment.identifying_credential
    ):
        return _Skipped("another enrollment has this ID")
    if any(issued not in ours.issued for issued in enrollment.issued):
        return _Skipped("it has gained a credential that the one stored here lacks")
    if any(disk not in ours.disks for disk in enrollment.disks):
        return _Skipped("it has gained a disk that the one stored here lacks")
    return "unchanged"


# Named as in `Registry`, `Import` and `Store`, and in the order of import: a record may refer to earlier
# sections. Each has the function that merges a record, and the field that names one in a conflict.
_SECTIONS: dict[str, tuple[Callable[[Store, Any], Outcome], str]] = {
    "revocations": (_merge_revocation, "credential_id"),
    "users": (_merge_user, "name"),
    "credentials": (_merge_credential, "credential_id"),
    "attestations": (_merge_attestation, "id"),
    "enrollments": (_merge_enrollment, "id"),
}
