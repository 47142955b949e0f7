"""Grants and people; keys with a name, or for some series alone; a revision's author."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for name in ("name", "series", "made_by"):
        op.add_column("api_keys", sa.Column(name, sa.Text))
    op.add_column("revisions", sa.Column("author", sa.Text))
    op.create_table(
        "grants",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("subject", sa.Text, index=True),
        sa.Column("group_name", sa.Text, index=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("competition", sa.Text, sa.ForeignKey("competitions.id")),
        sa.Column("forecaster", sa.Text),
        sa.Column("series", sa.Text),
        sa.Column("made_by", sa.Text),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True)),
        sa.Column("revoked_at", sa.DateTime(timezone=True)),
    )
    op.create_table(
        "people",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("group_names", sa.Text, nullable=False),
        sa.Column("issued_at", sa.BigInteger, nullable=False),
    )
