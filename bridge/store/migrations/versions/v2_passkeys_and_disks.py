"""An enrollment's identifying passkey, and the disks that its key opens."""

from alembic import op
from sqlalchemy import Column, Text

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.add_column("enrollments", Column("identifying_passkey", Text))
    op.add_column("enrollments", Column("disks", Text, nullable=False, server_default="[]"))
