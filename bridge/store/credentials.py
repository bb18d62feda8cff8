"""The registry: each credential's public key and counter, by RP ID and credential ID."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from datetime import datetime

import sqlalchemy as sa
from msgspec.structs import asdict

from bridge.store import queries
from bridge.store.bounds import bounded
from bridge.store.challenges import Challenges
from bridge.store.columns import Bytes
from bridge.store.database import Database
from bridge.store.reasons import CREDENTIAL_REVOKED, SIGN_COUNT_NOT_INCREASED, UNKNOWN_CREDENTIAL
from bridge.store.records import Credential, Page, Provenance, Revocation, Source, now
from bridge.store.revocations import Revocations
from bridge.store.schema import credentials as table
from bridge.verify import base64url
from bridge.wire.codec import Binary

_REVOKED = "This credential has been revoked. Use another, or register the key again."

_ALL = queries.select_record(table, Credential)
_THIS = sa.and_(table.c.credential_id == sa.bindparam("id"), table.c.rp_id == sa.bindparam("rp"))
_RP_IDS = queries.distinct(table.c.rp_id)

_COUNT = sa.bindparam("count", type_=sa.BigInteger)
_ADVANCE = (
    table.update()
    .where(_THIS, table.c.revoked_at.is_(None), table.c.public_key == sa.bindparam("key"))
    # WebAuthn 7.2: a key without a counter says zero every time.
    .where((table.c.sign_count < _COUNT) | (table.c.sign_count + _COUNT == sa.literal_column("0")))
    .values(sign_count=_COUNT, last_used_at=sa.bindparam("now"), backup_state=sa.bindparam("backed_up"))
)


class Credentials:
    def __init__(self, database: Database, challenges: Challenges, revocations: Revocations) -> None:
        self._database = database
        self._challenges = challenges
        self._revocations = revocations
        self._insert = database.insert_new(table)
        self._get = database.prepare(_ALL.where(_THIS))
        self._provenance = database.prepare(sa.select(table.c.source, table.c.raw).where(_THIS))
        self._advance = database.prepare(_ADVANCE)

    def add(self, credential: Credential) -> bool:
        """False, with nothing changed, if the RP has a credential with this ID.

        If it had one that was revoked and then deleted, the ID can come back only as revoked.
        """
        identity = credential.rp_id, credential.credential_id
        with self._database.transaction():
            # In this order, a deletion that commits in between cannot be missed.
            added = self._database.write(self._insert, asdict(bounded(credential))) == 1
            if added and not credential.revoked and self._revocations.get(*identity):
                self._change(table.delete().where(_THIS), *identity)
                return False
        return added

    def get(self, rp_id: str, credential_id: bytes) -> Credential | None:
        rows = self._database.read_prepared(self._get, {"rp": rp_id, "id": credential_id})
        return queries.to_record(Credential, rows[0]) if rows else None

    def provenance(self, rp_id: str, credential_id: bytes) -> Provenance | None:
        rows = self._database.read_prepared(self._provenance, {"rp": rp_id, "id": credential_id})
        return Provenance(*rows[0]) if rows else None

    def require(self, rp_id: str, credential_id: bytes) -> Credential:
        if credential := self.get(rp_id, credential_id):
            return credential
        raise UNKNOWN_CREDENTIAL(
            f"No credential with this ID is stored for {rp_id}. See `fido-bridge credentials list`."
        )

    def find(self, credential_id: bytes) -> list[Credential]:
        """The credentials with this ID, under any RP ID."""
        return self._select(table.c.credential_id == credential_id)

    def of_user(self, rp_id: str, user_handle: bytes) -> list[Credential]:
        """Those that the built-in relying party registered for a user, revoked ones too.

        A ceremony can name any user handle, so the handle alone does not make a credential the user's.
        """
        return self._select(
            table.c.user_handle == user_handle, table.c.rp_id == rp_id, table.c.source == Source.RELYING_PARTY
        )

    def with_user_handle(self, rp_id: str, user_handle: bytes) -> list[Credential]:
        """Whatever made them."""
        return self._select(table.c.user_handle == user_handle, table.c.rp_id == rp_id)

    def enrolled(self) -> list[Credential]:
        """Those that enrollment made, revoked ones too."""
        return self._select(table.c.source == Source.ENROLLMENT)

    def advance(
        self,
        credential: Credential,
        sign_count: int,
        *,
        backup_state: bool | None = None,
        challenge: bytes | None = None,
    ) -> None:
        """Record a verified assertion, checking and moving the counter in one atomic step.

        Raises `sign_count_not_increased`, `credential_revoked` or `unknown_credential`, going by what is
        stored now, not by `credential`. A live ceremony passes the `challenge` that it had signed: if that
        came from /auth/start, /auth/finish then knows that this use has been counted.
        """
        values = {
            "rp": credential.rp_id,
            "id": credential.credential_id,
            "key": credential.public_key,
            "count": sign_count,
            "now": now(),
            "backed_up": credential.backup_state if backup_state is None else backup_state,
        }
        with self._database.transaction():
            if not self._database.write_prepared(self._advance, values):
                stored = self.require_usable(credential)
                raise SIGN_COUNT_NOT_INCREASED(
                    f"The signature counter is {sign_count}, but {stored.sign_count} was seen before. The "
                    "assertion is a replay, or the key was cloned. If it recurs, revoke the credential."
                )
            if challenge is not None and credential.source is Source.RELYING_PARTY:
                self._challenges.note_counted(challenge, credential, sign_count)

    def require_usable(self, credential: Credential) -> Credential:
        """The record as it is now, unless it has been deleted, replaced or revoked since it was read."""
        stored = self.require(credential.rp_id, credential.credential_id)
        if stored.public_key != credential.public_key:
            raise UNKNOWN_CREDENTIAL("The credential was replaced while it was being checked. Try again.")
        if stored.revoked:
            raise CREDENTIAL_REVOKED(_REVOKED)
        return stored

    def require_never_revoked(self, rp_id: str, credential_id: bytes) -> None:
        """For a credential that is not stored: it may have been, once."""
        if self._revocations.get(rp_id, credential_id):
            raise CREDENTIAL_REVOKED(_REVOKED)

    def adopt(self, credential: Credential) -> bool:
        """Give `credential`'s source to the record that a ceremony left of the same key and user."""
        statement = table.update().where(
            _THIS,
            table.c.source == Source.CEREMONY,
            table.c.revoked_at.is_(None),
            table.c.public_key == credential.public_key,
            table.c.user_handle == credential.user_handle,
        )
        statement = statement.values(source=credential.source, user_name=credential.user_name)
        return self._change(statement, credential.rp_id, credential.credential_id)

    def raise_counter(self, rp_id: str, credential_id: bytes, sign_count: int) -> bool:
        """Take over a count that was seen elsewhere. False unless it is higher than ours."""
        statement = table.update().where(_THIS, table.c.sign_count < sign_count).values(sign_count=sign_count)
        return self._change(statement, rp_id, credential_id)

    def revoke(self, rp_id: str, credential_id: bytes, at: datetime | None = None) -> bool:
        """False if it is unknown or was revoked before. There is no way back."""
        statement = table.update().where(_THIS, table.c.revoked_at.is_(None)).values(revoked_at=at or now())
        return self._change(statement, rp_id, credential_id)

    def delete(self, rp_id: str, credential_id: bytes) -> bool:
        """A revocation outlives the record. A preset's does not, since presets sign nobody in."""
        statement = table.delete().where(_THIS).returning(table.c.revoked_at, table.c.source)
        with self._database.transaction() as connection:
            deleted = connection.execute(statement, {"rp": rp_id, "id": credential_id}).first()
            if deleted and deleted.revoked_at and deleted.source is not Source.SEED:
                self._revocations.add(
                    Revocation(
                        rp_id=rp_id, credential_id=Binary(credential_id), revoked_at=deleted.revoked_at
                    )
                )
        return deleted is not None

    def count(self) -> int:
        return int(self._database.read(sa.select(sa.func.count()).select_from(table))[0][0])

    def rp_ids(self) -> list[str]:
        """Every RP ID that has a credential, from which a caller's grants pick the `rp_ids` of `page`."""
        return [rp_id for (rp_id,) in self._database.read(_RP_IDS)]

    def page(
        self,
        *,
        rp_ids: Collection[str] | None = None,
        search: str | None = None,
        limit: int = queries.DEFAULT_PAGE,
        cursor: str | None = None,
    ) -> Page[Credential]:
        """By RP ID, oldest first. `search` is part of a name, RP ID, model or AAGUID, or starts an ID."""
        query = _ALL.add_columns(table.c.number).order_by(table.c.rp_id, table.c.number)
        if rp_ids is not None:
            query = query.where(table.c.rp_id.in_(rp_ids))
        if search:
            query = query.where(_matching(search))
        if not cursor:
            rows = list(self._database.read(query.limit(limit + 1)))
        else:
            # Two seeks. Given one comparison of pairs, SQLite seeks to the RP ID and scans from there.
            rp_id, number = queries.read_cursor(cursor, tuple[str, queries.RowNumber])
            same_rp = query.where(table.c.rp_id == rp_id, table.c.number > number)
            rows = list(self._database.read(same_rp.limit(limit + 1)))
            rows += self._database.read(query.where(table.c.rp_id > rp_id).limit(limit + 1 - len(rows)))
        return queries.to_page(Credential, rows, limit, lambda row: (row.rp_id, row.number))

    def _select(self, *conditions: sa.ColumnElement[bool]) -> list[Credential]:
        rows = self._database.read(_ALL.add_columns(table.c.number).where(*conditions))
        # Sorted here: an ORDER BY tempts the planner to walk all of an RP's rows in order.
        return [queries.to_record(Credential, row) for row in sorted(rows, key=lambda row: row.number)]

    def _change(self, statement: sa.Executable, rp_id: str, credential_id: bytes) -> bool:
        return self._database.write(statement, {"rp": rp_id, "id": credential_id}) == 1


def _matching(search: str) -> sa.ColumnElement[bool]:
    texts = (table.c.user_name, table.c.rp_id, table.c.model, table.c.aaguid)
    conditions = [column.icontains(search, autoescape=True) for column in texts]
    with suppress(ValueError):
        # Four characters of base64url are three whole bytes.
        if start := base64url.decode(search[: len(search) // 4 * 4]):
            conditions.append(sa.func.substr(table.c.credential_id, 1, len(start), type_=Bytes) == start)
    return sa.or_(*conditions)
