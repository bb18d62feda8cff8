"""The tables as they are today. docs/store.md says how to change them."""

from sqlalchemy import BigInteger, Boolean, Column, Connection, Index, Integer, MetaData, String, Table

from bridge.store.columns import ROW_NUMBER, BooleanIfKnown, Bytes, Json, Text, Time, choice
from bridge.store.records import ChallengeKind, Source

VERSION = 2
VERSION_TABLE = "schema_version"

metadata = MetaData()

credentials = Table(
    "credentials",
    metadata,
    Column("number", ROW_NUMBER, primary_key=True),
    Column("rp_id", Text, nullable=False),
    Column("credential_id", Bytes, nullable=False),
    Column("public_key", Bytes, nullable=False),
    Column("algorithm", Integer, nullable=False),
    Column("source", choice(Source), nullable=False),
    Column("sign_count", BigInteger, nullable=False),
    Column("user_verified", Boolean, nullable=False),
    Column("backup_eligible", Boolean, nullable=False),
    Column("backup_state", Boolean, nullable=False),
    Column("discoverable", Boolean),
    Column("aaguid", Text),
    Column("transports", Json, nullable=False),
    Column("format", Text, nullable=False),
    Column("trust", Text, nullable=False),
    Column("model", Text),
    Column("user_handle", Bytes),
    Column("user_name", Text),
    Column("virtual", Boolean, nullable=False),
    Column("sample", Json),
    Column("created_at", Time, nullable=False),
    Column("last_used_at", Time),
    Column("revoked_at", Time),
    Column("raw", BooleanIfKnown),
    Index("credentials_by_id", "credential_id", "rp_id", unique=True),
    Index("credentials_by_rp", "rp_id", "number"),
    Index("credentials_by_user", "user_handle", "rp_id"),
)

revocations = Table(
    "revocations",
    metadata,
    Column("number", ROW_NUMBER, primary_key=True),
    Column("rp_id", Text, nullable=False),
    Column("credential_id", Bytes, nullable=False),
    Column("revoked_at", Time, nullable=False),
    Index("revocations_by_id", "rp_id", "credential_id", unique=True),
)

attestations = Table(
    "attestations",
    metadata,
    Column("id", Text, primary_key=True),
    Column("rp_id", Text, nullable=False),
    Column("format", Text, nullable=False),
    Column("request", Json, nullable=False),
    Column("source", choice(Source), nullable=False),
    Column("anchor_source", Text),
    Column("anchor_id", Text),
    Column("anchor", Text),
    Column("created_at", Time, nullable=False),
)

users = Table(
    "users",
    metadata,
    Column("rp_id", Text, primary_key=True),
    Column("handle", Bytes, primary_key=True),
    Column("name", Text, nullable=False),
    Column("display_name", Text, nullable=False),
    Column("created_at", Time, nullable=False),
    Index("users_by_name", "rp_id", "name", unique=True),
)

enrollments = Table(
    "enrollments",
    metadata,
    Column("number", ROW_NUMBER, primary_key=True),
    Column("id", Text, nullable=False),
    Column("profile", Text, nullable=False),
    Column("stage", Text, nullable=False),
    Column("station", Text, nullable=False),
    Column("key", Json, nullable=False),
    Column("user", Text),
    Column("display_name", Text),
    Column("mark", Json, key="identifying_credential"),
    Column("mark_hidden", Boolean, nullable=False, key="hides_credentials"),
    Column("issued", Json, nullable=False),
    Column("next_handle", Bytes),
    Column("initial_pin", Boolean, nullable=False),
    Column("hook_due", Boolean, nullable=False),
    Column("reason_code", Text),
    Column("message", Text),
    Column("created_at", Time, nullable=False),
    Column("identifying_passkey", Json),
    Column("disks", Json, nullable=False, server_default="[]"),
    Index("enrollments_by_id", "id", unique=True),
    Index("enrollments_by_profile", "profile", "number"),
)

challenges = Table(
    "challenges",
    metadata,
    Column("id", Text, primary_key=True),
    Column("challenge", Bytes, nullable=False),
    Column("ceremony", choice(ChallengeKind), nullable=False),
    Column("rp_id", Text, nullable=False),
    Column("origin", Text, nullable=False),
    Column("expires_at", Time, nullable=False),
    Column("user_verification", Text, nullable=False),
    Column("algorithms", Json, nullable=False),
    Column("user_handle", Bytes),
    Column("user_name", Text),
    Column("display_name", Text),
    Column("counted_credential_id", Bytes),
    Column("counted_sign_count", BigInteger),
    Column("new_user", Boolean),
    Index("challenges_by_value", "challenge", unique=True),
    Index("challenges_by_expiry", "expires_at"),
    Index("challenges_by_rp", "rp_id"),
)

audit_events = Table(
    "audit_events",
    metadata,
    Column("id", ROW_NUMBER, primary_key=True),
    Column("at", Time, nullable=False),
    Column("event", Text, nullable=False),
    Column("caller", Text),
    Column("rp_id", Text),
    Column("credential_id_hash", Text),
    Column("result", Text, nullable=False),
    Column("reason_code", Text),
    Column("fields", Json, nullable=False),
    Index("audit_events_by_time", "at"),
    Index("audit_events_by_rp", "rp_id", "id"),
)

wrong_pins = Table(
    "wrong_pins",
    metadata,
    Column("key", Text, primary_key=True),
    Column("count", Integer, nullable=False),
    Column("last_at", Time, nullable=False),
)

salts = Table(
    "salts",
    metadata,
    Column("purpose", Text, primary_key=True),
    Column("value", Bytes, nullable=False),
)


def create(connection: Connection) -> None:
    """Set up a new database as all the migrations would, without loading Alembic."""
    versions = Table(VERSION_TABLE, MetaData(), Column("version_num", String(32), primary_key=True))
    metadata.create_all(connection, checkfirst=False)  # Another program's `users` must not pass for ours.
    versions.create(connection)
    connection.execute(versions.insert().values(version_num=str(VERSION)))
