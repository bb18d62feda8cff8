"""Which key went to whom, and which keys were refused."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from enum import StrEnum
from typing import Any, ClassVar, Literal, NamedTuple

import msgspec
import sqlalchemy as sa
from msgspec import field
from msgspec.structs import asdict

from bridge.store import queries
from bridge.store.bounds import bounded
from bridge.store.database import Database
from bridge.store.records import Moment, Page, Source, now
from bridge.store.schema import credentials
from bridge.store.schema import enrollments as table
from bridge.wire import codec
from bridge.wire.codec import Binary, Message

log = logging.getLogger(__name__)

# Enrollments span RP IDs, and decide who can log in. So they are granted as an RP ID of their own.
RP_ID = "fido-bridge:enrollment"

Verification = Literal["pin", "builtIn"]


class Stage(StrEnum):
    PENDING = "pending"
    UNAPPROVED = "unapproved"  # It has its credentials, but is in no output yet.
    ENROLLED = "enrolled"
    REVOKED = "revoked"
    FORGOTTEN = "forgotten"
    REFUSED = "refused"


class EnrolledKey(Message, kw_only=True):
    """What tells a key from its neighbours. Unless `trust` is `anchored`, the model is the key's claim."""

    name: str
    transport: str
    model: str | None = None
    aaguid: str | None = None
    trust: str | None = None
    serial: str | None = None
    port: str | None = None
    virtual: bool = False


class Issued(Message, kw_only=True):
    """A credential that enrollment made. It outlives the registry's record, so that outputs can drop it."""

    rp_id: str
    credential_id: Binary
    public_key: Binary  # COSE_Key
    discoverable: bool = False
    made_with_pin: bool = False
    verification: Verification | None = None  # What each use must show besides a touch.


class Disk(Message, kw_only=True):
    """A LUKS2 volume for which the key has derived a passphrase."""

    uuid: str
    path: str
    station: str
    salt: Binary  # No secret: the volume's header shows it.


class Enrollment(Message, kw_only=True):
    """One key under one profile."""

    rp_id: ClassVar[str] = RP_ID

    id: str
    profile: str
    stage: Stage
    station: str
    key: EnrolledKey
    user: str | None = None
    display_name: str | None = None
    # The credential by which the key is recognised. Exports and the table have other names for these two.
    identifying_credential: Issued | None = field(default=None, name="mark")
    hides_credentials: bool = field(default=False, name="markHidden")  # From a user who is not verified.
    identifying_passkey: Issued | None = None  # Its `discoverable` is false if the key will not offer it.
    issued: list[Issued] = field(default_factory=list)
    # No recorded credential has this user handle, so it can replace only a passkey whose answer was lost.
    next_handle: Binary | None = None
    initial_pin: bool = False  # The key came without a PIN, and the profile gives it one.
    hook_due: bool = False
    disks: list[Disk] = field(default_factory=list)
    reason_code: str | None = None
    message: str | None = None
    created_at: Moment = field(default_factory=now)


class StoredKey(NamedTuple):
    """As much of a credential's record as decides whether it logs in."""

    public_key: bytes
    revoked: bool


_NESTED: dict[str, Any] = {
    "key": EnrolledKey,
    "identifying_credential": Issued | None,
    "identifying_passkey": Issued | None,
    "issued": list[Issued],
    "disks": list[Disk],
}
_DECODERS = {name: codec.decoder(kind) for name, kind in _NESTED.items()}
# JSON stays text until a row is known to have changed.
_ALL = sa.select(
    *(
        sa.type_coerce(table.c[name], sa.Text) if name in _NESTED else table.c[name]
        for name in Enrollment.__struct_fields__
    ),
    table.c.number,
)
_STORED_KEYS = sa.select(
    credentials.c.rp_id,
    sa.type_coerce(credentials.c.credential_id, sa.LargeBinary),
    sa.type_coerce(credentials.c.public_key, sa.LargeBinary),
    credentials.c.revoked_at.is_not(None),
).where(credentials.c.source == Source.ENROLLMENT)


