"""Enrollments' passkeys and disks; raw credentials; revocations that outlive a credential; `newUser`."""

from base64 import urlsafe_b64encode
from hashlib import sha256

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Integer, LargeBinary, Text, text

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.add_column("enrollments", Column("identifying_passkey", Text))
    op.add_column("enrollments", Column("disks", Text, nullable=False, server_default="[]"))
    op.add_column("challenges", Column("new_user", Boolean))
    op.add_column("credentials", Column("raw", Boolean))
    _mark_raw_credentials()
    op.create_table(
        "revocations",
        Column("number", BigInteger().with_variant(Integer(), "sqlite"), primary_key=True),
        Column("rp_id", Text, nullable=False),
        Column("credential_id", LargeBinary, nullable=False),
        Column("revoked_at", BigInteger, nullable=False),
    )
    op.create_index("revocations_by_id", "revocations", ["rp_id", "credential_id"], unique=True)


def _mark_raw_credentials() -> None:
    """The audit log tells which they are, as far back as it goes."""
    database = op.get_bind()
    made = "SELECT rp_id, credential_id_hash FROM audit_events WHERE event = 'raw.create' AND result = 'pass'"
    raw = {tuple(row) for row in database.execute(text(made))}
    stored = (
        "SELECT number, rp_id, credential_id FROM credentials WHERE source IN ('ceremony', 'relyingParty')"
    )
    for number, rp_id, credential_id in database.execute(text(stored)).all() if raw else ():
        if (rp_id, urlsafe_b64encode(sha256(credential_id).digest()).decode().rstrip("=")) in raw:
            database.execute(
                text("UPDATE credentials SET raw = TRUE WHERE number = :number"), {"number": number}
            )
