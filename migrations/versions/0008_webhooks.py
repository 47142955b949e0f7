"""Webhooks, and the attempts to deliver their messages."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    moment = sa.DateTime(timezone=True)
    op.create_table(
        "webhooks",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("competition", sa.Text, sa.ForeignKey("competitions.id"), nullable=False, index=True),
        sa.Column("key_id", sa.Text, nullable=False),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("events", sa.Text, nullable=False),
        sa.Column("grace", sa.Text),
        sa.Column("secret", sa.Text, nullable=False),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("leased_until", moment, nullable=False),
        sa.Column("look_at", moment),
        sa.Column("late", sa.Text, nullable=False),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("stopped", sa.Text),
    )
    op.create_table(
        "deliveries",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("webhook", sa.Text, sa.ForeignKey("webhooks.id", ondelete="CASCADE"), nullable=False),
        sa.Column("message", sa.Text, nullable=False),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("due_at", moment, nullable=False),
        sa.Column("attempted_at", moment),
        sa.Column("response_status", sa.Integer),
        sa.Column("error", sa.Text),
    )
    op.create_index("ix_deliveries_due", "deliveries", ["webhook", "status", "due_at", "number"])
    op.create_index("ix_deliveries_listed", "deliveries", ["webhook", "number"])