class Enrollments:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._insert = database.insert_new(table)
        self._parsed: dict[str, tuple[Sequence[Any], Enrollment | None]] = {}  # By ID, with its row.

    def add(self, enrollment: Enrollment) -> bool:
        """False if the ID is taken, in which case nothing changes."""
        with self._database.transaction():
            self._database.touch()  # A daemon sleeps until there is an enrollment.
            return self._database.write(self._insert, _to_row(enrollment)) == 1

    def update(self, enrollment: Enrollment) -> None:
        self._database.write(table.update().where(table.c.id == enrollment.id).values(_to_row(enrollment)))

    def get(self, enrollment_id: str) -> Enrollment | None:
        rows = self._database.read(_ALL.where(table.c.id == enrollment_id))
        return _to_record(rows[0]) if rows else None

    def all(self, profile: str | None = None) -> list[Enrollment]:
        """Oldest first. Callers share the records of unchanged rows, so edit only what `get` gives."""
        query = _ALL if profile is None else _ALL.where(table.c.profile == profile)
        rows = self._database.read(query.order_by(table.c.number))
        return [*filter(None, map(self._shared_record, rows))]

    def _shared_record(self, row: Sequence[Any]) -> Enrollment | None:
        """A row that cannot be read is logged and left out, so that it stops no other."""
        row = tuple(row)
        earlier, record = self._parsed.get(enrollment_id := row[0], (None, None))
        if row != earlier:
            try:
                record = _to_record(row)
            except (ValueError, msgspec.DecodeError) as error:
                log.warning("The enrollment %s is damaged, and is left out: %s", enrollment_id, error)
                record = None
            self._parsed[enrollment_id] = row, record
        return record

    def stored_keys(self) -> dict[tuple[str, bytes], StoredKey]:
        """The credentials that enrollment made, revoked ones too, by RP ID and credential ID."""
        return {
            (rp_id, credential_id): StoredKey(public_key, revoked)
            for rp_id, credential_id, public_key, revoked in self._database.read(_STORED_KEYS)
        }

    def ids(self, profile: str) -> list[str]:
        return [
            each for (each,) in self._database.read(sa.select(table.c.id).where(table.c.profile == profile))
        ]

    def profiles(self) -> list[str]:
        return [each for (each,) in self._database.read(queries.distinct(table.c.profile))]

    def rp_ids(self) -> list[str]:
        return [RP_ID]

    def page(
        self,
        *,
        rp_ids: Collection[str] | None = None,
        profile: str | None = None,
        user: str | None = None,
        refused: bool | None = None,
        newest_first: bool = False,
        limit: int = queries.DEFAULT_PAGE,
        cursor: str | None = None,
    ) -> Page[Enrollment]:
        if rp_ids is not None and RP_ID not in rp_ids:
            return Page([], None)
        number = table.c.number
        query = _ALL.order_by(number.desc() if newest_first else number).limit(limit + 1)
        if profile is not None:
            query = query.where(table.c.profile == profile)
        if user is not None:
            query = query.where(table.c.user == user)
        if refused is not None:
            is_refused = table.c.stage == Stage.REFUSED
            query = query.where(is_refused if refused else ~is_refused)
        if cursor:
            last = queries.read_cursor(cursor, queries.RowNumber)
            query = query.where(number < last if newest_first else number > last)
        rows = self._database.read(query)
        following = queries.write_cursor(rows[limit - 1].number) if len(rows) > limit else None
        return Page([*map(_to_record, rows[:limit])], following)


def _to_row(enrollment: Enrollment) -> dict[str, Any]:
    enrollment = bounded(enrollment)
    return asdict(enrollment) | {name: codec.to_json(getattr(enrollment, name)) for name in _NESTED}


def _to_record(row: Sequence[Any]) -> Enrollment:
    values = dict(zip(Enrollment.__struct_fields__, row, strict=False))
    values["stage"] = Stage(values["stage"])
    nested = {name: decoder.decode(values[name] or "null") for name, decoder in _DECODERS.items()}
    return Enrollment(**values | nested)
