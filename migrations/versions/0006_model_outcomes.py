"""Outcomes that belong to one model, and an index of the notes on exceptions."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "model_streams",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("competition", sa.BigInteger, sa.ForeignKey("competitions.number"), nullable=False),
        sa.Column("forecaster", sa.Text, nullable=False),
        sa.Column("series", sa.Text, nullable=False),
        sa.Column("horizon", sa.BigInteger, nullable=False),
        sa.UniqueConstraint("competition", "forecaster", "series", "horizon"),
    )
    op.create_table(
        "model_outcomes",
        *(sa.Column(name, sa.BigInteger, primary_key=True) for name in ("stream", "time", "revision")),
        sa.Column("ended", sa.BigInteger),
        sa.Column("risk_theoretical", sa.Double),
        sa.Column("pit", sa.Double),
        sqlite_with_rowid=False,
    )
    is_note = sa.text("kind = 'note'")
    op.create_index(
        "ix_revisions_notes", "revisions", ["competition", "first_time"], sqlite_where=is_note, postgresql_where=is_note
    )
